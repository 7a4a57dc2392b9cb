# The scheduled job behind inst/scripts/monitor.R.

exit_codes <- c("in control" = 0L, failure = 1L, alarm = 2L, "no data" = 3L)

# Returns the exit code.
run_job <- function(arguments) {
  if (any(arguments %in% c("--help", "-h"))) {
    writeLines(job_help)
    return(0L)
  }
  status <- tryCatch(
    withCallingHandlers(monitor_files(parse_job_arguments(arguments)), warning = function(problem) {
      message("Warning: ", plain_message(problem))
      invokeRestart("muffleWarning")
    }),
    error = function(problem) {
      message("Error: ", plain_message(problem))
      "failure"
    }
  )
  exit_codes[[status]]
}

monitor_files <- function(arguments) {
  paths <- file.path(arguments$out, c("state.rds", "report.html", "episodes.csv"))
  settings <- unlist(arguments[intersect(c(model_flags, "tz"), names(arguments))])
  saved <- load_job_state(paths[1], settings)
  data <- read_job_data(arguments)
  end <- as_clock_time(arguments$`phase1-end`, read_time(data$time, "time"), "--phase1-end")
  healthy <- as.numeric(data$time) < end

  set.seed(job_seed(arguments))
  start <- saved$run %||% job_chart(arguments, data[healthy, ])
  run <- continue_job(start, data[!healthy, ])
  state <- new_object(list(settings = settings, title = arguments$title, run = run), "job")

  if (!identical(state, saved) || !all(file.exists(paths))) {
    dir.create(arguments$out, showWarnings = FALSE, recursive = TRUE)
    remove_stale_partials(arguments$out)
    # The state goes last: after a crash the next run sees new rows, and writes everything again.
    shm_report(run, paths[2], arguments$title, attr(data, "units"))
    write_safe_csv(alarms(run), paths[3])
    replace_file(paths[1], \(path) saveRDS(state, path))
  }
  writeLines(describe_run(run))
  run_status(run)
}

job_seed <- function(arguments) {
  seed <- as_value(arguments$seed) %||% 1
  check_whole(seed, "--seed", 0, 1e9)
  seed
}

load_job_state <- function(path, settings) {
  if (!file.exists(path)) return(NULL)
  state <- tryCatch(suppressWarnings(readRDS(path)), error = \(problem) NULL)
  if (!inherits(state, "condshm_job")) {
    stop_condshm("file", "{.file {path}} is not a state of this job. Move it away to start again.")
  }
  state <- open_object(state, "job", path)
  flags <- union(names(settings), names(state$settings))
  changed <- flags[!mapply(identical, unname(settings[flags]), unname(state$settings[flags]))]
  if (length(changed) > 0) {
    stop_condshm("argument",
      "{.file {path}} was made with another {list_of(paste0('--', changed))}.",
      i = "Use the same options, or another --out for a new baseline."
    )
  }
  state
}

read_job_data <- function(arguments) {
  options <- list(
    na = split_names(arguments[["na"]]), tz = arguments$tz, date_order = arguments$`date-order`,
    decimal = arguments$decimal, encoding = arguments$encoding
  )
  if (is.null(arguments$every)) return(rlang::exec(read_sensors, arguments$files, !!!options))
  rlang::exec(downsample, arguments$files, arguments$every, !!!options)
}

job_chart <- function(arguments, phase1) {
  empty <- names(Filter(\(column) all(is.na(column)), phase1))
  if (is.null(arguments$sensors) && nrow(phase1) > 0) phase1[empty] <- NA
  mewma_chart(
    fit_baseline(job_formula(arguments, names(phase1)), phase1),
    kappa = as_value(arguments$kappa) %||% 0.2, arl0 = as_value(arguments$arl0) %||% "30 days",
    confidence = as_value(arguments$confidence)
  )
}

# Loggers send late rows, and the last average grows while its step is open. The run is then charted
# again from its own rows and the files' newer ones, on the same baseline and limit.
continue_job <- function(start, data) {
  if (!inherits(start, "condshm_run")) return(monitor(start, data))
  known <- raw_frame(run_frame(start))
  frame <- read_frame(start, data, timed = TRUE)
  position <- match(frame$time, known$time)
  fill <- \(new, old) ifelse(is.na(new), old[position], new)
  frame[c("x", "z")] <- list(Map(fill, frame$x, known$x), Map(fill, frame$z, known$z))
  frame <- merge_frames(known, frame)
  earlier <- frame_rows(frame, seq_len(start$rows))
  if (!identical(earlier$time, known$time) || length(differing_rows(earlier, known)) > 0) {
    message("The files add to or correct earlier rows, so the run is charted again.")
    start <- new_run(start$chart)
  }
  extend_run(start, unseen_rows(start, frame))
}

# What a killed run left behind. A younger file may belong to a run that is still going.
remove_stale_partials <- function(folder) {
  pattern <- "^(state\\.rds|report\\.html|episodes\\.csv)\\.partial-[0-9]+$"
  partials <- list.files(folder, pattern, full.names = TRUE)
  unlink(partials[difftime(Sys.time(), file.mtime(partials), units = "mins") > 10])
}
