# The run in plain words, for a reader who knows the structure and not the method.

# The `status`, a `headline`, sentences on `what` happened and on what to `do`, the `period`, and
# the lines of the events file that fit as an `answer` to the change, and the one that would
# `accept` it.
owner_brief <- function(run, verdict, movement, now) {
  table <- verdict$changes
  open <- verdict$open
  first <- match(open$sensor, attention_order(run, movement, table))
  open <- open[order(open$level != "alarm", first), ]
  is_note <- table$outcome == "open" & table$level == "note" & !is_miscalibrated(run, table$onset)
  notes <- unique(table$sensor[is_note])
  failures <- describe_failures(run, movement$outlook)
  lines <- event_lines(run, open, movement)
  clock <- clock_of(run)
  stale <- verdict$stale
  status <- verdict$status
  faults <- verdict$faults[verdict$faults$open, ]
  sudden <- verdict$sudden
  moved <- describe_moves(run, open, sudden, movement$table)
  unmonitored <- unmonitored_columns(run)
  what <- c(
    failures, if (status == "no data") stale, moved,
    if (length(moved) > 0 && is_unfamiliar(run)) paste(
      unfamiliar_words(run), "so this is less sure."
    ),
    if (nrow(faults) > 0) {
      c(paste0("Faulty: ", describe_faults(faults, clock), "."), describe_loss(run, faults))
    },
    if (status != "no data") stale,
    if (status == "in control" && length(notes) == 0) describe_calm(run, movement$table),
    if (length(notes) > 0) paste0("Moved, but inside the tolerance: ", list_of(notes), "."),
    if (length(unmonitored) > 0) paste0("Not yet monitored: ", list_of(unmonitored), ".")
  )
  named <- c(open$sensor[open$level == status], if (status == "alarm") sudden$sensor)
  # The chart may be in alarm over a change that is only a warning.
  if (length(named) == 0) named <- verdict$running$sensor
  is_trigger <- nrow(sudden) == 0 && identical(unique(open$kind[open$level == status]), "trigger")
  failing <- movement$outlook$sensor[movement$outlook$what == "failure"]
  list(
    status = status, what = what,
    headline = if (length(failing) > 0) {
      paste0("Danger: ", list_of(failing, 3), " may be about to fail.")
    } else {
      headline(status, unique(named), is_trigger)
    },
    do = c(
      if (length(failures) > 0) "Keep people away, and call the engineer now.",
      next_steps(status, open, nrow(sudden) > 0, nrow(faults) > 0, is_old(run, now)) %||%
        "Nothing."[length(failures) == 0]
    ),
    period = describe_period(run, now), answer = lines[attr(lines, "fits")],
    accept = unname(lines["accept"])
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
describe_moves <- function(run, open, sudden, movement, most = 2) {
  clock <- clock_of(run)
  units <- units_of(run)
  lasting <- paste0(", beyond what ", cause_of(run), " explains. It has not come back.")
  lasting <- ifelse(open$kind %in% level_kinds, lasting, ".")
  total <- movement$total[match(open$sensor, movement$sensor)]
  # One change may be a small part of all that its sensor has moved.
  is_part <- open$kind %in% level_kinds & abs(total - open$size) > 0.1 * abs(total) &
    abs(total) > abs(open$size) & !duplicated(open$sensor)
  in_all <- paste0(" In all it has moved by ", signed(total, open$sensor, units), ".")
  told <- paste0(
    describe_changes(open, clock, units), lasting,
    ifelse(is_part %in% TRUE, in_all, ""),
    ifelse(is.na(open$acknowledged), "", " This is acknowledged.")
  )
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
  isTRUE(mean(utils::tail(run$rows$extrapolated, 7 * block_rows(model_of(run)))) > 0.2)
}

unfamiliar_words <- function(run) {
  if (cause_of(run) == "the weather") return("The weather is unfamiliar,")
  paste0("The healthy period had no such values of ", cause_of(run), ",")
}

# The test may find nothing where movement() still shows that a sensor has moved.
describe_calm <- function(run, movement) {
  moved <- movement[which(movement$total_lower > 0 | movement$total_upper < 0), ]
  if (nrow(moved) > 0) {
    return(paste0(
      "No step or creep is open. But since the healthy period began, these have moved by more ",
      "than ",
      cause_of(run), " explains: ",
      list_of(paste(moved$sensor, "by", signed(moved$total, moved$sensor, units_of(run))), 3), "."
    ))
  }
  paste0(
    if (sensor_count(run) > 1) paste("All", sensor_count(run), "sensors are") else "The sensor is",
    " where ", cause_of(run), " and the usual wandering put ",
    if (sensor_count(run) > 1) "them." else "it.",
    if (is_unfamiliar(run)) paste("", unfamiliar_words(run), "so a small change could be missed.")
  )
}

next_steps <- function(status, open, is_sudden, has_faults, is_old) {
  has_moved <- any(open$kind != "trigger" & is.na(open$acknowledged))
  c(
    if (status == "no data") "Check that the logger has power and that its files arrive.",
    if (any(open$kind == "trigger")) "Follow the monitoring plan for that level.",
    if (has_moved || is_sudden) {
      "Check the sensor, its fixing and its cable, and whether work or unusual loads explain it."
    },
    if (has_moved) "If not, have an engineer inspect the structure there.",
    if (!has_moved && any(open$kind != "trigger")) "Watch whether the acknowledged change grows.",
    if (is_sudden && !has_moved) {
      "Look at the next report. A false alarm ends by itself within days."
    },
    if (has_faults) "Have the faulty equipment mended, or log it as retired.",
    if (status != "no data" && is_old) "The readings are old. If the logger should run, check it."
  )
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
    "Readings from ", format_time(run_start(run), clock), " to ", format_time(last, clock),
    if (clock$kind == "datetime" && nzchar(zone)) paste0(" (time zone ", zone, ")"), ".",
    if (has_calendar(clock) && now > last) {
      paste0(" The last one is ", format_seconds(now - last), " old.")
    }
  )
}
