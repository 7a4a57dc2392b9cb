# The step from (state, new rows) to (state, statistics), through which all rows are charted.
# A state of NULL starts the chart. `explained` has the times at which lasting changes were found.
advance_chart <- function(chart, frame, state = NULL, reset = FALSE, keep_paths = FALSE,
                          explained = numeric()) {
  step <- advance_model(chart$baseline, frame, state$parts)
  rows <- list(
    whitened = whiten(chart$whitening, step$features), time = frame$time, readings = frame$x,
    explained = explained
  )
  charted <- chart_whitened(chart, rows, state, reset, keep_paths)
  charted$state$parts <- step$state
  c(charted, list(frame = step$frame))
}

# The `statistic` and `limit` of each row, the `state`, and the paths of src/core/chart/chart.h.
chart_whitened <- function(chart, rows, state, reset = FALSE, keep_paths = FALSE) {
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
    state[["limit"]] %||% list(limit = start, quiet = Inf, unsettled = 0)
  )
  charted <- cpp_chart(rows, mean, spread, limit, reset, keep_paths)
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

exceeds <- function(statistic, limit) {
  if (anyNA(statistic)) !is.na(statistic) & statistic > limit else statistic > limit
}

# The limit at each row of a charted frame.
row_limits <- function(chart, frame) frame[["limit"]] %||% rep(chart$limit, frame_size(frame))

is_above <- function(chart, frame) exceeds(frame$statistic, frame[["limit"]] %||% chart$limit)
