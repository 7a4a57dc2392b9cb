# What is taken out of Phase I, as seen in its residuals over blocks of time.

# The fields of cut_blocks(), with each block's `start` and the rows' `residuals`.
residual_blocks <- function(model) {
  residuals <- residual_columns(model, model$frame)
  time <- model$frame$time
  test <- list(width = block_width(model), spacing = spacing_of(model))
  blocks <- cut_blocks(time, test, residuals, residuals)
  colnames(blocks$means) <- sensors_of(model)
  c(blocks, list(start = time[blocks$first], residuals = residuals))
}

# Stretches of Phase I in which one sensor is far from where it was before and after.

# A stretch stands out if it is shorter than half this many blocks.
stretch_window <- 43

# A data frame of `sensor`, `start`, `end` and `shift`.
find_stretches <- function(model) {
  blocks <- residual_blocks(model)
  noise <- column_quantiles(blocks$variance, 0.5)
  edges <- c(blocks$first, frame_size(model$frame) + 1)
  found <- bind_each(function(sensor, j) {
    seen <- which(blocks$count[, j] > 0)
    if (length(seen) < 20) return(NULL)
    means <- blocks$means[seen, j]
    usual <- stats::runmed(means, min(stretch_window, (length(seen) - 1) %/% 2 * 2 + 1), "constant")
    apart <- means - usual
    threshold <- max(8 * stats::mad(apart), 4 * sqrt(noise[j] + stats::mad(apart)^2))
    # A stretch takes in the blocks beside it that are half as far off.
    group <- number_runs(sign(apart) * (abs(apart) > threshold / 2))
    bind_each(function(own) {
      rows <- edges[max(1, seen[own[1]] - 1)]:(edges[min(length(edges), seen[max(own)] + 2)] - 1)
      ends <- bound_stretch(blocks$residuals[[j]][rows] - usual[own[1]], mean(apart[own]))
      time <- model$frame$time[rows]
      if (!is.null(ends)) {
        list(sensor = sensor, start = time[ends$first], end = time[ends$last], shift = ends$shift)
      }
    }, split(seq_along(group), group)[unique(group[which(abs(apart) > threshold)])])
  }, sensors_of(model), seq_along(noise))
  bind_tables(empty_table(sensor = "", start = 0, end = 0, shift = 0), found)
}

# The rows whose distances `apart` add up to most beyond half of a `shift`, and their own shift.
bound_stretch <- function(apart, shift) {
  sums <- c(0, cumsum(fill_missing(apart / shift - 0.5, 0)))
  last <- which.max(sums - cummin(sums)) - 1
  first <- max(which(sums[1:(last + 1)] == min(sums[1:(last + 1)])))
  if (first <= last) named_list(first, last, shift = mean(apart[first:last], na.rm = TRUE))
}

without_stretches <- function(input, stretches) {
  input <- without_readings(input, new_table(stretches, channel = stretches$sensor))
  check_all_vary(input$frame$x, "Sensor", ", but for a few readings")
  replace(input, "stretches", list(stretches))
}

# The input without its stretches, and a model of its mean. A stretch bends the first fit towards
# itself, so the search is repeated with the second.
screen_phase1 <- function(input, settings) {
  model <- first <- new_model(input, settings)
  screened <- input
  for (pass in seq_len(2 * settings$screen)) {
    stretches <- find_stretches(replace(model, "frame", list(first$frame)))
    share <- mean(in_periods(input$frame$time, stretches))
    if (nrow(stretches) == 0 || share > 0.25 || identical(stretches, model$stretches)) break
    screened <- without_stretches(input, stretches)
    model <- new_model(screened, settings)
  }
  list(input = screened, model = model)
}

# Lasting jumps inside Phase I, as from a new gauge. Each is a step of the model in
# vignette("method"). The readings before it are moved by its size, so that the baseline is fitted
# to one level, the last. A table of them has `sensor`, `time`, `size` and `is_rezero`.

no_jumps <- empty_table(sensor = "", time = 0, size = 0, is_rezero = TRUE)

# In standard errors. Healthy real series have heavy tails.
jump_threshold <- 10

# In standard deviations of the blocks' means between the jumps. Smaller ones are part of how the
# sensor wanders, and will come again.
least_jump <- 6

# Blocks on each side of a jump, whose medians give its size.
jump_blocks <- 5

# A jump bends the first fit towards itself, so it is measured again with the next.
jump_passes <- 3

# Only a level that is followed can take a jump in.
fits_jumps <- function(model) model$settings$screen && is_following(model)

