# The scheduled job behind inst/scripts/monitor.R: compute, report, save, then tell.

# Returns the exit code.
run_job <- function(arguments, now = Sys.time()) {
  if (any(arguments %in% c("--help", "-h"))) {
    writeLines(job_help())
    return(0L)
  }
  session$failures <- character()
  rlang::local_options(OutDec = ".")
  # A scheduler mails whatever a job prints.
  if (!isatty(stderr())) rlang::local_options(cli.progress_show_after = Inf)
  if (!l10n_info()[["UTF-8"]]) {
    withr::local_locale(LC_CTYPE = Sys.getlocale("LC_CTYPE"))
    Find(\(name) nzchar(suppressWarnings(Sys.setlocale("LC_CTYPE", name))), utf8_locales)
  }
  say_warning <- function(problem) {
    message("Warning: ", in_job_words(plain_message(problem)))
    invokeRestart("muffleWarning")
  }
  arguments <- parse_job_arguments(as_utf8(arguments))
  silenced <- if (is.null(arguments$quiet)) character() else "condshm_message"
  status <- or_failure(monitor_files(arguments, as.numeric(now))) |>
    withCallingHandlers(warning = say_warning) |>
    suppressMessages(classes = silenced)
  exit_codes[[status %||% "failure"]]
}

# cron starts a job in the C locale.
utf8_locales <- c("C.UTF-8", "en_US.UTF-8", "UTF-8")

# Returns the status. However far the job gets, it says so in its files.
monitor_files <- function(arguments, now) {
  is_valid <- succeeds(check_job_arguments(arguments))
  # A mistyped command leaves no folder that was not asked for.
  if (!is_valid && is.null(arguments$out) && !dir.exists(default_folder)) return(NULL)
  out <- arguments$out <- arguments$out %||% default_folder
  db <- saved <- NULL
  settings <- unlist(arguments[intersect(c(flags_of("model"), "tz"), names(arguments))])
  can_run <- succeeds({
    lock <- lock_folder(out)
    withr::defer(filelock::unlock(lock))
    remove_partials(out)
    db <- open_job_database(out)
    withr::defer(DBI::dbDisconnect(db$connection))
    saved <- load_job_state(db, out)
    if (is_valid) check_settings(saved$state, settings, db$file)
  }) && is_valid
  read <- if (can_run) or_failure(update_store(db, saved$state$store, arguments, now))
  for (problem in read$problems) or_failure(stop(problem))
  state <- saved$state %||% new_object(list(settings = settings), "job")
  state <- if (!is.null(read)) or_failure(advance_job(state, read, arguments, now))
  # A run that is still to be rebuilt says nothing.
  is_blank <- isFALSE(saved$is_kept) && isTRUE(run_size(saved$state$run) == 0)
  publish(arguments = arguments, now = now, named_list(
    state = state %||% if (!is_blank) saved$state, saved = saved$state, has_run = !is.null(state),
    can_run, is_same = isTRUE(saved$is_kept) && identical(state, saved$state), db,
    changes = if (!is.null(state)) read$changes
  ))
}

default_folder <- "condshm-output"

advance_job <- function(state, read, arguments, now) {
  state[c("title", "store", "corrected")] <- list(arguments$title, read$store, arguments$corrected)
  state <- update_job(state, arguments, read, now)
  run <- state$run
  sensors <- if (is.null(run)) names(read$table)[-1] else all_sensors(run)
  columns <- union(names(read$table)[-1], sensors)
  state$units <- or_failure(job_units(arguments$units, columns, sensors))
  if (!is.null(run)) check_channels_present(run, state$store$channels)
  # In the order of a loaded state, so that one which has not changed is the same.
  fields <- c(sort(setdiff(names(state), "run")), "run")
  new_object(Filter(Negate(is.null), state[fields]), "job")
}
