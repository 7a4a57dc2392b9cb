# The scheduled job behind inst/scripts/monitor.R: compute, save, verify, then report.

# Returns the exit code.
run_job <- function(arguments, now = Sys.time()) {
  if (any(arguments %in% c("--help", "-h"))) {
    writeLines(job_help())
    return(0L)
  }
  rlang::local_options(OutDec = ".")
  # A scheduler mails whatever a job prints.
  if (!isatty(stderr())) rlang::local_options(cli.progress_show_after = Inf)
  if (!l10n_info()[["UTF-8"]]) {
    locale <- Sys.getlocale("LC_CTYPE")
    on.exit(Sys.setlocale("LC_CTYPE", locale), add = TRUE)
    Find(\(name) nzchar(suppressWarnings(Sys.setlocale("LC_CTYPE", name))), utf8_locales)
  }
  say_warning <- function(problem) {
    message("Warning: ", in_job_words(plain_message(problem)))
    invokeRestart("muffleWarning")
  }
  status <- withCallingHandlers(
    or_failure(monitor_files(parse_job_arguments(as_utf8(arguments)), as.numeric(now))),
    warning = say_warning
  )
  exit_codes[[status %||% "failure"]]
}

# cron starts a job in the C locale.
utf8_locales <- c("C.UTF-8", "en_US.UTF-8", "UTF-8")

# Returns the status. However far the job gets, it says so in its files.
monitor_files <- function(arguments, now) {
  failures <- character()
  note <- \(text) failures <<- union(failures, text)
  is_valid <- !is.null(or_failure(list(check_job_arguments(arguments)), note))
  # A mistyped command leaves no folder that was not asked for.
  if (!is_valid && is.null(arguments[["out"]]) && !dir.exists(default_folder)) return(NULL)
  arguments$out <- arguments[["out"]] %||% default_folder
  lock <- or_failure(lock_folder(arguments$out), note)
  if (!is.null(lock)) {
    on.exit(filelock::unlock(lock), add = TRUE)
    remove_partials(arguments$out)
  } else {
    arguments$notify <- NULL
  }
  path <- file.path(arguments$out, "state.rds")
  saved <- or_failure(load_job_state(path), note)
  if (length(failures) == 0) or_failure(check_settings(saved, job_settings(arguments), path), note)
  can_run <- length(failures) == 0
  state <- if (can_run) or_failure(advance_and_save(saved, arguments, now, note), note)
  outcome <- list(
    state = state %||% saved, saved = saved, has_run = !is.null(state), can_run = can_run,
    note = note, failures = \() failures
  )
  publish(outcome, arguments, now)
}

default_folder <- "condshm-output"

advance_and_save <- function(saved, arguments, now, note) {
  index <- load_index(arguments$out)
  advanced <- advance_job(saved, index, arguments, now, note)
  or_failure(note = note, {
    keep_previous <- !is.null(saved) && is.null(saved$recovered)
    path <- file.path(arguments$out, "state.rds")
    state <- advanced$state
    state$store <- save_rows(state$store, arguments$out)
    if (!identical(state, saved)) {
      save_job_state(state, path, keep_previous)
      prune_rows(list(state$store, saved[["store"]]), arguments$out)
    }
    if (!identical(advanced$index, index)) save_index(advanced$index, arguments$out)
  })
  advanced$state
}

advance_job <- function(saved, index, arguments, now, note) {
  state <- with_store(saved) %||%
    new_object(list(settings = job_settings(arguments), store = new_store()), "job")
  state$title <- arguments$title
  state$recovered <- NULL
  step <- if (!is.null(arguments$every)) duration_seconds(arguments$every, "--every")
  read <- update_from_folder(
    state$store, rows_folder(arguments$out), index, arguments$files, job_read_options(arguments),
    step
  )
  if (!is.null(read$problems) && identical(read$store$table, state$store$table)) {
    stop_condshm("file", "{read$problems}")
  }
  for (problem in read$problems) or_failure(stop(problem), note)
  state$store <- read$store
  table <- store_table(state$store, step, now)
  state <- update_job(state, arguments, table, read$written, now, note)
  run <- state[["run"]]
  sensors <- if (is.null(run)) names(table)[-1] else all_sensors(run)
  state$units <- or_failure(job_units(arguments[["units"]], names(table)[-1], sensors), note)
  if (!is.null(run) && run_status(run) == "alarm") {
    or_failure(check_channels_present(run, state$store), note)
  } else if (!is.null(run)) {
    check_channels_present(run, state$store)
  }
  list(state = state, index = read$index)
}
