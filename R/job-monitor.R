# Brings the job's run up to date with its table and events.

# The state with its `run`, which is NULL while Phase I is still too short to fit. note() takes what
# fails without stopping the job.
update_job <- function(state, arguments, read, now, note) {
  table <- with_job_sensors(read$table, arguments)
  written <- read$written
  # A new logger has written its header alone.
  if (nrow(table) == 0 && is.null(state[["run"]])) return(state)
  believed <- believed_rows(state, arguments, table, written)
  table <- believed$table
  advance <- function(state) {
    state <- update_job_run(state, arguments, table, written, now)
    with_sheets(state, arguments, replace(read, "table", list(table)), note)
  }
  if (!is.null(state[["run"]])) state <- advance(state)
  moved <- with_later_end(state, arguments, table)
  if (is.null(state[["run"]]) || !identical(moved$settings, state$settings)) state <- advance(moved)
  if (is.null(state[["run"]])) return(state)
  past <- if (is.null(believed[["span"]])) state$store[["set_back"]] else believed
  run <- with_clock_fault(state$run, "past", past[["span"]], isTRUE(past[["is_open"]]))
  run <- with_garbled_lines(run, state$store[["garbled"]])
  state$run <- with_clock_speed(
    run, max(state$store$recent), state$store$ahead, !is.null(given_max_age(arguments))
  )
  state
}

# The table with the sensors that --formula derives, so that triggers and amendments can name them.
with_job_sensors <- function(table, arguments) {
  if (is.null(arguments[["formula"]]) || nrow(table) == 0) return(table)
  spec <- parse_sensors(rlang::f_lhs(text_formula(arguments$formula)))
  with_attributes(with_derived(table, spec), derived = names(spec$derived))
}

# Each is an open fault for a day of rows after it was first seen.
with_garbled_lines <- function(run, lines) {
  if (is.null(lines)) return(run)
  is_open <- lines$time > run_end(run) - block_width(model_of(run))
  faults <- run$clock_faults[run$clock_faults$problem != "garbled", ]
  garbled <- new_fault(lines$place, "garbled", lines$time, lines$time, is_open)
  replace(run, "clock_faults", list(rbind(faults, garbled)))
}

# The `table` without rows from a clock that was reset, their `span`, and whether that
# fault `is_open`.
believed_rows <- function(state, arguments, table, written) {
  time <- as.numeric(table$time)
  start <- arguments[["phase1-start"]]
  count <- if (is.null(start)) {
    count_set_back(table, state[["run"]])
  } else {
    sum(time < as_clock_time(start, table_clock(table$time), "phase1-start"))
  }
  if (count == 0) return(list(table = table))
  # The clock is still wrong if the last row that was written is one of them.
  known <- clock_fault(state[["run"]], "past")
  is_open <- if (length(written) > 0) utils::tail(written, 1) < time[count + 1] else any(known$open)
  has_grown <- !identical(known$end, time[count])
  list(
    table = table[-seq_len(count), ], span = if (is.null(start)) time[c(1, count)],
    is_open = isTRUE(is_open) && (has_grown || any(known$open))
  )
}

update_job_run <- function(state, arguments, table, written, now) {
  phase1 <- job_phase1(state, arguments, table)
  later <- table[seq_len(nrow(table)) > nrow(phase1), ]
  run <- state[["run"]]
  if (is.null(run) || !isTRUE(state$is_phase1_fixed) && has_other_phase1(run, phase1, arguments)) {
    chart <- if (nrow(later) == 0) {
      tryCatch(job_chart(arguments, phase1), condshm_error_size = \(problem) NULL)
    } else {
      job_chart(arguments, phase1)
    }
    if (is.null(chart)) return(replace(state, "run", list(NULL)))
    if (NROW(run$rows) > 0) state <- with_refit_noted(state, chart)
    run <- with_events(new_run(chart), run[["events"]] %||% no_events)
    # Their columns may be among those that are still to come.
    state$triggers <- state[["run"]][["triggers"]] %||% state[["triggers"]]
  }
  run <- with_plan(run, as_value(arguments[["learn"]]) %||% FALSE)
  state$run <- follow_table(run, later, written, now)
  state
}

with_refit_noted <- function(state, chart) {
  text <- paste0(
    "Phase I has changed, so the baseline is fitted again. ", describe_phase1(chart$baseline), "."
  )
  message(text)
  state$refits <- c(state[["refits"]], text)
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
with_sheets <- function(state, arguments, read, note) {
  run <- state[["run"]]
  table <- read$table
  triggers_for <- function(sensors, others, clock, before) {
    found <- or_failure(note = note, list(
      read_job_triggers(arguments[["triggers"]], c(sensors, others), sensors, clock)
    ))
    if (is.null(found)) return(before)
    triggers <- found[[1]]$triggers
    if (!isTRUE(all.equal(triggers, before, check.attributes = FALSE))) {
      say_triggers(triggers, found[[1]]$passed, table, clock)
    }
    triggers
  }
  if (is.null(run)) {
    clock <- table_clock(table$time)
    state$triggers <- triggers_for(names(table)[-1], NULL, clock, state[["triggers"]])
    state$store <- with_peaks(state$store, read, state[["triggers"]], NULL, arguments)
    state$passes <- early_passes(state, table, clock)
    return(state)
  }
  events <- or_failure(read_events(arguments[["events"]], run), note)
  before <- run$events
  run <- with_events(run, structure(events %||% before, passed = NULL))
  if (!identical(run$events, before)) say_events(run, attr(events, "passed"))
  sensors <- union(all_sensors(run), setdiff(names(table)[-1], known_columns(first_chart(run))))
  triggers <- triggers_for(
    sensors, spec_of(run)$confounders, clock_of(run), run[["triggers"]] %||% state[["triggers"]]
  )
  state[c("triggers", "passes")] <- NULL
  state$store <- with_peaks(state$store, read, triggers, run$cache$limits, arguments)
  channels <- unique(triggers$sensor[triggers$on == "reading"])
  phase1 <- table[as.numeric(table$time) < phase1_end(state, table) & length(channels) > 0, ]
  last <- latest_time(run) + clock_of(run)$step
  earlier <- with_peak_rows(phase1, channels, state$store, table$time[1], last)
  run$earlier <- list2DF(c(list(.time = earlier$time), earlier[-1]))
  state$run <- with_triggers(run, triggers)
  state
}

# Before there is a baseline, only readings can be watched.
early_passes <- function(state, table, clock) {
  triggers <- state[["triggers"]][state[["triggers"]]$on == "reading", ]
  if (NROW(triggers) == 0) return(NULL)
  rows <- with_peak_rows(table, unique(triggers$sensor), state$store, table$time[1], Inf)
  values_of <- \(side) list(time = rows$time, value = rows[[side$sensor]])
  trigger_passes(triggers, values_of, clock, max(day_seconds, 3 * clock$spacing))
}

# A column that no file has any more would otherwise pass for a dead sensor without a word of why.
check_channels_present <- function(run, present) {
  channels <- c(source_columns(spec_of(run)), spec_of(run)$confounders)
  retired <- unlist(run$events$sensors[is_retirement(run$events)])
  absent <- channels[!channels %in% c(present, retired) & !is_retired(run, channels)]
  if (length(absent) > 0 && length(present) > 0) {
    stop_condshm("column",
      "The files have no {cli::qty(absent)}column{?s} {.field {absent}}.",
      i = "If the sensor is gone for good, retire it in the --events file."
    )
  }
}
