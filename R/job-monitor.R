# Brings the job's run up to date with its table and events.

# The state with its `run`, which is NULL while Phase I is still too short to fit.
update_run <- function(state, arguments, table, written, now) {
  clock <- list(kind = "datetime", tz = attr(table$time, "tzone"))
  healthy <- as.numeric(table$time) < as_clock_time(arguments$`phase1-end`, clock, "--phase1-end")
  phase1 <- job_phase1(arguments, table[healthy, ])
  run <- state[["run"]]
  if (is.null(run) || !isTRUE(state$keeps_baseline) && has_other_phase1(run, phase1, arguments)) {
    if (!is.null(run)) message("The files change Phase I, so the baseline is fitted again.")
    chart <- if (all(healthy)) {
      tryCatch(job_chart(arguments, phase1), condshm_error_size = \(problem) NULL)
    } else {
      job_chart(arguments, phase1)
    }
    if (is.null(chart)) return(replace(state, "run", list(NULL)))
    run <- with_events(new_run(chart), run[["events"]] %||% no_events)
  }
  state$run <- follow_table(with_scan(run), table[!healthy, ], written, now)
  state
}

job_phase1 <- function(arguments, phase1) {
  empty <- names(Filter(\(column) all(is.na(column)), phase1))
  if (is.null(arguments$sensors) && nrow(phase1) > 0) phase1[empty] <- NA
  phase1
}

has_other_phase1 <- function(run, phase1, arguments) {
  known <- phase1_frame(model_of(run))
  channels <- names(Filter(is.numeric, phase1[-1]))
  is.null(arguments$sensors) && !setequal(channels, names(c(known$x, known$z))) ||
    !identical(as.numeric(phase1$time), known$time) ||
    length(differing_rows(read_frame(run, phase1), known)) > 0
}

job_chart <- function(arguments, phase1) {
  if (nrow(phase1) < 20) stop_condshm("size", "There are too few rows before --phase1-end.")
  seed <- as_value(arguments$seed) %||% 1
  check_whole(seed, "--seed", 0, 1e9)
  set.seed(seed, "Mersenne-Twister", "Inversion", "Rejection")
  baseline <- fit_baseline(
    job_formula(arguments, names(phase1)), phase1,
    follow = as_value(arguments$follow)
  )
  given <- lapply(
    arguments[intersect(c("kappa", "confidence", "watch"), names(arguments))], as_value
  )
  rlang::exec(mewma_chart, baseline, arl0 = as_value(arguments$arl0) %||% "30 days", !!!given)
}

follow_table <- function(run, table, written, now) {
  frame <- read_frame(run, table, timed = TRUE)
  known <- merge_frames(run$held, raw_rows(run))
  withdrawn <- known$time[!known$time %in% frame$time]
  changed <- changed_rows(frame, known)
  # With a step, the last row that was written counts as the step that holds it.
  written <- c(-Inf, frame$time)[findInterval(written %||% Inf, frame$time) + 1]
  filled <- Filter(\(column) !all(is.na(column)), table)
  revise_run(check_new_rows(run, changed, filled), changed, now, withdrawn, written)
}

# A column that no file has any more would otherwise pass for a dead sensor without a word of why.
check_channels_present <- function(run, store) {
  sources <- store$sources
  present <- unlist(sources$channels[sources$present])
  channels <- c(sensors_of(run), spec_of(run)$confounders)
  absent <- channels[!channels %in% present & !is_retired(run, channels)]
  if (length(absent) > 0 && length(present) > 0) {
    stop_condshm("column",
      "The files have no {cli::qty(absent)}column{?s} {.field {absent}}.",
      i = "If the sensor is gone for good, retire it in the --events file."
    )
  }
}
