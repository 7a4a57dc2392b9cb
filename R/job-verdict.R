# What the job has found, as its files and its news tell it.

# The `status` and its `lines`; `stale` in words; and the `changes`, `sudden` episodes and `faults`,
# on the `clock`'s scale.
job_verdict <- function(state, max_age, now) {
  units <- c(state$units, state$store$about$units)
  # Rows have their age on the logger's clock. Those that are held back say nothing about it.
  if (!is_clock_ahead(state$run)) now <- now + (state$store$ahead %||% 0)
  if (is.null(state$run)) return(early_verdict(state, units, max_age, now))
  run <- with_units_set(state$run, units)
  verdict <- run_verdict(run, max_age, now)
  # The report needs it too.
  run$cache$smoothed <- smooth_record(run)
  moved <- movement_parts(run)
  failures <- describe_failures(run, moved$outlook)
  lines <- append(describe_run(run, verdict), verdict$stale, verdict$found == "alarm")
  c(verdict, named_list(
    run, now, max_age, last = last_reading(run), failures, lines = unname(c(failures, lines)),
    steps = setdiff(owner_brief(run, verdict, moved, -Inf)$do, "Nothing."),
    spells = verdict$episodes[verdict$episodes$until > -Inf, ],
    triggers = trigger_classes(limiting_triggers(run), run), block = block_width(run),
    clock = clock_of(run), units = units_of(run), unmonitored = unmonitored_columns(run),
    movement = moved$table, outlook = moved$outlook, resets = describe_resets(run, run$events)
  ))
}

# By default, readings have stopped once no new row has come for a day and ten spacings. So old data
# that were just exported can be replayed.
job_max_age <- function(arguments, store, now) {
  if (!is.null(arguments[["max-age"]]) || is.null(store$came)) return(given_max_age(arguments))
  longest <- max(day_seconds, 10 * median(diff(store$recent)), na.rm = TRUE)
  if (now - store$came > longest) as.difftime(longest, units = "secs")
}

early_verdict <- function(state, units, max_age, now) {
  time <- as.numeric(state$store$recent)
  clock <- table_clock(.POSIXct(time, zone_of(state$store)))
  table <- state$passes %||% no_changes
  open <- worst_changes_first(table[is_open(table), ])
  status <- if (any(open$level == "alarm")) "alarm" else "no data"
  passed <- glue("{capitalised(head(open$level, 1))}:
    {first_few(describe_changes(open, clock, units))}.")
  last <- tail(time, 1)
  stale <- describe_staleness(last, clock, max_age, now)
  named_list(
    status, stale, last, clock, units, changes = table,
    lines = c(passed, "No data: Phase I is not yet long enough to fit a baseline.", stale),
    faults = no_faults, triggers = trigger_classes(state$triggers, clock),
    steps = next_steps(status, open, FALSE, FALSE, FALSE)
  )
}

# A failure hides no alarm, unless the command line itself was refused.
job_status <- function(verdict, outcome) {
  stands <- outcome$has_run && verdict$status != "in control" ||
    outcome$can_run && verdict$status == "alarm"
  if (stands || length(session$failures) == 0) verdict$status else "failure"
}

status_fields <- function(verdict, outcome, title, now) {
  status <- job_status(verdict, outcome)
  open <- worst_changes_first(verdict$changes[is_open(verdict$changes), ])
  shown <- shown_changes(open[!names(open) %in% c("closed", "outcome")], verdict$clock)
  shown$unit <- unname(c(verdict$units, character())[open$sensor])
  failed <- if (!outcome$has_run || status == "failure") {
    paste("The job failed:", session$failures[1])
  }
  told <- if (is.null(failed) || any(open$level != "note") || verdict$status == "alarm") {
    verdict$lines[1]
  }
  as_json <- function(table) {
    new_table(lapply(table, \(own) if (inherits(own, "POSIXct")) iso_time(own) else own))
  }
  named_list(
    status, exit_code = exit_codes[[status]],
    message = paste(if (status == "alarm") c(told, failed) else c(failed, told), collapse = " "),
    last_reading = last_of(iso_time(verdict$last)), stale = !is.null(verdict$stale),
    alarmed = I(unique(c(open$sensor[open$level == "alarm"], verdict$sudden$sensor))),
    faulty = I(unique(verdict$faults$channel[verdict$faults$open])), errors = I(session$failures),
    spacing = verdict$clock$spacing, checked_at = iso_time(now), title,
    changes = as_json(shown), unmonitored = I(as.character(verdict$unmonitored)),
    movement = as_json(verdict$movement), outlook = as_json(verdict$outlook)
  )
}

# They depend on the chart alone, so those of the last run serve while that is the same.
job_findings <- function(outcome, before) {
  chart <- outcome$state[["run"]]$chart
  if (is.null(chart)) return(list())
  is_same <- isTRUE(before$report_current) && identical(chart, outcome$saved[["run"]]$chart)
  if (is_same) return(before$findings)
  findings <- chart_findings(chart)
  findings$remedy <- in_job_words(findings$remedy)
  findings
}
