# The scheduled job behind inst/scripts/monitor.R: compute, report, save, then tell.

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
  arguments <- parse_job_arguments(as_utf8(arguments))
  quieten <- function(note) {
    if (isTRUE(arguments[["quiet"]]) && inherits(note, "condshm_message")) {
      invokeRestart("muffleMessage")
    }
  }
  status <- withCallingHandlers(
    or_failure(monitor_files(arguments, as.numeric(now))), warning = say_warning, message = quieten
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
  db <- saved <- NULL
  if (!is.null(lock)) {
    on.exit(filelock::unlock(lock), add = TRUE)
    remove_partials(arguments$out)
    db <- or_failure(open_job_database(arguments$out), note)
  }
  if (!is.null(db)) {
    on.exit(DBI::dbDisconnect(db$connection), add = TRUE, after = FALSE)
    saved <- or_failure(load_job_state(db, arguments$out), note)
  }
  settings <- job_settings(arguments)
  if (length(failures) == 0) or_failure(check_settings(saved$state, settings, db$file), note)
  can_run <- length(failures) == 0
  read <- if (can_run) or_failure(update_store(db, saved$state$store, arguments, now), note)
  for (problem in read$problems) or_failure(stop(problem), note)
  state <- saved$state %||% new_object(list(settings = settings), "job")
  state <- if (!is.null(read)) or_failure(advance_job(state, read, arguments, now, note), note)
  has_run <- !is.null(state)
  # A run that is still to be rebuilt says nothing.
  is_blank <- isFALSE(saved$is_kept) && isTRUE(run_size(saved$state[["run"]]) == 0)
  outcome <- list(
    state = state %||% if (!is_blank) saved$state, saved = saved$state, has_run = has_run,
    can_run = can_run, is_same = isTRUE(saved$is_kept) && identical(state, saved$state), db = db,
    changes = if (has_run) read$changes, note = note, failures = \() failures
  )
  publish(outcome, arguments, now)
}

default_folder <- "condshm-output"

advance_job <- function(state, read, arguments, now, note) {
  state[c("title", "store", "corrected")] <- list(arguments$title, read$store, arguments$corrected)
  table <- read$table
  state <- update_job(state, arguments, read, now, note)
  run <- state[["run"]]
  sensors <- if (is.null(run)) names(table)[-1] else all_sensors(run)
  columns <- union(names(table)[-1], sensors)
  state$units <- or_failure(job_units(arguments[["units"]], columns, sensors), note)
  if (!is.null(run) && run_status(run) == "alarm") {
    or_failure(check_channels_present(run, state$store$channels), note)
  } else if (!is.null(run)) {
    check_channels_present(run, state$store$channels)
  }
  # In one order, so that a state which has not changed is the same.
  new_object(state[c(sort(setdiff(names(state), "run")), "run"[!is.null(run)])], "job")
}
