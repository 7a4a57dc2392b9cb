# A run's status, from its changes, its chart and its faults.

# Worst first.
statuses <- c("alarm", "no data", "warning", "degraded", "in control")

# The status at some of the run's `rows`. At the last, all has happened that is on record.
row_statuses <- function(run, rows = seq_len(run_size(run)), changes = change_table(run),
                         episodes = episode_table(run, changes), faults = run_faults(run)) {
  time <- run$rows$time[rows]
  is_last <- rows == run_size(run)
  now <- replace(time, is_last, present_of(run))
  latest <- \(times) c(-Inf, times)[findInterval(time, times) + 1]
  charted <- latest(run$rows$time[!is.na(run$rows$statistic)])
  above <- latest(exceedances(run))
  until <- c(-Inf, episodes$until)[findInterval(above, episodes$start) + 1]
  is_alarming <- now < until & is_recent(above, charted, run)
  levels <- open_levels(run, changes, time, now)
  # Readings are missing for a day before their channel counts as dead.
  is_dead <- faults$problem == "dead"
  faults$start <- faults$start + is_dead * (block_width(run) - spacing_of(run))
  during <- \(own) replace(in_periods(time, faults[own, ]), is_last, any(faults$open[own]))
  is_faulty <- during(faults$open | faults$problem %in% lasting_problems) |
    !is_last & in_periods(time, spiking_periods(run, faults))
  is_out <- function(name) {
    ignored <- in_periods(time - spacing_of(run) / 2, ignored_periods(run, name))
    during(is_dead & faults$channel == name) | replace(ignored, is_last, is_retired(run, name))
  }
  is_silent <- Reduce(`&`, lapply(all_sensors(run), is_out))
  # A fault says why the chart is blind, which is more use than that it is.
  is_blind <- !is_watching(charted, time, run) & !is_faulty
  # Between two rounds of readings by hand there is nothing to chart.
  if (any(is_blind)) {
    is_blind <- is_blind & (latest(with_readings(raw_rows(run))$time) > charted | charted == -Inf)
  }
  conditions <- cbind(is_alarming | levels == 2, is_silent | is_blind, levels == 1, is_faulty, TRUE)
  statuses[max.col(conditions, "first")][seq_along(rows)]
}

# Those that make the status worse while they last, and not only while they are open.
lasting_problems <- c("dead", "frozen", "filled", "impossible", "sparse", "miscalibrated")

# At each time, 2 if an alarm is open, 1 for a warning, and otherwise 0. What has closed by `now` is
# not open. A sensor's standings say what its steps and creep were at the time.
open_levels <- function(run, changes, time, now) {
  levels <- 0 * time
  for (own in each_row(take(changes, ends_of(changes) > min(Inf, now)))) {
    level <- rep(match(own$level, c("warning", "alarm"), 0), length(time))
    if (own$kind %in% level_kinds) {
      then <- \(field) standing_at(run$standings, own$sensor, time, field)
      is_past <- which(then("level") > 0 & time < run_end(run))
      level[is_past] <- (then("level") * !is_tolerated(run, own$sensor, then("size")))[is_past]
      if (is_miscalibrated(run, own$onset)) level[is_miscalibrated(run, time)] <- 0
    }
    levels <- pmax(levels, level * (time >= own$raised & ends_of(own) > now))
  }
  levels
}

# All that the console, the report and the notices put into words: the `status`, and the one that
# was `found` at the last row; the `changes` with those that are `open`; the `episodes` with those
# that are `running`, and the `sudden` ones among these that no change explains; the `faults`; and
# a sentence if the last reading is `stale`.
run_verdict <- function(run, max_age = NULL, now = Inf) {
  changes <- change_table(run)
  episodes <- episode_table(run, changes)
  faults <- run_faults(run)
  open <- open_changes(run, changes)
  running <- episodes[episodes$is_running, ]
  is_judged <- running$sensor %in% open$sensor[open$level == "alarm"] | running$lasting
  sudden <- running[!is_judged & !duplicated(running$sensor, fromLast = TRUE), ]
  stale <- describe_staleness(last_known(run), run, max_age, now)
  found <- if (any(open$level == "alarm")) "alarm" else "no data"
  if (run_size(run) > 0) found <- row_statuses(run, run_size(run), changes, episodes, faults)
  status <- with_staleness(found, stale)
  named_list(status, found, changes, open, episodes, running, sudden, faults, stale)
}

# Readings that are too old leave only an alarm standing.
with_staleness <- function(status, stale) {
  if (is.null(stale) || status == "alarm") status else "no data"
}

# A sentence if the last reading is older than `max_age`, and otherwise NULL.
describe_staleness <- function(last, clock, max_age, now) {
  if (is.null(max_age)) return(NULL)
  age <- duration_seconds(max_age)
  if (!has_calendar(clock) || length(last) == 0) return(NULL)
  stale <- glue("Stale: the last reading, {format_time(last, clock)},")
  if (last > now + clock_slack + spacing_of(clock)) {
    glue("{stale} lies in the future, so its age is unknown.")
  } else if (last < now - age) {
    glue("{stale} is older than {format_seconds(age)}.")
  }
}
