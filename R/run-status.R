# A run's status, from its ledger, its chart and its faults.

# Worst first.
statuses <- c("alarm", "no data", "warning", "degraded", "in control")

run_status <- function(run, episodes = episode_table(run), open = open_changes(run)) {
  if (any(open$level == "alarm") || !is.null(running_episodes(run, episodes))) return("alarm")
  faults <- run_faults(run)
  faults <- faults[faults$open, ]
  sensors <- sensors_of(run)
  is_silent <- all(sensors %in% faults$channel[faults$problem == "dead"] | is_retired(run, sensors))
  is_blind <- !isTRUE(is_recent(last_charted(run), run_end(run), clock_of(run)))
  # A fault says why the chart is blind, which is more use than that it is.
  if (is_silent || is_blind && nrow(faults) == 0) return("no data")
  if (nrow(open) > 0) return("warning")
  if (nrow(faults) > 0) "degraded" else "in control"
}

# Readings that are too old leave only an alarm standing.
with_staleness <- function(status, stale) {
  if (is.null(stale) || status == "alarm") status else "no data"
}

# A sentence if the last reading is older than `max_age`, and otherwise NULL.
describe_staleness <- function(last, clock, max_age, now) {
  if (is.null(max_age)) return(NULL)
  oldest <- now - duration_seconds(max_age, "max_age")
  if (!has_calendar(clock) || length(last) == 0 || last >= oldest) return(NULL)
  paste0(
    "Stale: the last reading, ", format_time(last, clock), ", is older than ",
    format_seconds(now - oldest), "."
  )
}
