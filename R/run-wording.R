# A run in sentences.

sized <- function(values, sensors, units, digits = 2) {
  paste0(format_number(signif(values, digits)), unit_text(sensors, units))
}

# Each sensor's unit in a `form`, or "" if it has none.
unit_text <- function(sensors, units, form = " %s") {
  unit <- c(units, character())[sensors]
  replace(sprintf(form, unit), is.na(unit), "")
}

# "s2 rose by 3.1 mm at 2024-02-22 10:00", for each row of a change_table().
describe_changes <- function(table, clock, units) {
  if (nrow(table) == 0) return(character())
  way <- \(up = "more", down = "less") ifelse(table$size > 0, up, down)
  size <- sized(abs(table$size), table$sensor, units)
  reached <- sized(table$size, table$sensor, units, 4)
  what <- cbind(
    step = glue("{way('rose', 'fell')} by about {size}"),
    creep = glue("has crept {way('up', 'down')} by {size}"),
    trigger = glue("passed its {table$level} level ({table$trigger}) and reached {reached},"),
    variance = glue("began to scatter {way()}, by {size},"),
    response = glue("began to respond {round(100 * abs(table$size))}% {way()} than predicted"),
    correlation = glue("began to move {way()} in step")
  )
  since <- ifelse(table$kind %in% c("creep", "trigger"), "since", "at")
  in_gap <- glue("{sub('at', 'in', since)} a gap of the readings that ended at")
  when <- paste(ifelse(table$in_gap, in_gap, since), format_time(table$onset, clock))
  paste(table$sensor, by_kind(what, table$kind), when)
}

# The same for episodes that the test for changes has not yet confirmed.
describe_episodes <- function(episodes, clock, units) {
  steps <- new_table(
    episodes[c("sensor", "onset")], kind = sub("mean", "step", episodes$kind),
    size = episodes$shift, in_gap = FALSE
  )
  describe_changes(steps, clock, units)
}

# "2024-05-01 (2024-04-20 to 2024-06-02)", for each row of an outlook().
describe_windows <- function(outlook, run) {
  seconds <- \(time) as.numeric(if (inherits(time, "Date")) as.POSIXct(time) else time)
  at <- \(time) format_rough(seconds(time), run, seconds(outlook$time) - run_end(run))
  latest <- replace(at(outlook$latest), is.na(outlook$latest), "an open end")
  glue("{at(outlook$time)} ({at(outlook$earliest)} to {latest})")
}

# Named by their sensors.
describe_failures <- function(run, outlook) {
  failing <- outlook[outlook$what == "failure", ]
  setNames(nm = failing$sensor, glue("{failing$sensor} is speeding up as before a failure. If
    that goes on, it fails about {describe_windows(failing, run)}."))
}

first_few <- function(items, most = 3) {
  more <- if (length(items) > most) paste("and", length(items) - most, "more")
  paste(c(head(items, most), more), collapse = "; ")
}

status_sentence <- function(run, verdict) {
  status <- verdict$found
  if (run_size(run) == 0 && status == "no data") return("No data: no rows have been monitored yet.")
  lacking <- if (cause_of(run) == "the weather") "that weather" else "those conditions"
  caveat <- only_if(last_of(run$rows$extrapolated), glue(" Phase I did not cover {lacking}."))
  now <- format_time(latest_time(run), run)
  sudden <- glue("{describe_episodes(verdict$sudden, run, units_of(run))} (not yet confirmed)")
  moved <- describe_changes(verdict$open, run, units_of(run))
  items <- first_few(append(moved, sudden, sum(verdict$open$level == "alarm")))
  still <- if (length(moved) > 0) "It had not come back" else "The chart was still above its limit"
  switch(status,
    "in control" = glue("In control at the last reading, {now}.{caveat}"),
    "no data" = glue("No data: the rows up to {now} are ignored, or lack a confounder or every
      sensor."),
    degraded = glue("Degraded: {describe_faults(verdict$faults[verdict$faults$open, ], run)}."),
    glue("{capitalised(status)}: {items}. {still} at the last reading, {now}.{caveat}")
  )
}

describe_run <- function(run, verdict = run_verdict(run)) {
  sentence <- status_sentence(run, verdict)
  if (run_size(run) == 0) return(sentence)
  is_open <- is_open(verdict$changes)
  faults <- verdict$faults[verdict$faults$open, ]
  past <- nrow(verdict$faults) - nrow(faults)
  c(
    sentence, if (verdict$found != "degraded") glue("Faults: {describe_faults(faults, run)}."),
    describe_loss(run, faults),
    if (length(is_open) > 0) glue("Changes: {sum(is_open)} open, {sum(!is_open)} closed; see
      changes()"),
    describe_rows_seen(run, verdict$episodes),
    glue("Not yet monitored: {listed(unmonitored_columns(run))}"),
    if (is_learning(run)) describe_learning(run),
    if (past > 0) glue("Past faults: {past}; see health()"),
    if (nrow(run$events) > 0) glue("Events: {nrow(run$events)}; see events()")
  )
}

# The columns that have readings and are not watched.
unmonitored_columns <- function(run) {
  names <- setdiff(c(spare_names(run), all_sensors(run)), sensors_of(run))
  names[!is_retired(run, names)]
}

describe_rows_seen <- function(run, episodes) {
  counts <- c(length(exceedances(run)), sum(run$rows$extrapolated), sum(is.na(run$rows$statistic)))
  kinds <- c("above the limit", "extrapolated", "not charted"[counts[3] > 0])
  counts <- paste(format_number(counts[seq_along(kinds)]), kinds)
  gaps <- Filter(identity, lengths(missing_rows(run)))
  promised <- format_number(alarm_counts(run, episodes)$promised, 2)
  c(
    glue("Monitored: {count_of(run_size(run), 'row')} from {format_time(run_start(run), run)};
      {list_of(counts)}"),
    glue("Episodes: {nrow(episodes)}, where a healthy structure would give {promised}"),
    glue("Missing readings: {listed(sprintf('%s (%d)', names(gaps), gaps))}")
  )
}

# What the baseline has learnt, and which weather it still lacks.
describe_learning <- function(run) {
  frame <- model_of(run)$frame
  ends <- vapply(frame$z[measured(run)], \(own) format_number(cpp_range(own)), character(2))
  months <- if (has_calendar(run) && spacing_of(run) < 20 * day_seconds) {
    month.abb[-1 - as.POSIXlt(.POSIXct(thin_rows(frame$time, 5000), clock_of(run)$tz))$mon]
  }
  lacking <- c(glue("{measured(run)} below {ends[1, ]} or above {ends[2, ]}"), listed(months, 12))
  caveat <- if (length(months) > 0) " Until it has seen a year, creep and a new season look alike."
  c(
    glue("Learnt: {count_of(nrow(run$refits), 'refit')}; the baseline has
      {count_of(frame_size(frame), 'row')} up to {format_time(max(frame$time), run)}."),
    if (length(lacking) > 0) glue("It still lacks: {paste(lacking, collapse = '; ')}.{caveat}"),
    sprintf("The last refit failed: %s", run$cache$refit_problem)
  )
}

#' @export
print.condshm_run <- function(x, ...) print_object(x, describe_run)
