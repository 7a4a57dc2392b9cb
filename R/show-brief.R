# The run in plain words, for a reader who knows the structure and not the method.

# The `status`, a `headline`, sentences on `what` happened and on what to `do`, the `period`, and
# the line of the events file that would `accept` the change.
owner_brief <- function(run, episodes, open, max_age, now) {
  clock <- clock_of(run)
  stale <- describe_staleness(last_reading(run), clock, max_age, now)
  status <- with_staleness(run_status(run, episodes, open), stale)
  faults <- run_faults(run)
  faults <- faults[faults$open, ]
  sudden <- unjudged_episodes(run, episodes, open)
  moved <- describe_moves(open, sudden, clock, units_of(run))
  unmonitored <- unmonitored_columns(run)
  what <- c(
    if (status == "no data") stale, moved,
    if (length(moved) > 0 && is_unfamiliar(run)) "The weather is unfamiliar, so this is less sure.",
    if (nrow(faults) > 0) {
      c(paste0("Faulty: ", describe_faults(faults, clock), "."), describe_loss(run, faults))
    },
    if (status != "no data") stale, if (status == "in control") describe_calm(run),
    if (length(unmonitored) > 0) paste0("Not yet monitored: ", list_of(unmonitored), ".")
  )
  named <- c(open$sensor[open$level == status], if (status == "alarm") sudden$sensor)
  is_trigger <- is.null(sudden) && all(open$kind[open$level == status] == "trigger")
  list(
    status = status, headline = headline(status, unique(named), is_trigger), what = what,
    do = next_steps(status, open, !is.null(sudden), nrow(faults) > 0, is_old(run, now)),
    period = describe_period(run, now), accept = accept_line(run, open[open$kind != "trigger", ])
  )
}

headline <- function(status, sensors, is_trigger) {
  who <- paste(list_of(sensors, 3), if (length(sensors) > 1) "have" else "has")
  switch(status,
    alarm = paste("Alarm:", who, if (is_trigger) "passed an alarm level." else "changed."),
    warning = paste(
      "Warning:", who, if (is_trigger) "passed a warning level." else "been changing."
    ),
    degraded = "Degraded: the structure is not being fully watched.",
    "no data" = "No data: the structure is not being watched.",
    "No sign of damage."
  )
}

# Two sentences fit the first screen of a phone, and the table below has the rest.
describe_moves <- function(open, sudden, clock, units, most = 2) {
  lasting <- ifelse(
    open$kind == "trigger", ".", ", beyond what the weather explains. It has not come back."
  )
  told <- paste0(describe_changes(open, clock, units), lasting)
  unsure <- paste0(
    describe_episodes(sudden, clock, units), ". It is too early to say if that will last.",
    recycle0 = TRUE
  )
  order <- order(c(open$level != "alarm", logical(length(unsure))))
  sensors <- c(open$sensor, sudden$sensor)[order]
  others <- setdiff(sensors, utils::head(sensors, most))
  c(
    utils::head(c(told, unsure)[order], most),
    if (length(others) > 0) paste0("Also changed: ", list_of(others), ".")
  )
}

# Whether Phase I lacks the weather of much of the last week.
is_unfamiliar <- function(run) {
  extrapolated <- run_frame(run, "extrapolated")$extrapolated
  isTRUE(mean(utils::tail(extrapolated, 7 * block_rows(model_of(run)))) > 0.2)
}

describe_calm <- function(run) {
  paste0(
    if (sensor_count(run) > 1) paste("All", sensor_count(run), "sensors are") else "The sensor is",
    " where the weather and the usual wandering put ",
    if (sensor_count(run) > 1) "them." else "it.",
    if (is_unfamiliar(run)) " The weather is unfamiliar, so a small change could be missed."
  )
}

next_steps <- function(status, open, is_sudden, has_faults, is_old) {
  has_moved <- any(open$kind != "trigger")
  steps <- c(
    if (status == "no data") "Check that the logger has power and that its files arrive.",
    if (any(open$kind == "trigger")) "Follow the monitoring plan for that level.",
    if (has_moved || is_sudden) {
      "Check the sensor, its fixing and its cable, and whether work or unusual loads explain it."
    },
    if (has_moved) "If not, have an engineer inspect the structure there.",
    if (is_sudden && !has_moved) {
      "Look at the next report. A false alarm ends by itself within days."
    },
    if (has_faults) "Have the faulty equipment mended, or log it as retired.",
    if (status != "no data" && is_old) "The readings are old. If the logger should run, check it."
  )
  steps %||% "Nothing."
}

# For the worst change's sensor alone, so that nobody accepts more than they have looked at.
accept_line <- function(run, open) {
  if (nrow(open) == 0) return(NULL)
  sensors <- all_sensors(run)
  sensor <- sensors[vapply(sensors, involves, TRUE, table = open[1, ])][1]
  if (grepl("[,;\"]", sensor)) sensor <- paste0("\"", gsub("\"", "\"\"", sensor), "\"")
  time <- sub("^row ", "", format_time(run_end(run), clock_of(run)))
  paste0(time, ",accept,", sensor, ",,Inspected and found harmless")
}

is_old <- function(run, now) {
  clock <- clock_of(run)
  has_calendar(clock) && isTRUE(now - last_reading(run) > max(7 * day_seconds, 5 * clock$spacing))
}

describe_period <- function(run, now) {
  clock <- clock_of(run)
  last <- last_reading(run)
  if (length(last) == 0) return("There are no readings after the healthy period yet.")
  zone <- shown_zone(clock)
  paste0(
    "Readings from ", format_time(run$began, clock), " to ", format_time(last, clock),
    if (clock$kind == "datetime" && nzchar(zone)) paste0(" (time zone ", zone, ")"), ".",
    if (has_calendar(clock) && now > last) {
      paste0(" The last one is ", format_seconds(now - last), " old.")
    }
  )
}
