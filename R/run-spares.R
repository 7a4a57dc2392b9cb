# Columns that the run's first baseline does not know. `run$spares` has the `time` and `value` of
# each one's readings, for the triggers and for a baseline that learns.

# The frame with those of `names` that are spares, as sensors.
with_spares <- function(run, frame, names) {
  for (name in intersect(names, names(run[["spares"]]))) {
    spare <- run$spares[[name]]
    frame$x[[name]] <- spare$value[match(frame$time, spare$time)]
  }
  frame
}

# Takes in the new columns of a `table` whose rows are at `time`. Returns the `run`, and the time
# `from` which its past has to be charted again.
keep_spares <- function(run, table, time) {
  model <- first_chart(run)$baseline
  if (is.null(known_columns(model))) return(list(run = run, from = Inf))
  known <- c(
    sensors_of(model), spec_of(model)$confounders, spec_of(model)$time, known_columns(model)
  )
  is_reading <- \(column) is.numeric(column) && NCOL(column) == 1 && any(is.finite(column))
  columns <- Filter(is_reading, as.list(table)[!names(table) %in% c(known, "")])
  inform_new_columns(run, setdiff(names(columns), c(names(run[["spares"]]), run[["unknown"]])))
  from <- Inf
  for (name in names(columns)) {
    seen <- which(is.finite(columns[[name]]))
    given <- list(time = time[seen], value = as.numeric(columns[[name]][seen]))
    spare <- run[["spares"]][[name]] %||% list(time = numeric(), value = numeric())
    kept <- spare$value[match(given$time, spare$time)]
    is_same <- abs(kept - given$value) <= 1e-13 * abs(given$value)
    given <- frame_rows(given, which(!is_same %in% TRUE))
    run$spares[[name]] <- merge_frames(spare, given)
    if (is_learning(run)) from <- min(from, given$time)
  }
  limited <- with_spare_limits(run)
  # Its faults are sought in all its readings, once it has shown what is usual.
  is_rescan <- length(limited$limits) > length(run$limits) || from <= run_end(run)
  list(run = limited, from = if (is_rescan) min(from, run_end(run)) else Inf)
}

inform_new_columns <- function(run, names) {
  if (length(names) == 0) return(invisible())
  inform_condshm("column",
    "The baseline does not know the new column{?s} {.field {names}}, which {?is/are} not yet
     monitored."
  )
}

is_learning <- function(run) any(!is.na(run[["learn"]]$every))

takes_new_sensors <- function(run) is_learning(run) && !isTRUE(spec_of(run)[["named"]])

# Readings that a sensor needs to join: those of a season, or as many as Phase I had.
joining_rows <- function(run) {
  model <- first_chart(run)$baseline
  min(90 * block_rows(model), length(complete_frame_rows(model$frame)))
}

with_spare_limits <- function(run) {
  waiting <- setdiff(names(run[["spares"]]), names(run$limits))
  if (!takes_new_sensors(run) || length(waiting) == 0) return(run)
  model <- without_terms(first_chart(run)$baseline)
  needed <- joining_rows(run)
  for (name in waiting) {
    first <- lapply(run$spares[[name]], utils::head, needed)
    if (length(first$time) < needed) next
    model$spec$sensors <- name
    model$frame <- list(x = stats::setNames(list(first$value), name), z = list(), time = first$time)
    run$limits[[name]] <- replace(channel_limits(model)[[name]], "start", list(no_reading_before))
  }
  run
}

# The columns that have readings and are not watched.
unmonitored_columns <- function(run) {
  names <- unique(c(run[["unknown"]], names(run[["spares"]]), all_sensors(run)))
  names <- setdiff(names, sensors_of(run))
  names[!is_retired(run, names)]
}
