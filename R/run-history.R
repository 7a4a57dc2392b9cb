# A run's history is a list of segments, each a charted frame, so that adding rows never copies more
# than one small segment.
segment_rows <- 2000

append_segment <- function(segments, frame, reset) {
  last <- length(segments)
  joins <- last > 0 && segments[[last]]$reset == reset &&
    frame_size(segments[[last]]$frame) + frame_size(frame) <= segment_rows
  if (joins) frame <- bind_frames(list(segments[[last]]$frame, frame))
  segments[[last + !joins]] <- list(frame = frame, reset = reset)
  segments
}

# All of a run's rows, or only some `parts` of the frame.
run_frame <- function(run, parts = TRUE) {
  bind_frames(lapply(run$segments, \(segment) segment$frame[parts]))
}

unseen_rows <- function(run, frame) {
  clock <- clock_of(run)
  if (clock$kind == "row") return(replace(frame, "time", list(frame$time + run$rows)))
  if (run$rows == 0 || frame_size(frame) == 0) return(frame)

  # Only the segments that reach into the new rows' period are looked at.
  ends_at <- \(i) max(-Inf, utils::tail(run$segments[[i]]$frame$time, 1))
  last <- first <- length(run$segments)
  if (frame$time[1] > ends_at(last)) return(frame)
  while (first > 1 && ends_at(first - 1) >= frame$time[1]) first <- first - 1
  known <- bind_frames(lapply(run$segments[first:last], \(s) raw_frame(s$frame)))
  past <- which(frame$time <= ends_at(last) & !frame$time %in% known$time)
  if (length(past) > 0) {
    stop_condshm("past",
      "{.arg newdata} goes back before the end of the run ({format_time(ends_at(last), clock)})
       with rows that the run does not have: {describe_rows(past)}.",
      i = "Remove them, or monitor all the rows again from the chart."
    )
  }
  drop_known_rows(frame, known, "the run", clock)
}
