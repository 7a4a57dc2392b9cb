# A run's status, from its changes, its chart and its faults.

# Worst first.
statuses <- c("alarm", "no data", "warning", "degraded", "in control")

# From whether there is an `alarm` or a `warning`, a channel is `faulty`, every sensor is `silent`,
# and the chart is `blind`. A fault says why it is blind, which is more use than that it is.
worst_status <- function(alarm, warning, faulty, silent, blind) {
  status <- rep(5L, length(alarm))
  conditions <- list(alarm, silent | blind & !faulty, warning, faulty)
  for (i in 4:1) status[conditions[[i]]] <- i
  statuses[status]
}

run_status <- function(run, episodes = episode_table(run), open = open_changes(run)) {
  faults <- run_faults(run)
  faults <- faults[faults$open, ]
  sensors <- sensors_of(run)
  worst_status(
    any(open$level == "alarm") || !is.null(running_episodes(run, episodes)), nrow(open) > 0,
    nrow(faults) > 0,
    all(sensors %in% faults$channel[faults$problem == "dead"] | is_retired(run, sensors)),
    !isTRUE(is_watching(last_charted(run), run_end(run), clock_of(run)))
  )
}

# Sparse rows are not watched once three are empty, as a channel is dead then.
is_watching <- function(charted, now, clock) {
  is_recent(charted, now, clock) | has_calendar(clock) & now - charted < 2.5 * clock$spacing
}

# The status at each row.
row_statuses <- function(run, frame = run_frame(run, c("time", "statistic", "limit"))) {
  time <- frame$time
  if (length(time) == 0) return(character())
  clock <- clock_of(run)
  latest <- \(is_wanted) c(-Inf, time)[cummax(is_wanted * seq_along(time)) + 1]
  charted <- latest(!is.na(frame$statistic))
  above <- latest(is_above(run$chart, frame))
  episodes <- episode_table(run)
  episode <- findInterval(above, episodes$start) + 1
  above[c(FALSE, is_minor(run, episodes))[episode]] <- -Inf
  events <- closing_events(run)
  for (i in seq_len(nrow(events))) {
    is_own <- c(FALSE, involves(episodes, events$sensor[i]))[episode]
    above[is_own & above <= events$time[i] & time >= events$time[i]] <- -Inf
  }
  table <- change_table(run)
  levels <- logged_records(run, "levels")
  levels$value[is_tolerated(run, levels$sensor, levels$size)] <- 0
  earlier <- table$sensor[table$outcome == "open" & table$level != "note" & table$kind != "trigger"]
  levels$value[is_miscalibrated(run, levels$time) & !levels$sensor %in% earlier] <- 0
  is_open <- function(level) {
    own <- table[table$level == level & !table$kind %in% c("step", "creep"), ]
    open <- in_periods(
      time, list(start = own$raised, end = pmin(own$closed - clock$step / 1e3, Inf, na.rm = TRUE))
    )
    for (name in unique(levels$sensor)) {
      open <- open | logged_at(levels, name, time, 0) == match(level, c("warning", "alarm"))
    }
    open
  }
  faults <- run_faults(run)
  is_spiking <- in_periods(time, spiking_periods(run, faults))
  faults <- faults[faults$problem %in% c(
    "dead", "frozen", "impossible", "sparse", "miscalibrated"
  ), ]
  # Readings are missing for a day before their channel counts as dead.
  faults$start <- faults$start +
    (faults$problem == "dead") * (block_width(model_of(run)) - clock$spacing)
  is_out <- function(name) {
    in_periods(time, faults[faults$channel == name & faults$problem == "dead", ]) |
      in_periods(time - clock$spacing / 2, ignored_periods(run, name))
  }
  status <- worst_status(
    is_open("alarm") | above > -Inf & is_recent(above, charted, clock), is_open("warning"),
    in_periods(time, faults) | is_spiking, Reduce(`&`, lapply(all_sensors(run), is_out)),
    !is_watching(charted, time, clock)
  )
  # Events and faults of the clock can follow the last row.
  replace(status, length(status), run_status(run, episodes))
}

# Readings that are too old leave only an alarm standing.
with_staleness <- function(status, stale) {
  if (is.null(stale) || status == "alarm") status else "no data"
}

# In seconds. Clocks that agree to this are right.
clock_slack <- 1800

# A sentence if the last reading is older than `max_age`, and otherwise NULL.
describe_staleness <- function(last, clock, max_age, now) {
  if (is.null(max_age)) return(NULL)
  oldest <- now - duration_seconds(max_age, "max_age")
  if (!has_calendar(clock) || length(last) == 0) return(NULL)
  if (last > now + clock_slack + clock$spacing) {
    return(
      paste0(
        "Stale: the last reading, ", format_time(last, clock),
        ", lies in the future, so its age is unknown."
      )
    )
  }
  if (last >= oldest) return(NULL)
  paste0(
    "Stale: the last reading, ", format_time(last, clock), ", is older than ",
    format_seconds(now - oldest), "."
  )
}
