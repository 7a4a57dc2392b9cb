# The step from (state, new rows) to (state, statistics), through which all rows are charted.
# A state of NULL starts the chart.
advance_chart <- function(chart, frame, state = NULL, reset = FALSE, paths = character()) {
  step <- advance_model(chart$baseline, frame, state$parts)
  rows <- list(
    whitened = whiten(chart$whitening, step$features), time = frame$time, readings = frame$x
  )
  charted <- chart_whitened(chart, rows, state, reset, paths)
  charted$state$parts <- step$state
  c(charted, step[c("frame", "features")])
}

# Each row's `statistic`, the `state`, and the named `paths` of src/core/chart/chart.h.
chart_whitened <- function(chart, rows, state, reset = FALSE, paths = character()) {
  rows$readings <- as.list(rows[["readings"]])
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
  charted <- cpp_chart(rows, mean, spread, chart[["limit"]] %||% Inf, reset, paths)
  if (length(spread) > 0) charted$state$previous <- own$previous
  charted$statistic[is.na(charted$statistic)] <- NA
  charted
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
