# The step that advances a run. A run is a function of its raw rows and its events: rows after its
# end are appended, and anything that changes the past has all rows charted again.

new_run <- function(chart) {
  collect_garbage(frame_size(chart$baseline$frame))
  repeats <- chart$baseline$repeats
  repeats[] <- no_repeats
  run <- list(
    chart = chart, segments = list(), rows = 0, repeats = repeats, reset = FALSE,
    events = no_events, unchecked = -Inf, limits = channel_limits(chart$baseline)
  )
  empty <- raw_frame(frame_rows(chart$baseline$frame, integer()))
  rechart(new_object(c(run, list(held = empty)), "run"), empty)
}

# A run of format 1 has not been scanned for faults.
with_scan <- function(run) {
  if (!is.null(run[["limits"]])) return(run)
  run$limits <- channel_limits(model_of(run))
  run$scan <- scan_faults(run, raw_rows(run), NULL)
  run
}

extend_run <- function(run, frame) {
  if (frame_size(frame) == 0) return(run)
  collect_garbage(frame_size(frame))
  known <- fault_keys(run$scan$faults)
  run$scan <- scan_faults(run, frame, run$scan)
  faults <- run$scan$faults
  # A frozen value or a spike shows only some readings after it began.
  late <- faults$start <= run_end(run) & faults$problem != "dead" & !fault_keys(faults) %in% known
  if (any(late)) rechart(run, bind_frames(list(raw_rows(run), frame))) else chart_raw(run, frame)
}

# Each row keeps the `reset` that was in force at its time.
rechart <- function(run, frame) {
  force(frame)
  resets <- c(vapply(run$segments, `[[`, TRUE, "reset"), run$reset)
  resets <- resets[findInterval(frame$time, segment_ends(run), left.open = TRUE) + 1]
  run[c("segments", "rows")] <- list(list(), 0)
  run$state <- NULL
  run$scan <- scan_faults(run, frame, NULL)
  if (frame_size(frame) == 0) return(chart_piece(run, frame, run$reset, FALSE))
  for (rows in split_runs(resets)) run <- chart_raw(run, frame_rows(frame, rows), resets[rows[1]])
  run
}

split_runs <- function(x) {
  last <- cumsum(tabulate(number_runs(x)))
  Map(`:`, c(1, last[-length(last)] + 1), last)
}

# Charts scanned rows after the run's end, in pieces between the events that set a new normal.
chart_raw <- function(run, frame, reset = run$reset) {
  renewing <- which(run$events$type %in% c("accept", "rezero"))
  times <- run$events$time[renewing]
  cuts <- unique(c(0, rows_before(frame, times), frame_size(frame)))
  for (rows in Map(`:`, cuts[-length(cuts)] + 1, cuts[-1])) {
    due <- renewing[times > run_end(run) & times <= frame$time[rows[1]]]
    for (event in due) {
      named <- run$events$sensors[[event]]
      sensors <- which(sensors_of(run) %in% named | length(named) == 0)
      run$state <- start_afresh(run, run[["state"]], frame$time[rows[1]], sensors)
    }
    run <- chart_piece(run, frame_rows(frame, rows), reset, length(due) > 0)
  }
  run
}

chart_piece <- function(run, raw, reset, restart) {
  shifted <- remove_offsets(model_of(run), mask_frame(run, raw), run[["state"]])
  charted <- chart_rows(run$chart, shifted$frame, run[["state"]], reset)
  run$state <- c(charted$state, list(offsets = shifted$offsets))
  if (run$rows == 0) run$segments <- list()
  run$rows <- run$rows + frame_size(raw)
  run$segments <- append_segment(run$segments, new_segment(charted$frame, raw, reset, restart))
  run
}
