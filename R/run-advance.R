# The step that advances a run. A run is a function of its raw rows and its events: rows after its
# end are appended, and anything that changes the past has the rows from there charted again.

new_run <- function(chart) {
  model <- chart$baseline
  empty <- raw_frame(frame_rows(model$frame, integer()))
  run <- list(
    chart = chart, segments = list(), rows = 0, reset = FALSE, events = no_events, unchecked = -Inf,
    limits = channel_limits(model), held = empty, state = list(),
    phase1_end = max(phase1_times(model)), began = Inf, triggers = chart[["triggers"]]
  )
  rechart(new_object(run, "run"), empty)
}

extend_run <- function(run, frame) {
  if (frame_size(frame) == 0) return(run)
  known <- run$scan$faults
  run$scan <- scan_faults(run, frame, run$scan)
  # A frozen value or a spike shows only some readings after it began.
  found <- run$scan$faults
  is_late <- found$problem %in% bad_readings & !fault_keys(found) %in% fault_keys(known)
  from <- min(Inf, found$start[is_late])
  if (from > run_end(run)) return(chart_raw(run, frame))
  earlier <- rewind(run, from)
  chart_again(run, earlier, bind_frames(list(raw_rows(run, run_end(earlier)), frame)))
}

# `frame` has all the raw rows, of which those before `from` are as the run has them.
rechart <- function(run, frame, from = -Inf) {
  force(frame)
  known <- run$scan$faults
  run$scan <- scan_faults(run, frame, NULL)
  from <- min(from, first_difference(known, run$scan$faults), max(-Inf, utils::tail(frame$time, 1)))
  chart_again(run, rewind(run, from), frame)
}

# Takes the `earlier` run through the rows after its end. Each keeps the `reset` that it had.
chart_again <- function(run, earlier, frame) {
  if (frame_size(frame) == 0) return(chart_piece(earlier, frame, run$reset))
  frame <- frame_rows(frame, which(frame$time > run_end(earlier)))
  resets <- c(vapply(run$segments, `[[`, TRUE, "reset"), run$reset)
  resets <- resets[findInterval(frame$time, segment_ends(run), left.open = TRUE) + 1]
  for (rows in rows_between(frame, numeric(), which(diff(resets) != 0))) {
    earlier <- chart_raw(earlier, frame_rows(frame, rows), resets[rows[1]])
  }
  earlier
}

# Charts scanned rows after the run's end, in pieces between new normals and refits. The last pieces
# are short, because late rows and events mostly fall there.
chart_raw <- function(run, frame, reset = run$reset) {
  n <- frame_size(frame)
  if (run$rows == 0) run$began <- frame$time[1]
  events <- closing_events(run, test_events)
  refits <- refit_times(run, frame$time[n])
  sizes <- c(seq(0, n, by = chunk_rows(length(frame$x))), n - segment_rows)
  progress <- new_progress("Monitoring")
  for (rows in rows_between(frame, c(events$time, refits), sizes)) {
    now <- frame$time[rows[1]]
    if (any(refits <= now)) run <- learn_until(run, max(refits[refits <= now]))
    is_due <- events$time > run_end(run) & events$time <= now
    renewed <- events$sensor[is_due & events$type %in% c("accept", "rezero")]
    run <- chart_piece(run, frame_rows(frame, rows), reset, renewed)
    collect_garbage(n)
    progress(rows[1] / n)
  }
  run
}

chart_piece <- function(run, raw, reset, renewed = character()) {
  model <- model_of(run)
  state <- run$state
  renewed <- intersect(sensors_of(model), renewed)
  if (length(renewed) > 0) state <- start_afresh(model, state, raw$time[1], renewed)
  parts <- state[["parts"]]
  raw <- with_spares(run, raw, sensors_of(model))
  masked <- with_sensors(mask_frame(run, raw), sensors_of(model))
  masked$x <- add_expected(masked$x, masked$time, expected_rates(run), -1)
  weather <- track_parts(weather_model(model), masked, parts)
  state$parts <- weather$state
  if (!is.null(model[["allowance"]])) weather$frame$inflation <- inflation(model, weather$frame)
  weather$frame$residuals <- residual_columns(model, weather$frame)

  tested <- test_changes(run, weather$frame, run_end(run))
  behaved <- test_behaviour(run, weather$frame, run_end(run))
  closed <- c(run[["inherited"]]$log$closed, tested[["log"]]$closed)
  open <- open_records(tested[["state"]] %||% run[["inherited"]]$state)
  found <- list2DF(bind_frames(list(unpack_records(closed, log_fields$closed), open)))
  shifted <- remove_offsets(model, weather$frame, state[["offsets"]], found)
  charted <- chart_rows(run$chart, shifted$frame, state, reset, sort(found$raised))
  charted$frame[c("inflation", "residuals")] <- NULL
  restart <- length(renewed) > 0 || isTRUE(last_epoch(run)$segments == length(run$segments))
  segment <- new_segment(
    charted$frame, raw, reset = reset, restart = restart, start = run$state,
    log = c(tested[["log"]], behaved[["log"]])
  )
  state[names(charted$state)] <- charted$state
  state[c("offsets", "changes")] <- list(shifted$offsets, tested[["state"]])
  state$behaviour <- behaved$state

  before <- run$rows
  if (before == 0) run$segments <- list()
  run[c("state", "rows")] <- list(state, before + frame_size(raw))
  run <- append_segment(run, segment)
  if (frame_size(raw) > segment_rows) {
    run$segments[[length(run$segments)]] <- without_memories(segment, parts)
  }
  run
}

# Brings up to date what is worked out from a run's rows, after they have changed from `from` on.
settle_run <- function(run, from) {
  run <- with_miscalibration(with_passes(run))
  has_news <- \(segment) any(is_above(run$chart, segment$frame) & segment$frame$time >= from)
  if (any(vapply(run$segments[segment_ends(run) >= from], has_news, TRUE))) {
    run$explained <- explain_episodes(run)$explained
  }
  run
}
