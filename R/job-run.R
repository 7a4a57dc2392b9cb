# The scheduled job behind inst/scripts/monitor.R: compute, save, verify, then report.

# Returns the exit code.
run_job <- function(arguments, now = Sys.time()) {
  if (any(arguments %in% c("--help", "-h"))) {
    writeLines(job_help)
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
    message("Warning: ", plain_message(problem))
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

# Returns the status. No failure after the state has been read hides an alarm.
monitor_files <- function(arguments, now) {
  lock <- lock_folder(arguments$out)
  on.exit(filelock::unlock(lock), add = TRUE)
  remove_partials(arguments$out)
  path <- file.path(arguments$out, "state.rds")
  settings <- unlist(arguments[intersect(c(model_flags, "tz"), names(arguments))])
  saved <- load_job_state(path, settings)
  failures <- character()
  note <- \(text) failures <<- c(failures, text)

  index <- load_index(arguments$out)
  advanced <- or_failure(advance_job(saved, index, settings, arguments, now, note), note)
  state <- advanced$state
  if (is.null(state)) {
    return(if (!is.null(saved[["run"]]) && run_status(saved$run) == "alarm") "alarm")
  }
  or_failure(note = note, {
    keep_previous <- !is.null(saved) && is.null(saved$recovered)
    if (!identical(state, saved)) save_job_state(state, path, keep_previous)
    if (!identical(advanced$index, index)) save_index(advanced$index, arguments$out)
  })
  is_new <- !identical(state[c("run", "title")], saved[c("run", "title")])
  publish(state, arguments, now, is_new, note, \() failures)
}

advance_job <- function(saved, index, settings, arguments, now, note) {
  state <- with_store(saved) %||% new_object(list(settings = settings, store = new_store()), "job")
  state$title <- arguments$title
  state$recovered <- NULL
  options <- job_read_options(arguments)
  step <- if (!is.null(arguments$every)) duration_seconds(arguments$every, "--every")
  read <- update_store(state$store, index, arguments$files, options, step)
  if (!is.null(read$problems) && identical(read$store$table, state$store$table)) {
    stop_condshm("file", "{read$problems}")
  }
  for (problem in read$problems) or_failure(stop(problem), note)
  state$store <- read$store
  state <- update_run(state, arguments, store_table(state$store, step, now), read$written, now)
  if (!is.null(state[["run"]])) state <- with_job_events(state, arguments, options, note)
  list(state = state, index = read$index)
}

with_job_events <- function(state, arguments, options, note) {
  logged <- if (is.null(arguments$events)) {
    no_events
  } else {
    or_failure(read_events(arguments$events, state$run, options), note)
  }
  state$run <- with_events(state$run, logged %||% state$run$events)
  if (run_status(state$run) == "alarm") {
    or_failure(check_channels_present(state$run, state$store), note)
  } else {
    check_channels_present(state$run, state$store)
  }
  state
}
