# A run after its Phase I, as the plots and the report draw them.

# Phase I rows that the run covers too are shown once, as monitored. The `frame` has `statistic`,
# and with `readings` the raw ones too, with `seen` as in own_frame().
run_timeline <- function(run, phase1 = TRUE, readings = TRUE) {
  chart <- run$chart
  known <- c(chart$baseline$frame, list(statistic = chart$statistic, seen = chart$baseline$frame$x))
  known$time <- phase1_times(chart$baseline)
  if (!readings) known <- known[c("time", "statistic")]
  frame <- if (readings) own_frame(run)[names(known)] else run_frame(run, names(known))
  earlier <- if (phase1) rows_before(known, min(Inf, frame$time)) else 0
  end <- max(known$time)
  boundary <- if (phase1 && max(-Inf, frame$time) > end) end + clock_of(run)$step / 2
  if (earlier > 0) frame <- bind_frames(list(frame_rows(known, seq_len(earlier)), frame))
  list(frame = frame, boundary = boundary)
}

# The sensors of the latest episodes count most, and then those that have drifted most.
sensor_weights <- function(run, episodes = alarms(run)) {
  paths <- drift_paths(run)
  sensors <- sensors_of(run)
  weights <- rank(
    tapply(abs(paths$level) / paths$spread, factor(paths$sensor, sensors), max), FALSE
  )
  named <- match(episodes$sensor, sensors)
  order <- (seq_along(named) + length(named) * episodes$lasting)[!is.na(named)]
  weights[without_missing(named)[order(order)]] <- length(sensors) + sort(order)
  unname(weights)
}

# One sensor as `measured`, as `expected` from the weather, and `corrected` for it. The expectation
# is at the level that the sensor had just before `since`, or with NULL at each row's own.
sensor_story <- function(run, frame, sensor, since) {
  model <- model_of(run)
  j <- match(sensor, sensors_of(run))
  level <- (frame$level[[j]] %||% 0) + frame$x[[j]] - frame$seen[[j]]
  if (!is.null(since)) level <- c(rev(without_missing(level[frame$time < since])), 0)[1]
  list(
    measured = frame$x[[j]], expected = frame_means(model, frame)[, j] + level,
    corrected = reconstruct_rows(model, frame)[, j]
  )
}
