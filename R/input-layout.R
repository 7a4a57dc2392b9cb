# How Phase I is cut for cross-validation and resampling. The smallest part, a unit, is a calendar
# day for sub-daily data, one row for sparser data, and otherwise a 365th of the rows.

most_folds <- 10L

# 1, 2, ... for the runs of equal values.
number_runs <- function(x) data.table::rleid(x)

new_layout <- function(time, clock) {
  n <- length(time)
  sparse <- has_calendar(clock) && clock$spacing > 0.75 * day_seconds
  unit <- if (has_calendar(clock) && !sparse) number_runs(calendar_days(time, clock))
  daily <- !is.null(unit) && unit[n] >= 6
  size <- if (daily) day_seconds / clock$spacing else if (sparse) 1 else max(1, round(n / 365))
  if (!daily) unit <- (seq_len(n) - 1L) %/% as.integer(size) + 1L
  set_memory(named_list(unit, units = unit[n], unit_rows = size, daily), 0)
}

# A model that has no parts yet.
with_settings <- function(input, settings) {
  layout <- new_layout(input$frame$time, clock_of(input))
  replace(input, c("settings", "layout"), list(settings, layout))
}

# Folds are interleaved runs of units: a week, or four times the memory if Phase I can afford it.
set_memory <- function(layout, memory) {
  least <- if (layout$daily) min(7, layout$units / most_folds) else layout$units / 50
  run <- as.integer(max(1, least, min(4 * memory, layout$units / (2 * most_folds))))
  layout$memory <- memory
  layout$run <- run
  layout$fold <- (layout$unit - 1L) %/% run %% most_folds + 1L
  layout$folds <- min(most_folds, (layout$units - 1L) %/% run + 1L)
  layout
}

# A block is the time over which levels are judged: a day, or at least three rows.
block_width <- function(model) max(3, model_of(model)$layout$unit_rows) * spacing_of(model)

unit_time <- function(model) model_of(model)$layout$unit_rows * spacing_of(model)

block_rows <- function(model) round(block_width(model) / spacing_of(model))

unit_noun <- function(layout) if (layout$daily) "day" else "period"

# The integrated autocorrelation time, in units, of the slowest sensor or principal component:
# a stretch this long is worth one independent reading. The rows must be complete.
series_memory <- function(x, unit) {
  x <- subtract_row(x, colMeans(x))
  unit <- number_runs(unit)
  sizes <- tabulate(unit)
  covariance <- sum_of_products(x) / nrow(x)
  scale <- pmax(sqrt(diag(covariance)), .Machine$double.xmin^0.25)
  components <- eigen(covariance / tcrossprod(scale), symmetric = TRUE)
  used <- components$values > 1e-10
  directions <- components$vectors[, used, drop = FALSE] %*%
    diag(1 / sqrt(components$values[used]), sum(used))
  sums <- rowsum(x, unit, reorder = FALSE) / mean(sizes)
  series <- sums %*% (cbind(diag(ncol(x)), directions) / scale)
  max(apply(series, 2, long_run_variance))
}

# The sum of a series' autocovariances, up to the first that is not positive.
long_run_variance <- function(series) {
  lags <- min(length(series) %/% 4, 500)
  covariances <- c(stats::acf(series, lags, "covariance", plot = FALSE, demean = FALSE)$acf)
  2 * sum(covariances * cumprod(covariances > 0)) - covariances[1]
}

# A block of `wanted` units, kept short enough for Phase I to hold `fewest` of them.
automatic_block <- function(wanted, layout, fewest) {
  units <- max(1, min(ceiling(wanted), layout$units %/% fewest))
  list(rows = units * layout$unit_rows, seconds = if (layout$daily) units * day_seconds)
}

given_block <- function(block, clock, n) {
  rows <- duration_rows(block, clock)
  if (rows > n / 2) stop_argument(block, "at most half as long as Phase I")
  list(rows = rows, seconds = if (!is.numeric(block)) duration_seconds(block))
}

# Numbers each row's block, or its `parts` equal parts. Blocks in time start at local midnight.
block_numbers <- function(time, clock, block, parts = 1) {
  if (is.null(block$seconds)) return(number_runs(((seq_along(time) - 1) * parts) %/% block$rows))
  since <- wall_clock(time, clock$tz) - calendar_days(time[1], clock) * day_seconds
  number_runs(cummax((since * parts) %/% block$seconds))
}

is_memory_too_long <- function(memory, layout) {
  memory > layout$units / 45 && memory * layout$unit_rows > 3
}

cut_blocks <- function(time, test, medians = NULL, means = NULL) {
  cpp_summarise_blocks(time, medians, means, test$width, test$spacing, new_job())
}
