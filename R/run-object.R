# A run is tables. CONTRIBUTING.md says what each one holds. Times are on the clock's scale.

no_events <- empty_table(time = 0, type = "", sensors = list(), end = 0, note = "", rate = 0)

no_changes <- empty_table(
  id = "", sensor = "", kind = "", level = "", onset = 0, raised = 0, size = 0, closed = 0,
  outcome = "", in_gap = TRUE, trigger = "", lower = 0, upper = 0, onset_lower = 0, onset_upper = 0,
  acknowledged = 0, z = 0, extent = 0
)

# The tables whose columns are the same in every run. The others have one for each channel.
run_tables <- list(
  events = no_events,
  plan = empty_table(from = 0, every = 0, reset = TRUE),
  refits = empty_table(
    time = 0, sensors = list(), shift = list(), correction = list(), joined = list()
  ),
  given = no_changes,
  rows = empty_table(time = 0, statistic = 0, limit = 0, extrapolated = TRUE),
  episodes = empty_table(
    start = 0, end = 0, onset = 0, sensor = "", shift = 0, kind = "", ratio = 0, is_final = TRUE
  ),
  standings = empty_table(
    sensor = "", time = 0, evidence = 0, position = 0, reference = 0, total = 0, level = 0, size = 0
  ),
  changes = no_changes, faults = no_faults, clock_faults = no_faults
)

value_tables <- c("fitted", "corrected", "contributions")
channel_tables <- c("readings", "held", "earlier", value_tables)

# A run without rows, and without the cache that update_run() makes.
empty_run <- function(chart) {
  readings <- as_readings(frame_rows(chart$baseline$frame, integer()))
  run <- c(
    list(chart = chart, first = NULL, triggers = chart$triggers, judged = -Inf, cache = NULL),
    run_tables, each_named(channel_tables, \(name) readings[".time"])
  )
  run[c("readings", "held")] <- list(readings)
  new_object(run, "run")
}

open_run <- function(run, name = "run") open_object(run, "run", name)

#' @export
is_whole.condshm_run <- function(x) { # nolint: object_name_linter.
  has_columns <- \(table, empty) is.data.frame(table) && all(names(empty) %in% names(table))
  is.list(x$cache) && is_whole(x[["chart"]]) &&
    all(mapply(has_columns, x[names(run_tables)], run_tables)) &&
    all(vapply(x[channel_tables], has_columns, TRUE, list(.time = 0)))
}

as_readings <- function(frame) list2DF(c(list(.time = frame$time), frame$x, frame$z))

# The `table` with the cells of `new`, whose times it need not have.
upsert_rows <- function(table, new) {
  if (nrow(new) == 0 && all(names(new) %in% names(table))) return(table)
  known <- if (isTRUE(new$.time[1] <= table$.time[nrow(table)])) match(new$.time, table$.time)
  if (length(known) > 0) {
    table[setdiff(names(new), names(table))] <- list(rep(NA_real_, nrow(table)))
    for (name in names(new)) table[[name]][without_missing(known)] <- new[[name]][!is.na(known)]
    new <- take(new, is.na(known))
  }
  table <- bind_tables(table, new)
  if (is.unsorted(table$.time)) take(table, order(table$.time)) else table
}

# The chart that the run began with.
first_chart <- function(run) run[["first"]] %||% run$chart

first_model <- function(run) first_chart(run)$baseline

with_first_chart <- function(run, chart) {
  replace(run, if (is.null(run$first)) "chart" else "first", list(chart))
}

# The standard deviation of some sensors' features in a chart, and NA for one that it lacks.
noise_of <- function(chart, sensors = sensors_of(chart)) {
  sqrt(diag(chart$covariance))[match(sensors, sensors_of(chart))]
}

# The sensors that any of its baselines has had.
all_sensors <- function(run) unique(c(unlist(run$refits$sensors), sensors_of(run)))

# Its columns of readings that the first baseline does not know.
spare_names <- function(run) {
  setdiff(names(run$readings), names(as_readings(first_model(run)$frame)))
}

every_sensor <- function(run) union(all_sensors(run), spare_names(run))

# How many of its readings have been monitored, and from when until when.
run_size <- function(run) run$cache$size

run_start <- function(run) min(Inf, head(run$readings$.time, 1))

run_end <- function(run) run$cache$end

baseline_end <- function(run) {
  model <- first_model(run)
  phase1_times(model, model$frame$time[frame_size(model$frame)])
}

# Its last row, or that of Phase I.
latest_time <- function(run) if (run_size(run) > 0) run_end(run) else baseline_end(run)

# Some rows of a table of channels, as a frame.
table_frame <- function(run, table, rows = seq_len(nrow(table)), sensors = all_sensors(run)) {
  confounders <- names(first_model(run)$frame$z)
  columns <- \(names) as.list(table)[intersect(names, names(table))]
  frame <- list(x = columns(sensors), z = columns(confounders), time = table$.time)
  with_sensors(frame_rows(frame, rows), sensors)
}

# The readings as they were given.
raw_rows <- function(run, rows = seq_len(run_size(run)), sensors = all_sensors(run)) {
  table_frame(run, run$readings, rows, sensors)
}

rows_since <- function(run, time) seq2(sum(run$readings$.time < time) + 1, run_size(run))

last_reading <- function(run) {
  last <- vapply(run$readings[all_sensors(run)], \(values) max(0, which(!is.na(values))), 1)
  run$readings$.time[max(last)]
}

# The same, or else the end of Phase I.
last_known <- function(run) last_of(last_reading(run), baseline_end(run))

# The last of the `plan`'s settings from before each time.
planned <- function(run, name, time = Inf) {
  first <- list(every = NA_real_, reset = FALSE)[[name]]
  c(first, run$plan[[name]])[findInterval(time, run$plan$from, left.open = TRUE) + 1]
}

is_learning <- function(run, time = Inf) any(!is.na(run$plan$every[run$plan$from < time]))

# A sensor's standing at each of `time`, or that from `before` the first.
standing_at <- function(standings, sensor, time, field, before = NA) {
  own <- which(standings$sensor == sensor)
  c(before, standings[[field]][own])[findInterval(time, cummax(standings$time[own])) + 1]
}

last_charted <- function(run) last_of(run$rows$time[!is.na(run$rows$statistic)], Inf)

last_refit <- function(run) last_of(run$refits$time, -Inf)

# In seconds. Clocks that agree to this are right.
clock_slack <- 1800

# For rows with this `spacing`, the age beyond which they are not the present's.
old_age <- function(spacing) pmax(7 * day_seconds, 5 * spacing, na.rm = TRUE)

is_open <- function(changes) changes$outcome == "open"

# When each closed, or Inf.
ends_of <- function(changes) fill_missing(changes$closed, Inf)
