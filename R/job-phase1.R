# The job's Phase I: which rows it has, and the chart from them.

phase1_end <- function(state, table) {
  as_clock_time(state$settings[["phase1-end"]], table_clock(table$time[0]), "phase1-end")
}

job_phase1 <- function(state, arguments, table) {
  phase1 <- table[as.numeric(table$time) < phase1_end(state, table), ]
  for (sensor in names(state$amendments)) {
    own <- state$amendments[[sensor]]
    rows <- match(own$time, as.numeric(phase1$time))
    phase1[[sensor]][without_missing(rows)] <- own$value[!is.na(rows)]
  }
  empty <- names(Filter(\(column) all(is.na(column)), phase1))
  if (is.null(arguments$sensors) && nrow(phase1) > 0) phase1[empty] <- NA
  phase1
}

has_other_phase1 <- function(run, phase1, arguments) {
  known <- phase1_frame(first_model(run))
  is_open <- is.null(c(arguments$sensors, arguments$formula))
  is_open && !setequal(names(Filter(is.numeric, phase1[-1])), names(c(known$x, known$z))) ||
    !identical(as.numeric(phase1$time), known$time) ||
    any(have_other_readings(read_frame(first_model(run), phase1), known))
}

job_chart <- function(arguments, phase1) {
  if (nrow(phase1) < 20) stop_condshm("size", "There are too few rows before --phase1-end.")
  values <- lapply(arguments, as_value)
  check_whole(values$seed, 0, 1e9, null = TRUE, name = "--seed")
  set.seed(values$seed %||% 1, "Mersenne-Twister", "Inversion", "Rejection")
  baseline <- fit_baseline(
    job_formula(arguments, names(phase1)), phase1, follow = values$follow,
    exclude = job_exclude(arguments$exclude, phase1$time), rate = job_rates(arguments$rate)
  )
  mewma_chart(
    baseline, values$kappa %||% default_kappa, values$arl0 %||% "30 days",
    confidence = values$confidence,
    watch = values$watch %||% "mean", change_arl0 = values$`change-arl0`
  )
}

# The state with a later end of Phase I. Until the rows reach that end, the old baseline watches on.
# What was ignored, accepted or in alarm must not pass for healthy, so `amendments` has those
# readings as a baseline may learn them.
with_later_end <- function(state, arguments, table) {
  run <- state$run
  moved <- state
  moved$settings[["phase1-end"]] <- arguments$`phase1-end`
  end <- phase1_end(moved, table)
  if (end == phase1_end(state, table)) return(moved)
  moved$is_phase1_fixed <- NULL
  if (NROW(run$rows) == 0) return(moved)
  if (run_end(run) < end - clock_of(run)$step) return(state)
  changes <- change_table(run)
  changes <- changes[changes$outcome == "accepted" | is_open(changes) & changes$level == "alarm", ]
  if (nrow(changes) == 0 && all(run$events$type == "note" | run$events$time >= end)) return(moved)
  rates <- expected_rates(run)
  healthy <- with_expected(healthy_rows(run, end, table = changes), rates[!rates$before, ])
  given <- lapply(table[c("time", names(healthy$x))], as.numeric)
  given <- take(given, given$time >= healthy$time[1] & given$time < end)
  moved$amendments[names(healthy$x)] <- Map(function(values, own) {
    take(list(time = given$time, value = values), differs(values, own))
  }, take(healthy$x, match(given$time, healthy$time)), given[-1])
  moved
}

# How many of the table's first rows come from a clock that was reset. Such a clock starts years
# back, and older data that are real join up. Before there is a baseline, only rows that start on a
# new year are taken for that, since Phase I may have had a break.
count_set_back <- function(table, run) {
  time <- as.numeric(table$time)
  if (length(time) < 2) return(0)
  after <- rows_after_gaps(time, duration_units[["year"]])
  starts <- c(1, after)[seq_along(after)]
  if (!is.null(run)) {
    known <- phase1_frame(first_model(run))$time[1]
    return(max(0, after[time[after] <= known] - 1))
  }
  on_new_year <- format(table$time[starts] + day_seconds, "%m-%d") <= "01-03"
  # The last stretch may be a clock that ran ahead.
  is_short <- after - 1 < length(time) / 2
  max(0, after[cumprod(on_new_year & is_short) == 1] - 1)
}
