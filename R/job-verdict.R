# What the job has found, as its files and its news tell it.

# The `status` and its `lines`; `stale` in words; and the `changes`, `sudden` episodes and `faults`,
# on the `clock`'s scale.
job_verdict <- function(state, max_age, now) {
  run <- state[["run"]]
  units <- c(state[["units"]], state[["store"]]$about$units)
  now <- logger_time(state, now)
  if (is.null(run)) return(early_verdict(state, units, max_age, now))
  run$chart$baseline$spec$units <- units <- c(units, units_of(run))
  verdict <- run_verdict(run, max_age, now)
  # The report needs it too.
  run$cache$smoothed <- smooth_record(run)
  moved <- movement_parts(run)
  failures <- describe_failures(run, moved$outlook)
  lines <- append(describe_run(run, verdict), verdict$stale, verdict$found == "alarm")
  episodes <- verdict$episodes
  spells <- cbind(episodes, is_running = episodes$start %in% verdict$running$start)
  c(verdict[c("status", "stale", "last", "changes", "sudden", "faults")], list(
    steps = setdiff(owner_brief(run, verdict, moved, -Inf)$do, "Nothing."),
    lines = c(failures, lines),
    spells = spells[!is_minor(run, episodes), ], episodes = shown_episodes(episodes, run),
    triggers = trigger_classes(limiting_triggers(run), clock_of(run)),
    max_age = max_age, block = block_width(model_of(run)), clock = clock_of(run), units = units,
    unmonitored = unmonitored_columns(run), smoothed = run$cache$smoothed,
    movement = as.data.frame(moved$table), outlook = as.data.frame(moved$outlook),
    failures = failures, resets = describe_resets(run, run$events)
  ))
}

# By default, readings have stopped once no new row has come for a day and ten spacings. So old data
# that were just exported can be replayed.
job_max_age <- function(arguments, store, now) {
  if (!is.null(arguments[["max-age"]]) || is.null(store[["came"]])) return(given_max_age(arguments))
  longest <- max(day_seconds, 10 * stats::median(diff(store$recent)), na.rm = TRUE)
  if (now - store$came > longest) as.difftime(longest, units = "secs")
}

# The present on the logger's clock, against which its rows have an age. Rows that are held back say
# nothing about that clock.
logger_time <- function(state, now) {
  now + if (is_clock_ahead(state[["run"]])) 0 else state[["store"]][["ahead"]] %||% 0
}

early_verdict <- function(state, units, max_age, now) {
  time <- as.numeric(state[["store"]][["recent"]])
  clock <- table_clock(.POSIXct(time, state[["store"]]$about$zone %||% "UTC"))
  table <- state[["passes"]] %||% no_changes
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
  listed <- open[setdiff(names(open), c("closed", "outcome", "extent"))]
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
