# Brings the job's run up to date with its table and events.

# The state with its `run`, which is NULL while Phase I is still too short to fit.
update_job <- function(state, arguments, read, now) {
  # A new logger has written its header alone.
  if (nrow(read$table) == 0 && is.null(state$run)) return(state)
  believed <- believed_rows(state, arguments, with_job_sensors(read$table, arguments), read$written)
  read$table <- believed$table
  advance <- \(state) with_sheets(update_job_run(state, arguments, read, now), arguments, read)
  if (!is.null(state$run)) state <- advance(state)
  moved <- with_later_end(state, arguments, read$table)
  if (is.null(state$run) || !identical(moved$settings, state$settings)) state <- advance(moved)
  if (is.null(state$run)) return(state)
  store <- state$store
  past <- if (is.null(believed$span)) store$set_back else believed
  run <- with_clock_fault(state$run, "past", past$span, isTRUE(past$is_open))
  run <- with_garbled_lines(run, store$garbled)
  is_live <- !is.null(given_max_age(arguments))
  state$run <- with_clock_speed(run, max(store$recent), store$ahead, is_live)
  state
}

# The table with the sensors that --formula derives, so that triggers and amendments can name them.
with_job_sensors <- function(table, arguments) {
  if (is.null(arguments$formula)) return(table)
  spec <- parse_sensors(rlang::f_lhs(text_formula(arguments$formula)))
  with_attributes(with_derived(table, spec), derived = names(spec$derived))
}

# Each is an open fault for a day of rows after it was first seen.
with_garbled_lines <- function(run, lines) {
  if (is.null(lines)) return(run)
  is_open <- lines$time > run_end(run) - block_width(run)
  faults <- run$clock_faults[run$clock_faults$problem != "garbled", ]
  garbled <- new_fault(lines$place, "garbled", lines$time, lines$time, is_open)
  replace(run, "clock_faults", list(rbind(faults, garbled)))
}

# The `table` without rows from a clock that was reset, their `span`, and whether that
# fault `is_open`.
believed_rows <- function(state, arguments, table, written) {
  time <- as.numeric(table$time)
  start <- arguments$`phase1-start`
  if (!is.null(start)) {
    start <- as_clock_time(start, table_clock(table$time), "phase1-start")
    return(list(table = table[time >= start, ]))
  }
  count <- count_set_back(table, state$run)
  if (count == 0) return(list(table = table))
  # The clock is still wrong if the last row that was written is one of them.
  known <- clock_fault(state$run, "past")
  is_wrong <- if (length(written) > 0) last_of(written) < time[count + 1] else any(known$open)
  is_open <- is_wrong && (!identical(known$end, time[count]) || any(known$open))
  list(table = table[-seq_len(count), ], span = time[c(1, count)], is_open = is_open)
}

update_job_run <- function(state, arguments, read, now) {
  phase1 <- job_phase1(state, arguments, read$table)
  later <- read$table[seq_len(nrow(read$table)) > nrow(phase1), ]
  run <- state$run
  if (is.null(run) || !isTRUE(state$is_phase1_fixed) && has_other_phase1(run, phase1, arguments)) {
    # Phase I may still grow.
    chart <- tryCatch(
      job_chart(arguments, phase1),
      condshm_error_size = \(problem) if (nrow(later) > 0) stop(problem)
    )
    if (is.null(chart)) return(replace(state, "run", list(NULL)))
    if (NROW(run$rows) > 0) {
      text <- glue("Phase I has changed, so the baseline is fitted again.
        {describe_phase1(chart$baseline)}.")
      message(text)
      state$refits <- c(state$refits, text)
    }
    # Their columns may be among those that are still to come.
    state$triggers <- run$triggers %||% state$triggers
    run <- with_events(new_run(chart), run$events %||% no_events)
  }
  run <- with_plan(run, as_value(arguments$learn) %||% FALSE)
  state$run <- follow_table(run, later, read$written, now)
  state
}

follow_table <- function(run, table, written, now) {
  frame <- read_frame(first_chart(run), table, timed = TRUE)
  known <- table_frame(run, upsert_rows(run$readings, run$held), sensors = names(frame$x))
  withdrawn <- known$time[!known$time %in% frame$time]
  # With a step, the last row that was written counts as the step that holds it.
  written <- c(-Inf, frame$time)[findInterval(written %||% Inf, frame$time) + 1]
  take_rows(run, changed_rows(frame, known), table, frame$time, now, withdrawn, written)
}

# A sheet that cannot be read leaves what it gave before.
with_sheets <- function(state, arguments, read) {
  run <- state$run
  table <- read$table
  clock <- if (is.null(run)) table_clock(table$time) else clock_of(run)
  sensors <- names(table)[-1]
  if (!is.null(run)) {
    events <- or_failure(read_events(arguments$events, run))
    run <- with_events(run, structure(events %||% run$events, passed = NULL))
    if (!identical(run$events, state$run$events)) say_events(run, attr(events, "passed"))
    sensors <- union(all_sensors(run), setdiff(sensors, known_columns(first_chart(run))))
  }
  triggers <- run$triggers %||% state$triggers
  channels <- c(sensors, if (!is.null(run)) spec_of(run)$confounders)
  succeeds({
    found <- read_job_triggers(arguments$triggers, channels, sensors, clock)
    is_same <- isTRUE(all.equal(found$triggers, triggers, check.attributes = FALSE))
    if (!is_same) say_triggers(found$triggers, found$passed, table, clock)
    triggers <- found$triggers
  })
  watching <- triggers[triggers$on == "reading", ]
  state$store$peaks <- job_peaks(state$store, read, watching, run$cache$limits, arguments)
  if (is.null(run)) {
    # Before there is a baseline, only readings can be watched.
    rows <- with_peak_rows(table, watching, state$store, Inf, Inf)
    values_of <- \(side) list(time = rows$time, value = rows[[side$sensor]])
    state$passes <- trigger_passes(watching, values_of, clock, max(day_seconds, 3 * clock$spacing))
    return(replace(state, "triggers", list(triggers)))
  }
  last <- latest_time(run) + clock$step
  earlier <- with_peak_rows(table, watching, state$store, phase1_end(state, table), last)
  run$earlier <- new_table(.time = earlier$time, earlier[-1])
  state[c("triggers", "passes")] <- NULL
  replace(state, "run", list(with_triggers(run, triggers)))
}

# A column that no file has any more would otherwise pass for a dead sensor without a word of why.
check_channels_present <- function(run, present) {
  needed <- c(source_columns(spec_of(run)), spec_of(run)$confounders)
  absent <- setdiff(needed, c(present, retired_channels(run)))
  absent <- absent[!is_retired(run, absent)]
  if (length(absent) == 0 || length(present) == 0) return(invisible())
  # An alarm must get out all the same.
  report <- if (run_verdict(run)$status == "alarm") or_failure else identity
  report(stop_condshm("column",
    "The files have no {cli::qty(absent)}column{?s} {.field {absent}}.",
    i = "If the sensor is gone for good, retire it in the --events file."
  ))
}