# The `model` that fit(input) gives, from the `input` without its jumps. `rezeros` are known ones.
fit_without_jumps <- function(input, fit, rezeros = NULL) {
  model <- fit(input)
  if (!fits_jumps(model)) return(model)
  jumps <- bind_tables(no_jumps, new_table(rezeros, size = 0, is_rezero = TRUE))
  jumps <- take(jumps, jumps$sensor %in% sensors_of(model))
  adjusted <- input
  for (pass in seq_len(jump_passes)) {
    blocks <- residual_blocks(model)
    found <- find_jumps(model, blocks)
    for (jump in Filter(\(jump) is_large_jump(jump, blocks, found), each_row(found))) {
      # One in mid-block is found as two, with no block between them to tell them apart.
      starts <- blocks$start[!is.na(blocks$means[, jump$sensor])]
      apart <- findInterval(jumps$time[jumps$sensor == jump$sensor], starts) -
        findInterval(jump$time, starts)
      if (all(abs(apart) > 2)) jumps <- bind_tables(jumps, jump)
    }
    if (nrow(jumps) == 0) break
    # The readings after a late rezero may have been screened out as a stretch.
    model$frame$x <- adjusted$frame$x
    blocks <- residual_blocks(model)
    jumps$size <- jumps$size + vapply(each_row(jumps), jump_size, 1, blocks, jumps)
    adjusted <- without_jumps(input, jumps, block_width(model))
    model <- fit(adjusted)
    model$jumps <- take(jumps, order(jumps$time))
  }
  model
}

# The steps that the test for changes, run over Phase I, has open at its end. Each sensor is taken
# alone, with variances from its median move, which no jump inflates.
find_jumps <- function(model, blocks) {
  if (length(blocks$start) < 4 * jump_blocks) return(no_jumps)
  moves <- apply(diff(blocks$means), 2, stats::mad, na.rm = TRUE)
  sensors <- which(moves > 0)
  if (length(sensors) == 0) return(no_jumps)
  # A jump this large shows at once, or never.
  rule <- new_rule(1, window = 64, step = jump_threshold)
  series <- plain_blocks(blocks$start / block_width(model), blocks$means[, sensors, drop = FALSE])
  state <- first_state(first_variances(moves[sensors]^2, moves[sensors]^2 / 4), numeric(), 1)
  terms <- cpp_test_changes(series, rule, state, list(), 0, new_job())$state$terms
  cells <- take(cbind(terms$onset + 1, sensors[terms$sensor + 1]), terms$change >= 0)
  new_table(
    sensor = sensors_of(model)[cells[, 2]], time = blocks$jump_at[cells], size = 0,
    is_rezero = FALSE
  )
}

is_large_jump <- function(jump, blocks, jumps) {
  means <- blocks$means[, jump$sensor]
  if (min(tabulate(1 + (blocks$start[!is.na(means)] >= jump$time), 2)) < jump_blocks) return(FALSE)
  times <- sort(jumps$time[jumps$sensor == jump$sensor])
  # The block of a jump lies on neither side.
  means[findInterval(times, blocks$start)] <- NA
  period <- findInterval(blocks$start, times)
  middles <- stats::ave(means, period, FUN = \(own) quantiles_of(own, 0.5))
  # What goes back slowly, as the mean's error after a gap does, is still open to the test.
  sizes <- c(jump_size(jump, blocks), jump_size(jump, blocks, count = 10 * jump_blocks))
  isTRUE(min(sizes * sign(sizes[1])) > least_jump * sd(means - middles, na.rm = TRUE))
}

# What is left of it in the residuals. Neither its own block counts, nor any beyond other `jumps`.
jump_size <- function(jump, blocks, jumps = NULL, count = jump_blocks) {
  means <- blocks$means[, jump$sensor]
  block <- findInterval(jump$time, blocks$start)
  others <- findInterval(as.numeric(jumps$time[jumps$sensor == jump$sensor]), blocks$start)
  between <- \(first, last) without_missing(means[seq2(first + 1, last - 1)])
  before <- between(max(0, others[others < block]), block)
  after <- between(block, min(length(means) + 1, others[others > block]))
  fill_missing(median(head(after, count)) - median(tail(before, count)), 0)
}

# A rezero's time may be some hours early, so the block after it is left out.
without_jumps <- function(input, jumps, width) {
  input <- set_aside(input, which(input$frame$time < max(jumps$time) + width))
  rezeros <- new_table(channel = jumps$sensor, start = jumps$time, end = jumps$time + width - 1e-3)
  input$frame <- without_faults(with_jumps(input$frame, jumps), rezeros[jumps$is_rezero, ])
  input
}

# Adds `times` each jump to the readings before it.
with_jumps <- function(frame, jumps, times = 1) {
  for (jump in each_row(jumps[jumps$sensor %in% names(frame$x), ])) {
    frame$x[[jump$sensor]] <- frame$x[[jump$sensor]] + times * jump$size * (frame$time < jump$time)
  }
  frame
}

# Those that nobody has explained, and which therefore count as movement.
found_jumps <- function(model) {
  jumps <- model$jumps %||% no_jumps
  jumps[!jumps$is_rezero, ]
}

describe_jumps <- function(model) {
  jumps <- model$jumps %||% no_jumps
  sizes <- format_number(signif(jumps$size, 3))
  listed(glue("{jumps$sensor} by {sizes} at {format_time(jumps$time, model)}"))
}
