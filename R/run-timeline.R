# A run after its Phase I, as the plots and the report draw them.

# Phase I rows that the run covers too are shown once, as monitored. The frame has `statistic` and
# `limit`. With `sensors`, it has their raw readings, and `what` run_values() gives of them.
run_timeline <- function(run, phase1 = TRUE, sensors = NULL, what = "corrected") {
  model <- first_model(run)
  frame <- as.list(run$rows[c("time", "statistic", "limit")])
  known <- phase1_before(model, if (phase1) run_start(run) else -Inf)
  earlier <- as.list(take(phase1_statistics(first_chart(run)), seq_along(known$time)))
  earlier$time <- known$time
  if (!is.null(sensors)) {
    frame[c("x", "z")] <- raw_rows(run, sensors = sensors)[c("x", "z")]
    earlier[c("x", "z")] <- with_sensors(known, sensors)[c("x", "z")]
    frame[[what]] <- matrix_columns(run_values(run, what, sensors))
    known$x <- matrix_columns(frame_values(model, known, what))
    earlier[[what]] <- with_sensors(known, sensors)$x
  }
  stack_rows(list(earlier, frame))
}

# The sensors of open changes count most, then those of the latest episodes, then those with
# the most evidence of a change.
sensor_weights <- function(run, episodes = episode_table(run)) {
  evidence <- run$standings[!is.na(run$standings$evidence), ]
  sensors <- all_sensors(run)
  drifts <- tapply(evidence$evidence, factor(evidence$sensor, sensors), max)
  first <- c(open_changes(run)$sensor, rev(episodes$sensor), sensors[order(-drifts)])
  -match(sensors, first)
}

# The timeline with each sensor's `expected` reading, from the weather and its reference alone, and
# the `change` from that.
sensor_stories <- function(run, sensors, phase1 = TRUE) {
  frame <- run_timeline(run, phase1, sensors, "fitted")
  references <- stats::na.omit(references_of(run))
  frame$expected <- Map(function(fitted, lasting, sensor) {
    first <- c(references$reference[references$sensor == sensor], 0)[1]
    c(head(fitted, frame_size(frame) - run_size(run)), lasting) +
      standing_at(references, sensor, frame$time, "reference", first)
  }, frame$fitted, lasting_means(run, sensors = sensors), sensors)
  frame$change <- Map(`-`, frame$x, frame$expected)
  frame
}
