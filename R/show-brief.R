# The run in plain words, for a reader who knows the structure and not the method.

# The `status`, a `headline`, sentences on `what` happened and on what to `do`, the `period`, and
# the lines of the events file that fit as an `answer` to the change, and the one that would
# `accept` it.
owner_brief <- function(run, verdict, movement, now) {
  table <- verdict$changes
  open <- verdict$open
  first <- match(open$sensor, attention_order(run, movement, table))
  open <- open[order(open$level != "alarm", first), ]
  is_note <- is_open(table) & table$level == "note" & !is_miscalibrated(run, table$onset)
  failures <- describe_failures(run, movement$outlook)
  lines <- event_lines(run, open, movement)
  status <- verdict$status
  faults <- verdict$faults[verdict$faults$open, ]
  moved <- describe_moves(run, open, verdict$sudden, movement$table)
  steps <- c(
    "Keep people away, and call the engineer now."[length(failures) > 0],
    next_steps(status, open, nrow(verdict$sudden) > 0, nrow(faults) > 0, is_old(run, now))
  )
  list(
    status = status, headline = headline(verdict, open, names(failures)),
    what = unname(c(
      failures, if (status == "no data") verdict$stale, moved,
      if (length(moved) > 0) describe_unfamiliar(run, "this is less sure"),
      glue("Faulty: {describe_faults(faults, run)}."), describe_loss(run, faults),
      if (status != "no data") verdict$stale,
      if (status == "in control" && !any(is_note)) describe_calm(run, movement$table),
      glue("Moved, but inside the tolerance: {listed(unique(table$sensor[is_note]))}."),
      glue("Not yet monitored: {listed(unmonitored_columns(run))}.")
    )),
    do = if (length(steps) > 0) steps else "Nothing.", period = describe_period(run, now),
    answer = lines[attr(lines, "fits")], accept = unname(lines["accept"])
  )
}

headline <- function(verdict, open, failing) {
  if (length(failing) > 0) return(glue("Danger: {list_of(failing, 3)} may be about to fail."))
  open <- open[open$level == verdict$status, ]
  sensors <- unique(c(open$sensor, verdict$sudden$sensor))
  # The chart may be in alarm over a change that is only a warning.
  if (length(sensors) == 0) sensors <- unique(verdict$running$sensor)
  who <- paste(list_of(sensors, 3), if (length(sensors) > 1) "have" else "has")
  is_trigger <- nrow(verdict$sudden) == 0 && identical(unique(open$kind), "trigger")
  did <- \(level, otherwise) if (is_trigger) glue("passed {level} level") else otherwise
  switch(verdict$status,
    alarm = glue("Alarm: {who} {did('an alarm', 'changed')}."),
    warning = glue("Warning: {who} {did('a warning', 'been changing')}."),
    degraded = "Degraded: the structure is not being fully watched.",
    "no data" = "No data: the structure is not being watched.",
    "No sign of damage."
  )
}

# Two sentences fit the first screen of a phone, and the table below has the rest.
describe_moves <- function(run, open, sudden, movement, most = 2) {
  units <- units_of(run)
  lasting <- glue(", beyond what {cause_of(run)} explains. It has not come back")
  total <- movement$total[match(open$sensor, movement$sensor)]
  in_all <- glue(" In all it has moved by {signed(total, open$sensor, units)}.")
  is_more <- is_part_of(open, total) & abs(total) > abs(open$size) & !duplicated(open$sensor)
  told <- paste0(
    describe_changes(open, run, units), only_if(open$kind %in% level_kinds, lasting), ".",
    only_if(is_more, in_all), only_if(!is.na(open$acknowledged), " This is acknowledged."),
    recycle0 = TRUE
  )
  unsure <- glue("{describe_episodes(sudden, run, units)}. It is too early to say if that will
    last.")
  order <- order(c(open$level != "alarm", logical(length(unsure))))
  sensors <- c(open$sensor, sudden$sensor)[order]
  others <- setdiff(sensors, head(sensors, most))
  c(head(c(told, unsure)[order], most), glue("Also changed: {listed(others)}."))
}

# If Phase I lacks the weather of much of the last week, a sentence with this `consequence`.
describe_unfamiliar <- function(run, consequence) {
  lately <- tail(run$rows$extrapolated, 7 * block_rows(run))
  if (!isTRUE(mean(lately) > 0.2)) return(NULL)
  if (cause_of(run) == "the weather") return(glue("The weather is unfamiliar, so {consequence}."))
  glue("The healthy period had no such values of {cause_of(run)}, so {consequence}.")
}

# The test may find nothing where movement() still shows that a sensor has moved.
describe_calm <- function(run, movement) {
  moved <- movement[which(movement$total_lower > 0 | movement$total_upper < 0), ]
  if (nrow(moved) > 0) {
    moves <- list_of(paste(moved$sensor, "by", signed(moved$total, moved$sensor, units_of(run))), 3)
    return(glue("No step or creep is open. But since the healthy period began, these have moved by
      more than {cause_of(run)} explains: {moves}."))
  }
  count <- sensor_count(run)
  words <- if (count > 1) c(glue("All {count} sensors are"), "them") else c("The sensor is", "it")
  c(
    glue("{words[1]} where {cause_of(run)} and the usual wandering put {words[2]}."),
    describe_unfamiliar(run, "a small change could be missed")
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
  has_calendar(run) && isTRUE(now - last_reading(run) > old_age(spacing_of(run)))
}

describe_period <- function(run, now) {
  last <- last_reading(run)
  if (length(last) == 0) return("There are no readings after the healthy period yet.")
  zone <- if (!is.null(named_zone(run))) glue(" (time zone {named_zone(run)})")
  age <- if (has_calendar(run) && now > last) glue(" The last one is {format_seconds(now - last)}
    old.")
  glue("Readings from {format_time(run_start(run), run)} to {format_time(last, run)}{zone}.{age}")
}
