# A run's faults, and its rows without them.

# Goes on from `scan` (NULL at the start) over new rows. Returns each channel's `state`, and all
# `faults`.
scan_faults <- function(run, frame, scan) {
  frame <- with_spares(run, frame, names(run$limits))
  channels <- c(frame$x, frame$z)[names(run$limits)]
  states <- lapply(names(channels), function(name) {
    start <- run$limits[[name]]$start
    # Rows that go back into Phase I do not follow its last reading.
    scan$state[[name]] %||% if (isTRUE(frame$time[1] > start[1])) start else no_reading_before
  })
  ignored <- lapply(names(channels), function(name) {
    periods <- ignored_periods(run, name)
    if (length(periods$start) > 0) in_periods(frame$time, periods) else logical()
  })
  found <- scan_channels(frame$time, channels, run$limits, states, ignored)
  before <- if (!is.null(scan) && run$rows > 0) run_end(run) else numeric()
  faults <- rbind(found$faults, find_gaps(run, join_columns(list(before, frame$time))))
  earlier <- scan$faults %||% no_faults
  earlier <- earlier[!fault_keys(earlier) %in% fault_keys(faults), ]
  state <- if (frame_size(frame) > 0) found$state else scan$state
  list(state = state, faults = if (nrow(earlier) > 0) rbind(earlier, faults) else faults)
}

# Times of over a block in which the logger wrote no row.
find_gaps <- function(run, time) {
  clock <- clock_of(run)
  if (length(time) < 2) return(no_faults)
  after <- rows_after_gaps(time, block_width(model_of(run)) + clock$spacing / 2)
  if (length(after) == 0) return(no_faults)
  data.frame(
    channel = spec_of(run)$time, problem = "gap", start = time[after - 1] + clock$step,
    end = time[after] - clock$step, open = FALSE
  )
}

# The first time at which two lists of faults leave out different readings.
first_difference <- function(first, second) {
  both <- rbind(first, second)
  both <- both[both$problem %in% bad_readings, ]
  keys <- fault_keys(both)
  is_single <- \(x) !duplicated(x) & !duplicated(x, fromLast = TRUE)
  min(Inf, both$start[is_single(keys)], both$end[is_single(paste(keys, sprintf("%a", both$end)))])
}

fault_keys <- function(faults) paste(faults$channel, faults$problem, sprintf("%a", faults$start))

# The frame without faulty and ignored readings. Rows up to `run$unchecked` keep their faults.
mask_frame <- function(run, frame) {
  faults <- run$scan$faults
  is_here <- faults$end >= frame$time[1] & faults$channel %in% names(c(frame$x, frame$z))
  rows <- which(faults$problem %in% bad_readings & is_here)
  if (length(rows) == 0) return(without_ignored(run, frame))
  faults <- faults[rows, ]
  checked <- frame$time[findInterval(run$unchecked, frame$time) + 1]
  faults$start <- pmax(faults$start, if (is.na(checked)) Inf else checked)
  without_ignored(run, without_faults(frame, faults))
}

without_ignored <- function(run, frame) {
  if (!"ignore" %in% run$events$type) return(frame)
  for (name in names(c(frame$x, frame$z))) {
    periods <- list2DF(ignored_periods(run, name))
    frame <- without_faults(frame, cbind(periods, channel = rep(name, nrow(periods))))
  }
  frame
}
