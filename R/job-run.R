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
  if (!is.null(lock)) {
    on.exit(filelock::unlock(lock), add = TRUE)
    remove_partials(arguments$out)
  }
  path <- file.path(arguments$out, "state.rds")
  saved <- or_failure(load_job_state(path), note)
  if (length(failures) == 0) or_failure(check_settings(saved, job_settings(arguments), path), note)
  can_run <- length(failures) == 0
  state <- if (can_run) or_failure(advance_and_save(saved, arguments, now, note), note)
  outcome <- list(
    state = state %||% saved, saved = saved, has_run = !is.null(state), can_run = can_run,
    has_lock = !is.null(lock), note = note, failures = \() failures
  )
  publish(outcome, arguments, now)
}

default_folder <- "condshm-output"

# The log comes first, so that a run which is killed in between leaves nothing that it lacks.
advance_and_save <- function(saved, arguments, now, note) {
  read <- update_store(saved, arguments, now)
  for (problem in read$problems) or_failure(stop(problem), note)
  state <- advance_job(saved %||% new_state(read$log, arguments), read, arguments, now, note)
  kept <- intersect(c("settings", "amendments"), names(state))
  if (!identical(state[kept], saved[kept]) || length(read$log$damaged) > 0 ||
    is.null(saved$store[["pieces"]])) {
    read$log <- log_entry(read$log, list(phase1 = state[kept]))
  }
  or_failure(note = note, {
    state$store$pieces <- save_log(read$log, arguments$out)
    path <- file.path(arguments$out, "state.rds")
    if (!identical(state, saved)) write_sealed(state, path)
    if (!identical(read$index, read_sealed(index_file(arguments$out)))) {
      write_sealed(read$index, index_file(arguments$out))
    }
    remove_earlier_files(arguments$out)
  })
  state
}

# With what a lost state knew of Phase I, if this command line is still its own.
new_state <- function(log, arguments) {
  settings <- job_settings(arguments)
  known <- last_logged(log, "phase1")
  is_same <- identical(
    known$settings[names(known$settings) != "phase1-end"], settings[names(settings) != "phase1-end"]
  )
  new_object(
    c(list(settings = settings), if (is_same) known["amendments"[!is.null(known$amendments)]]),
    "job"
  )
}

advance_job <- function(state, read, arguments, now, note) {
  state[c("title", "store")] <- list(arguments$title, read$store)
  table <- read$table
  state <- update_job(state, arguments, table, read$written, now, note)
  run <- state[["run"]]
  sensors <- if (is.null(run)) names(table)[-1] else all_sensors(run)
  state$units <- or_failure(job_units(arguments[["units"]], names(table)[-1], sensors), note)
  if (!is.null(run) && run_status(run) == "alarm") {
    or_failure(check_channels_present(run, state$store$channels), note)
  } else if (!is.null(run)) {
    check_channels_present(run, state$store$channels)
  }
  state
}
