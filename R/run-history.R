# A run's history is a list of segments, so that adding rows never copies more than one small one.
# A segment's `frame` is what the chart saw. Its `raw` has the original of each channel that faults
# or events changed. `start` is the run's state before it, and `log` what the test for changes wrote
# in it. `restart` marks a segment before which the chart started again. A long segment does not
# keep the history and the level, which are twice its readings, but the state of the `parts` that
# give them.
#
# A run that learns also has `epochs`, one for each baseline that it has left behind: the `time` of
# the refit, the number of `segments` until then, and what that baseline made of their rows.
segment_rows <- 2000

new_segment <- function(frame, raw, ...) {
  channels <- c(raw$x, raw$z)
  changed <- !mapply(identical, channels, c(frame$x, frame$z)[names(channels)])
  list(frame = frame, raw = channels[changed], ...)
}

without_memories <- function(segment, parts) {
  segment$frame[c("history", "level")] <- NULL
  replace(segment, "parts", list(as.list(parts)))
}

# Some rows of a segment of the present baseline, with all the model's columns.
tracked_segment <- function(run, segment, rows = seq_len(frame_size(segment$frame))) {
  frame <- segment$frame
  if (!is.null(segment[["parts"]])) {
    collect_garbage(run$rows)
    tracked <- track_parts(model_of(run), frame_rows(frame, seq_len(max(rows))), segment$parts)
    frame <- tracked$frame
  }
  frame_rows(frame, rows)
}

# The chart that the run began with.
first_chart <- function(run) if (length(run[["epochs"]]) > 0) run$epochs[[1]]$chart else run$chart

last_epoch <- function(run) if (length(run[["epochs"]]) > 0) run$epochs[[length(run$epochs)]]

# The sensors that any of its baselines has had.
all_sensors <- function(run) {
  unique(c(unlist(lapply(run[["epochs"]], `[[`, "sensors")), sensors_of(run)))
}

segment_raw <- function(segment, sensors) {
  frame <- with_sensors(raw_frame(segment$frame), sensors)
  for (name in intersect(names(segment[["raw"]]), names(c(frame$x, frame$z)))) {
    frame[[if (name %in% sensors) "x" else "z"]][[name]] <- segment$raw[[name]]
  }
  frame
}

append_segment <- function(run, segment) {
  segments <- run$segments
  last <- if (length(segments) > 0) segments[[length(segments)]]
  joins <- !is.null(last) && last$reset == segment$reset && !segment$restart &&
    frame_size(last$frame) + frame_size(segment$frame) <= segment_rows
  if (joins) {
    sensors <- union(sensors_of(first_chart(run)), sensors_of(run))
    segment <- new_segment(
      bind_frames(list(last$frame, segment$frame[names(last$frame)])),
      bind_frames(lapply(list(last, segment), segment_raw, sensors)),
      reset = last$reset, restart = isTRUE(last$restart), start = last[["start"]],
      log = join_logs(last[["log"]], segment$log)
    )
  }
  run$segments[[length(segments) + !joins]] <- segment
  run
}

join_logs <- function(first, second) {
  if (is.null(first) || is.null(second)) return(first %||% second)
  for (name in names(second)) {
    own <- names(second[[name]])
    first[[name]] <- replace(
      as.list(first[[name]]), own, Map(c, as.list(first[[name]])[own], second[[name]])
    )
  }
  first
}

# All of a run's rows as the chart saw them, or only some `parts` of the frame.
run_frame <- function(run, parts = c("x", "z", "time", "statistic", "limit", "extrapolated")) {
  sensors <- all_sensors(run)
  bind_frames(lapply(run$segments, function(segment) {
    frame <- segment$frame
    if ("limit" %in% parts) frame$limit <- row_limits(run$chart, frame)
    if ("x" %in% parts) frame <- with_sensors(frame, sensors)
    frame[parts]
  }))
}

segment_sizes <- function(run) vapply(run$segments, \(segment) frame_size(segment$frame), 1)

# The segments of the present baseline, and the rows before them.
live_segments <- function(run) {
  run$segments[seq_along(run$segments) > max(0, last_epoch(run)$segments)]
}

frozen_rows <- function(run) sum(segment_sizes(run)[seq_len(max(0, last_epoch(run)$segments))])

# Some of those segments' rows, with all the model's columns.
tracked_rows <- function(run, first, last) {
  sizes <- segment_sizes(run)
  before <- cumsum(sizes) - sizes
  bind_frames(lapply(which(before < last & before + sizes >= first), function(i) {
    rows <- max(1, first - before[i]):min(sizes[i], last - before[i])
    tracked_segment(run, run$segments[[i]], rows)
  }))
}

segment_ends <- function(run) {
  vapply(run$segments, \(segment) max(-Inf, segment$frame$time[frame_size(segment$frame)]), 1)
}

run_end <- function(run) max(-Inf, segment_ends(run))

# The rows as they were given, from the segments that reach `from`.
raw_rows <- function(run, from = -Inf, sensors = sensors_of(first_chart(run))) {
  reaches <- segment_ends(run) >= from | seq_along(run$segments) == length(run$segments)
  bind_frames(lapply(run$segments[reaches], segment_raw, sensors))
}

# The time of the last row for which is_wanted(segment) is TRUE; empty if there is none.
last_time_of <- function(run, is_wanted) {
  for (segment in rev(run$segments)) {
    rows <- which(is_wanted(segment))
    if (length(rows) > 0) return(segment$frame$time[rows[length(rows)]])
  }
  numeric()
}

latest_limit <- function(run) run$state[["limit"]]$limit %||% run$chart$limit

last_charted <- function(run) last_time_of(run, \(segment) !is.na(segment$frame$statistic))

last_reading <- function(run) {
  sensors <- all_sensors(run)
  last_time_of(run, \(own) Reduce(`|`, lapply(segment_raw(own, sensors)$x, Negate(is.na))))
}

# The run as it was at the last point before `time` from which it can go on.
rewind <- function(run, time) {
  kept <- sum(segment_ends(run) < time)
  if (kept == length(run$segments)) return(run)
  if (isTRUE(time <= last_epoch(run)$time)) {
    # Only the first and the last epoch still have their charts.
    refits <- vapply(run$epochs, `[[`, 1, "time")
    epoch <- length(refits)
    if (sum(refits >= time) > 1 || is.null(run$epochs[[epoch]][["chart"]])) epoch <- 1
    run$chart <- run$epochs[[epoch]]$chart
    run$epochs <- run$epochs[seq_len(epoch - 1)]
    kept <- max(0, last_epoch(run)$segments)
  }
  while (kept > 0 && is.null(run$segments[[kept + 1]][["start"]])) kept <- kept - 1
  run$state <- if (kept > 0) run$segments[[kept + 1]]$start else list()
  run$segments <- run$segments[seq_len(kept)]
  run$rows <- sum(segment_sizes(run))
  if (isTRUE(run[["watched"]]$time > run_end(run))) run$watched <- NULL
  run$explained <- Filter(\(episode) episode$reach <= run$rows, run[["explained"]])
  run
}
