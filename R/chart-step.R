# The step from (state, new rows) to (state, statistics), through which all rows are charted.
# A state of NULL starts the chart. `explained` has the times at which lasting changes were found.
advance_chart <- function(chart, frame, state = NULL, reset = FALSE, paths = character(),
                          explained = numeric()) {
  step <- advance_model(chart$baseline, frame, state$parts)
  rows <- list(
    whitened = whiten(chart$whitening, step$features), time = frame$time, readings = frame$x,
    explained = explained
  )
  charted <- chart_whitened(chart, rows, state, reset, paths)
  charted$state$parts <- step$state
  c(charted, list(frame = step$frame))
}

# Each row's `statistic` and `limit`, the `state`, and the named `paths` of src/core/chart/chart.h.
chart_whitened <- function(chart, rows, state, reset = FALSE, paths = character()) {
  rows$readings <- as.list(rows[["readings"]])
  rows$explained <- as.numeric(rows[["explained"]])
  rank <- ncol(rows$whitened)
  covariance_of <- function(name) {
    state[[name]] %||% chart[["start"]][[name]] %||% new_covariance_state(rank)
  }
  mean <- spread <- list()
  if (watches_mean(chart)) {
    mean <- c(chart$whitening[c("whitener", "root")], list(
      kappa = chart$kappa, average = state[["average"]] %||% numeric(rank),
      following = chart[["following"]], covariance = covariance_of("covariance")
    ))
  }
  if (!is.null(chart[["spread"]])) {
    own <- spread_rows(chart, rows, state[["previous"]])
    spread <- c(chart$spread, spread_whitening(chart), list(
      rows = own$rows, readings = own$readings, factor = c(state[["spread"]] %||% diag(rank)),
      covariance = covariance_of("spread_covariance")
    ))
  }
  start <- chart[["limit"]] %||% Inf
  limit <- c(
    chart[["correction"]] %||% fixed_limit(start),
    state[["limit"]], list(limit = start, quiet = Inf, unsettled = 0, risen = 1)
  )
  charted <- cpp_chart(rows, mean, spread, limit, reset, paths)
  if (length(spread) > 0) charted$state$previous <- own$previous
  charted$statistic[is.na(charted$statistic)] <- NA
  charted
}

# The `state`, and the `frame` tracked, with `statistic` and `extrapolated`, with the `limit` if
# that corrects itself, and with the covariance's own statistic as `scatter`.
chart_rows <- function(chart, frame, state, reset, explained) {
  step <- advance_chart(chart, frame, state, reset, explained = explained)
  is_kept <- c(TRUE, !is.null(chart[["correction"]]), !is.null(chart[["spread"]]))
  extrapolated <- list(extrapolated = is_extrapolated(chart$baseline, step$frame))
  columns <- step[c("statistic", "limit", "scatter")[is_kept]]
  list(frame = c(step$frame, columns, extrapolated), state = step$state)
}

# What a unit step in one sensor's raw readings adds to each row's whitened features.
step_signatures <- function(chart, frame) {
  baseline <- chart$baseline
  blank <- 0 * part_residuals(baseline, frame)
  variances <- row_variances(baseline, frame)
  function(sensor) {
    step <- blank
    step[, sensor] <- step[, sensor] + 1
    whiten(chart$whitening, apply_map(baseline, step, frame, variances), 0)
  }
}

# For each row and sensor, that signature's product with the whitened features, as `scores`, and its
# squared length, as `information`. The core takes the complete rows of a map that is interpolated.
step_evidence <- function(chart, frame) {
  baseline <- chart$baseline
  variances <- row_variances(baseline, frame)
  features <- apply_map(baseline, part_residuals(baseline, frame), frame, variances)
  whitened <- whiten(chart$whitening, features)
  map <- baseline[["map"]]
  if (is.null(map) || !is.null(map[["basis"]])) {
    found <- list(scores = features, information = features)
    rows <- seq_len(nrow(features))
  } else {
    maps <- field_rows(map$matrices, map_field(baseline)$grid, frame)
    whitener <- chart$whitening$whitener
    found <- cpp_score_steps(maps, whitened, as.numeric(variances), whitener, new_job())
    rows <- if (anyNA(features)) which(!stats::complete.cases(features))
  }
  if (length(rows) == 0) return(found)
  signature_of <- step_signatures(chart, frame_rows(frame, rows))
  for (sensor in seq_len(ncol(features))) {
    signature <- signature_of(sensor)
    found$scores[rows, sensor] <- rowSums(signature * whitened[rows, , drop = FALSE])
    found$information[rows, sensor] <- rowSums(signature^2)
  }
  found
}

exceeds <- function(statistic, limit) {
  if (anyNA(statistic)) !is.na(statistic) & statistic > limit else statistic > limit
}

# The limit at each row of a charted frame.
row_limits <- function(chart, frame) frame[["limit"]] %||% rep(chart$limit, frame_size(frame))

is_above <- function(chart, frame) exceeds(frame$statistic, frame[["limit"]] %||% chart$limit)
