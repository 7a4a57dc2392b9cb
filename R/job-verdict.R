# What the job has found, as its files and its news tell it.

# The `status` and its `lines`; `stale` in words; and the `changes`, `sudden` episodes and `faults`,
# on the `clock`'s scale.
job_verdict <- function(state, max_age, now) {
  run <- state[["run"]]
  units <- c(state[["units"]], state[["store"]]$about$units)
  now <- logger_time(state, now)
  if (is.null(run)) return(early_verdict(state, units, max_age, now))
  run$chart$baseline$spec$units <- units <- c(units, units_of(run))
  episodes <- episode_table(run)
  table <- change_table(run)
  open <- open_changes(run)
  # The report needs it too.
  run$smoothed <- smooth_record(run)
  moved <- movement_parts(run)
  last <- last_reading(run)
  stale <- describe_staleness(c(last, run$phase1_end)[1], clock_of(run), max_age, now)
  status <- run_status(run, episodes, open)
  sudden <- unjudged_episodes(run, episodes, open)
  faults <- run_faults(run)
  running <- running_episodes(run, episodes)
  list(
    steps = next_steps(
      with_staleness(status, stale), open, !is.null(sudden), any(faults$open), FALSE
    ),
    spells = cbind(
      episodes, is_running = episodes$start %in% running$start
    )[!is_minor(run, episodes), ],
    triggers = trigger_classes(limiting_triggers(run), clock_of(run)),
    block = block_width(model_of(run)),
    status = with_staleness(status, stale), stale = stale, last = last, clock = clock_of(run),
    lines = append(describe_run(run, episodes, table), stale, status == "alarm"), units = units,
    changes = table, sudden = sudden, faults = faults,
    episodes = shown_episodes(episodes, run), unmonitored = unmonitored_columns(run),
    smoothed = run$smoothed, movement = as.data.frame(moved$table),
    outlook = as.data.frame(moved$outlook),
    failures = describe_failures(run, moved$outlook), resets = describe_resets(run, run$events)
  )
}

# The present on the logger's clock, against which its rows have an age. Rows that are held back say
# nothing about that clock.
logger_time <- function(state, now) {
  now + if (isTRUE(state[["run"]]$clock_ahead)) 0 else state[["store"]][["ahead"]] %||% 0
}

early_verdict <- function(state, units, max_age, now) {
  time <- as.numeric(state[["store"]][["recent"]] %||% state[["store"]][["table"]]$time)
  clock <- table_clock(.POSIXct(time, state[["store"]]$about$zone %||% "UTC"))
  table <- state[["passes"]] %||% change_rows(NULL, clock)
  open <- worst_changes_first(table[table$outcome == "open", ])
  is_alarm <- any(open$level == "alarm")
  passed <- if (nrow(open) > 0) {
    paste0(
      if (is_alarm) "Alarm: " else "Warning: ", first_few(describe_changes(open, clock, units)), "."
    )
  }
  last <- utils::tail(time, 1)
  stale <- describe_staleness(last, clock, max_age, now)
  list(
    status = if (is_alarm) "alarm" else "no data", stale = stale, last = last, clock = clock,
    lines = c(passed, "No data: Phase I is not yet long enough to fit a baseline.", stale),
    units = units, changes = table, faults = no_faults,
    triggers = trigger_classes(state[["triggers"]], clock),
    steps = next_steps(if (is_alarm) "alarm" else "no data", open, FALSE, FALSE, FALSE)
  )
}

# What the ids of each trigger's passes begin with.
trigger_classes <- function(triggers, clock) {
  sides <- trigger_sides(triggers, clock)
  paste0(sides$sensor, "/", sides$level, "/", gsub(" ", "-", sides$words), recycle0 = TRUE)
}

# A failure hides no alarm, unless the command line itself was refused.
job_status <- function(verdict, outcome) {
  if (length(outcome$failures()) == 0) return(verdict$status)
  stands <- if (outcome$has_run) {
    verdict$status != "in control"
  } else {
    outcome$can_run && verdict$status == "alarm"
  }
  if (stands) verdict$status else "failure"
}

status_fields <- function(verdict, outcome, title, now) {
  status <- job_status(verdict, outcome)
  failures <- outcome$failures()
  open <- worst_changes_first(verdict$changes[verdict$changes$outcome == "open", ])
  times <- c("onset", "raised", "onset_lower", "onset_upper", "acknowledged")
  listed <- open[setdiff(names(open), c("closed", "outcome"))]
  listed[times] <- lapply(listed[times], \(time) iso_time(.POSIXct(time)))
  listed$unit <- unname(c(verdict$units, character())[open$sensor])
  failed <- if (!outcome$has_run || status == "failure") paste("The job failed:", failures[1])
  is_raised <- any(open$level != "note") || verdict$status == "alarm"
  told <- if (is.null(failed) || is_raised) verdict$lines[1]
  message <- paste(if (status == "alarm") c(told, failed) else c(failed, told), collapse = " ")
  list(
    status = status, exit_code = exit_codes[[status]], message = message,
    last_reading = c(iso_time(.POSIXct(verdict$last)), NA)[1], stale = !is.null(verdict$stale),
    alarmed = I(unique(c(open$sensor[open$level == "alarm"], verdict[["sudden"]]$sensor))),
    faulty = I(unique(verdict$faults$channel[verdict$faults$open])), errors = I(failures),
    spacing = verdict$clock$spacing, checked_at = iso_time(.POSIXct(now)), title = title,
    changes = data.frame(listed, row.names = NULL),
    unmonitored = I(as.character(verdict[["unmonitored"]])),
    movement = with_iso_times(verdict[["movement"]]), outlook = with_iso_times(verdict[["outlook"]])
  )
}

with_iso_times <- function(table) {
  if (is.null(table)) return(list())
  list2DF(lapply(table, \(column) if (inherits(column, "POSIXct")) iso_time(column) else column))
}

# They depend on the chart alone, so those of the last run serve while that is the same.
job_findings <- function(outcome, before) {
  chart <- outcome$state[["run"]]$chart
  if (is.null(chart)) return(list())
  is_same <- isTRUE(before[["report_current"]]) && identical(chart, outcome$saved[["run"]]$chart)
  if (is_same) return(before$findings)
  findings <- chart_findings(chart)
  findings$remedy <- in_job_words(findings$remedy)
  findings
}
