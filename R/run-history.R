# A run's history is a list of segments, so that adding rows never copies more than one small one.
# A segment's `frame` is what the chart saw. Its `raw` has the original of each channel that faults
# or events changed. `restart` marks a segment before which the chart started again.
segment_rows <- 2000

new_segment <- function(frame, raw, reset, restart) {
  channels <- c(raw$x, raw$z)
  changed <- !mapply(identical, channels, c(frame$x, frame$z))
  list(frame = frame, raw = channels[changed], reset = reset, restart = restart)
}

segment_raw <- function(segment) {
  frame <- raw_frame(segment$frame)
  for (name in names(segment[["raw"]])) {
    frame[[if (name %in% names(frame$x)) "x" else "z"]][[name]] <- segment$raw[[name]]
  }
  frame
}

append_segment <- function(segments, segment) {
  last <- if (length(segments) > 0) segments[[length(segments)]]
  joins <- !is.null(last) && last$reset == segment$reset && !segment$restart &&
    frame_size(last$frame) + frame_size(segment$frame) <= segment_rows
  if (joins) {
    segment <- new_segment(
      bind_frames(list(last$frame, segment$frame[names(last$frame)])),
      bind_frames(list(segment_raw(last), segment_raw(segment))), last$reset, isTRUE(last$restart)
    )
  }
  segments[[length(segments) + !joins]] <- segment
  segments
}

# All of a run's rows as the chart saw them, or only some `parts` of the frame.
run_frame <- function(run, parts = TRUE) {
  bind_frames(lapply(run$segments, \(segment) segment$frame[parts]))
}

segment_ends <- function(run) {
  vapply(run$segments, \(segment) max(-Inf, utils::tail(segment$frame$time, 1)), 1)
}

run_end <- function(run) max(-Inf, segment_ends(run))

# The rows as they were given, from the segments that reach `from`.
raw_rows <- function(run, from = -Inf) {
  reaches <- segment_ends(run) >= from | seq_along(run$segments) == length(run$segments)
  bind_frames(lapply(run$segments[reaches], segment_raw))
}
