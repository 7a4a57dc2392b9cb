# A run's faults, and its rows without them.

# The run with the faults of the readings that follow its end, or of all of them `anew`.
scan_faults <- function(run, anew) {
  if (anew) {
    run$cache[c("limits", "scan")] <- list(watched_limits(run), NULL)
    run$faults <- no_faults
  }
  limits <- run$cache$limits
  rows <- seq2(if (anew) 1 else run_size(run) + 1, nrow(run$readings))
  if (length(rows) == 0) return(run)
  frame <- raw_rows(run, rows, names(limits))
  states <- Map(function(name, start) {
    # Rows that go back into Phase I do not follow its last reading.
    run$cache$scan[[name]] %||% if (frame$time[1] > start[1]) start else no_reading_before
  }, names(limits), fields_of(limits, "start"))
  ignored <- lapply(names(limits), function(name) {
    if ("ignore" %in% run$events$type) in_periods(frame$time, ignored_periods(run, name))
  })
  found <- scan_channels(frame$time, frame$x, limits, states, ignored)
  gaps <- find_gaps(run, c(run$readings$.time[rows[1] - 1], frame$time))
  faults <- bind_tables(run$faults, found$faults, gaps)
  run$faults <- take(faults, !duplicated(fault_keys(faults), fromLast = TRUE))
  run$cache$scan <- found$state
  run
}

# Readings that a sensor needs to join: those of a season, or as many as Phase I had.
joining_rows <- function(run) {
  min(90 * block_rows(first_model(run)), complete_count(first_model(run)))
}

# The spares that may join, once they have shown what is usual.
ready_spares <- function(run) {
  if (!is_learning(run) || isTRUE(spec_of(run)$named)) return(character())
  Filter(\(name) sum(!is.na(run$readings[[name]])) >= joining_rows(run), spare_names(run))
}

watched_limits <- function(run) {
  limits <- channel_limits(first_model(run))
  model <- without_terms(first_model(run))
  for (name in ready_spares(run)) {
    rows <- head(which(!is.na(run$readings[[name]])), joining_rows(run))
    model$spec$sensors <- name
    model$frame <- replace(raw_rows(run, rows, name), "z", list(list()))
    limits[[name]] <- replace(channel_limits(model)[[name]], "start", list(no_reading_before))
  }
  limits
}

# Times of over a block in which the logger wrote no row.
find_gaps <- function(run, time) {
  step <- clock_of(run)$step
  after <- rows_after_gaps(time, block_width(run) + spacing_of(run) / 2)
  if (length(after) > 0) {
    new_fault(spec_of(run)$time, "gap", time[after - 1] + step, time[after] - step, FALSE)
  }
}

# The first time at which two lists of faults leave out different readings. Unless they were found
# `anew`, a fault has only gone on over the new rows.
first_difference <- function(first, second, anew) {
  both <- rbind(first, second)
  both <- both[both$problem %in% bad_readings, names(both) != "open"]
  is_single <- Negate(vctrs::vec_duplicate_detect)
  min(Inf, both$start[is_single(fault_keys(both))], if (anew) both$end[is_single(both)])
}

fault_keys <- function(faults) paste(faults$channel, faults$problem, sprintf("%a", faults$start))

without_ignored <- function(run, frame) {
  if (!"ignore" %in% run$events$type) return(frame)
  periods <- \(name) new_table(channel = name, ignored_periods(run, name))
  without_faults(frame, bind_each(periods, names(c(frame$x, frame$z))))
}

# Some rows without their faulty and ignored readings.
usable_rows <- function(run, rows = seq_len(run_size(run)), sensors = all_sensors(run)) {
  frame <- raw_rows(run, rows, sensors)
  faults <- run$faults
  # A pinned sensor's first two blocks stay, so that its jump is judged.
  block <- max(first_chart(run)$wander$width, block_width(run))
  faults$start <- faults$start + 2 * block * (faults$problem == "pinned")
  is_bad <- faults$problem %in% bad_readings & faults$end >= frame$time[1]
  without_ignored(run, without_faults(frame, take(faults, which(is_bad))))
}

# The same without the movement that is expected, which is what a model takes.
model_rows <- function(run, rows, sensors) {
  with_expected(usable_rows(run, rows, sensors), expected_rates(run), -1)
}

# Phase I and the run's usable rows, after one time and up to another.
whole_record <- function(run, after, until, sensors = sensors_of(first_model(run))) {
  known <- with_sensors(raw_frame(phase1_before(first_model(run), run_start(run))), sensors)
  rows <- which(run$readings$.time > after & run$readings$.time <= min(until, run_end(run)))
  stack_rows(list(take(known, known$time > after), usable_rows(run, rows, sensors)))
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
