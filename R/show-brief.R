# The run in plain words, for a reader who knows the structure and not the method.

# The `status`, a `headline`, sentences on `what` happened and on what to `do`, and the `period`.
owner_brief <- function(run, episodes, units, max_age, now) {
  clock <- clock_of(run)
  status <- run_status(run, episodes)
  stale <- describe_staleness(run, max_age, now)
  if (!is.null(stale) && status != "alarm") status <- "no data"
  faults <- run_faults(run)
  faults <- faults[faults$open, ]
  active <- episodes[is_active(run, episodes), ]
  active <- active[order(!active$lasting), ]
  active <- active[!duplicated(active$sensor), ]
  drifted <- drift(run)
  drifted <- drifted[drifted$unusual & !drifted$sensor %in% active$sensor, ]
  what <- c(
    vapply(seq_len(min(3, nrow(active))), \(i) describe_change(active[i, ], clock, units), ""),
    if (nrow(active) > 3) paste("Also changed:", list_of(active$sensor[-(1:3)])),
    if (any(active$extrapolated)) "The weather was unfamiliar, so this is less sure.",
    if (nrow(faults) > 0) paste0("Faulty: ", describe_faults(faults, clock), "."),
    if (nrow(faults) > 0) describe_loss(run, faults), stale,
    if (nrow(drifted) > 0) {
      sizes <- paste(drifted$sensor, "by", sized(drifted$level, drifted$sensor, units))
      paste0("Further from its old level than is usual: ", list_of(sizes, 3), ".")
    },
    if (status == "in control") describe_calm(episodes, clock)
  )
  list(
    status = status, headline = headline(status, active$sensor, nrow(drifted) > 0), what = what,
    do = next_steps(status, active, nrow(faults) > 0, nrow(drifted) > 0, is_old(run, now)),
    period = describe_period(run, now)
  )
}

headline <- function(status, sensors, drifts) {
  switch(status,
    alarm = paste0(
      "Alarm: ", list_of(sensors, 3), if (length(sensors) > 1) " have" else " has", " changed."
    ),
    degraded = "Degraded: the structure is not being fully watched.",
    "no data" = "No data: the structure is not being watched.",
    if (drifts) "No alarm, but a slow change needs a look." else "No sign of damage."
  )
}

sized <- function(values, sensors, units) {
  unit <- c(units, character())[sensors]
  paste0(format_number(values, 2), ifelse(is.na(unit), "", paste0(" ", unit)))
}

time_text <- function(time, clock) format_time(as_clock_time(time, clock, "time"), clock)

describe_change <- function(episode, clock, units) {
  up <- episode$shift > 0
  size <- sized(abs(episode$shift), episode$sensor, units)
  change <- switch(episode[["kind"]] %||% "mean",
    mean = paste(if (up) "rose" else "fell", "by about", size),
    variance = paste(
      "began to scatter", format_number(episode$ratio, 2), "times as much as before"
    ),
    correlation = paste("began to move", if (up) "more" else "less", "in step")
  )
  paste0(
    episode$sensor, " ", change, " at ", time_text(episode$onset, clock),
    ", beyond what the weather explains. ",
    if (episode$lasting) "It has not come back." else "It is now back in its usual range."
  )
}

describe_calm <- function(episodes, clock) {
  if (nrow(episodes) == 0) return("Every reading so far fits what the weather explains.")
  last <- episodes[nrow(episodes), ]
  paste0(
    "The latest readings fit what the weather explains. The last alarm, on ", last$sensor,
    ", ended at ", time_text(last$end, clock), ", and has come back or was accepted."
  )
}

next_steps <- function(status, active, has_faults, drifts, is_old) {
  steps <- c(
    if (status == "alarm") {
      c(
        "Check the sensor, its fixing and its cable, and whether work or unusual loads explain it.",
        if (any(active$lasting)) {
          "If not, have an engineer inspect the structure there. Log a harmless change as accepted."
        } else {
          "Look at the next report. A false alarm ends by itself within days."
        }
      )
    },
    if (has_faults) "Have the faulty equipment mended, or log it as retired.",
    if (status == "no data") "Check that the logger has power and that its files arrive.",
    if (status != "no data" && is_old) "The readings are old. If the logger should run, check it.",
    if (drifts) "Ask an engineer to look at the levels that have moved."
  )
  steps %||% "Nothing."
}

is_old <- function(run, now) {
  clock <- clock_of(run)
  has_calendar(clock) && isTRUE(now - last_reading(run) > max(7 * day_seconds, 5 * clock$spacing))
}

describe_period <- function(run, now) {
  clock <- clock_of(run)
  last <- last_reading(run)
  if (length(last) == 0) return("There are no readings after the healthy period yet.")
  first <- run_frame(run, "time")$time[1]
  paste0(
    "Readings from ", format_time(first, clock), " to ", format_time(last, clock),
    if (clock$kind == "datetime" && nzchar(clock$tz)) paste0(" (time zone ", clock$tz, ")"), ".",
    if (has_calendar(clock) && now > last) {
      paste0(" The last one is ", format_seconds(now - last), " old.")
    }
  )
}
