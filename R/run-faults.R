# A run's faults, and its rows without them.

# The run with the faults of the readings that follow its end, or of all of them `anew`.
scan_faults <- function(run, anew) {
  if (anew) {
    run$cache[c("limits", "scan")] <- list(watched_limits(run), NULL)
    run$faults <- no_faults
  }
  limits <- run$cache$limits
  first <- if (anew) 1 else run_size(run) + 1
  rows <- seq_len(nrow(run$readings) - first + 1) + first - 1
  if (length(rows) == 0) return(run)
  frame <- list(x = as.list(run$readings)[names(limits)], time = run$readings$.time)
  frame <- frame_rows(frame, rows)
  states <- lapply(names(limits), function(name) {
    start <- limits[[name]]$start
    # Rows that go back into Phase I do not follow its last reading.
    run$cache$scan[[name]] %||% if (frame$time[1] > start[1]) start else no_reading_before
  })
  ignored <- lapply(names(limits), function(name) {
    periods <- ignored_periods(run, name)
    if (length(periods$start) > 0) in_periods(frame$time, periods) else logical()
  })
  found <- scan_channels(frame$time, frame$x, limits, states, ignored)
  faults <- rbind(found$faults, find_gaps(run, c(run$readings$.time[first - 1], frame$time)))
  run$faults <- rbind(run$faults[!fault_keys(run$faults) %in% fault_keys(faults), ], faults)
  rownames(run$faults) <- NULL
  run$cache$scan <- found$state
  run
}

takes_new_sensors <- function(run) is_learning(run) && !isTRUE(spec_of(run)[["named"]])

# Readings that a sensor needs to join: those of a season, or as many as Phase I had.
joining_rows <- function(run) {
  model <- first_model(run)
  min(90 * block_rows(model), length(complete_frame_rows(model$frame)))
}

# The spares that may join, once they have shown what is usual.
ready_spares <- function(run) {
  if (!takes_new_sensors(run)) return(character())
  is_ready <- \(values) sum(!is.na(values)) >= joining_rows(run)
  names(Filter(is_ready, run$readings[spare_names(run)]))
}

watched_limits <- function(run) {
  limits <- channel_limits(first_model(run))
  model <- without_terms(first_model(run))
  for (name in ready_spares(run)) {
    rows <- utils::head(which(!is.na(run$readings[[name]])), joining_rows(run))
    model$spec$sensors <- name
    model$frame <- replace(raw_rows(run, rows, name), "z", list(list()))
    limits[[name]] <- replace(channel_limits(model)[[name]], "start", list(no_reading_before))
  }
  limits
}

# Times of over a block in which the logger wrote no row.
find_gaps <- function(run, time) {
  clock <- clock_of(run)
  if (length(time) < 2) return(no_faults)
  after <- rows_after_gaps(time, block_width(model_of(run)) + clock$spacing / 2)
  if (length(after) == 0) return(no_faults)
  start <- time[after - 1] + clock$step
  new_fault(spec_of(run)$time, "gap", start, time[after] - clock$step, open = FALSE)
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

without_ignored <- function(run, frame) {
  if (!"ignore" %in% run$events$type) return(frame)
  for (name in names(c(frame$x, frame$z))) {
    periods <- list2DF(ignored_periods(run, name))
    frame <- without_faults(frame, cbind(periods, channel = rep(name, nrow(periods))))
  }
  frame
}

# Some rows without their faulty and ignored readings.
usable_rows <- function(run, rows = seq_len(run_size(run)), sensors = all_sensors(run)) {
  frame <- raw_rows(run, rows, sensors)
  faults <- run$faults
  # A pinned sensor's first two blocks stay, so that its jump is judged.
  block <- max(first_chart(run)$wander$width, block_width(model_of(run)))
  faults$start <- faults$start + 2 * block * (faults$problem == "pinned")
  is_here <- faults$end >= frame$time[1] & faults$channel %in% names(c(frame$x, frame$z))
  is_bad <- which(faults$problem %in% bad_readings & is_here)
  if (length(is_bad) > 0) frame <- without_faults(frame, faults[is_bad, ])
  without_ignored(run, frame)
}

# The same without the movement that is expected, which is what a model takes.
model_rows <- function(run, rows, sensors) {
  frame <- usable_rows(run, rows, sensors)
  replace(frame, "x", list(add_expected(frame$x, frame$time, expected_rates(run), -1)))
}

# For each sensor, the rows in which it has no usable reading although their baseline has it.
missing_rows <- function(run) {
  frame <- usable_rows(run)
  sensors <- c(run$refits$sensors, list(sensors_of(run)))
  Map(function(values, sensor) {
    rows <- which(is.na(values))
    has_it <- vapply(sensors, \(own) sensor %in% own, TRUE)
    rows[has_it[findInterval(frame$time[rows], run$refits$time) + 1]]
  }, frame$x, names(frame$x))
}
