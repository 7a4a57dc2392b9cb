# A run after its Phase I, as the plots and the report draw them.

# Phase I rows that the run covers too are shown once, as monitored. The `frame` has `statistic` and
# `limit`. With `sensors`, it has their raw readings, and each of `values` (see run_values()).
run_timeline <- function(run, phase1 = TRUE, sensors = NULL, values = character()) {
  chart <- first_chart(run)
  model <- chart$baseline
  frame <- as.list(run$rows[c("time", "statistic", "limit")])
  known <- phase1_before(model, if (phase1) run_start(run) else -Inf)
  rows <- seq_along(known$time)
  earlier <- list(
    time = known$time, statistic = chart$statistic[rows], limit = rep(chart$limit, length(rows))
  )
  if (!is.null(sensors)) {
    frame[c("x", "z")] <- raw_rows(run, sensors = sensors)[c("x", "z")]
    earlier[c("x", "z")] <- with_sensors(known, sensors)[c("x", "z")]
  }
  for (what in values) {
    frame[[what]] <- matrix_columns(run_values(run, what, sensors))
    own <- if (what == "fitted") frame_means(model, known) else reconstruct_frame(model, known)
    earlier[[what]] <- with_sensors(list(x = matrix_columns(own), time = known$time), sensors)$x
  }
  end <- baseline_end(run)
  boundary <- if (phase1 && run_end(run) > end) end + clock_of(run)$step / 2
  list(frame = bind_frames(list(earlier, frame)), boundary = boundary)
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
  timeline <- run_timeline(run, phase1, sensors, "fitted")
  frame <- timeline$frame
  references <- references_of(run)
  references <- references[!is.na(references$reference), ]
  lasting <- lasting_means(run, sensors = sensors)
  for (sensor in sensors) {
    first <- c(references$reference[references$sensor == sensor], 0)[1]
    earlier <- utils::head(frame$fitted[[sensor]], frame_size(frame) - run_size(run))
    reference <- standing_at(references, sensor, frame$time, "reference", first)
    frame$expected[[sensor]] <- c(earlier, lasting[[sensor]]) + reference
    frame$change[[sensor]] <- frame$x[[sensor]] - frame$expected[[sensor]]
  }
  replace(timeline, "frame", list(frame))
}
