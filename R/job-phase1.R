# The job's Phase I: which rows it has, and the chart from them.

phase1_end <- function(state, table) {
  as_clock_time(state$settings[["phase1-end"]], table_clock(table$time[0]), "phase1-end")
}

job_phase1 <- function(state, arguments, table) {
  phase1 <- table[as.numeric(table$time) < phase1_end(state, table), ]
  for (sensor in names(state[["amendments"]])) {
    own <- state$amendments[[sensor]]
    rows <- match(own$time, as.numeric(phase1$time))
    phase1[[sensor]][without_missing(rows)] <- own$value[!is.na(rows)]
  }
  empty <- names(Filter(\(column) all(is.na(column)), phase1))
  if (is.null(arguments$sensors) && nrow(phase1) > 0) phase1[empty] <- NA
  phase1
}

has_other_phase1 <- function(run, phase1, arguments) {
  model <- first_model(run)
  known <- phase1_frame(model)
  channels <- names(Filter(is.numeric, phase1[-1]))
  is_open <- is.null(arguments$sensors) && is.null(arguments[["formula"]])
  is_open && !setequal(channels, names(c(known$x, known$z))) ||
    !identical(as.numeric(phase1$time), known$time) ||
    length(differing_rows(read_frame(model, phase1), known)) > 0
}

job_chart <- function(arguments, phase1) {
  if (nrow(phase1) < 20) stop_condshm("size", "There are too few rows before --phase1-end.")
  seed <- as_value(arguments$seed) %||% 1
  check_whole(seed, "--seed", 0, 1e9)
  set.seed(seed, "Mersenne-Twister", "Inversion", "Rejection")
  baseline <- fit_baseline(
    job_formula(arguments, names(phase1)), phase1,
    follow = as_value(arguments$follow), exclude = job_exclude(arguments$exclude, phase1$time),
    rate = job_rates(arguments[["rate"]])
  )
  given <- lapply(
    arguments[intersect(c("kappa", "confidence", "watch"), names(arguments))], as_value
  )
  given$change_arl0 <- as_value(arguments[["change-arl0"]])
  rlang::exec(mewma_chart, baseline, arl0 = as_value(arguments$arl0) %||% "30 days", !!!given)
}

# The state with a later end of Phase I. Until the rows reach that end, the old baseline watches on.
# What was ignored, accepted or in alarm must not pass for healthy, so `amendments` has those
# readings as a baseline may learn them.
with_later_end <- function(state, arguments, table) {
  run <- state[["run"]]
  moved <- state
  moved$settings[["phase1-end"]] <- arguments$`phase1-end`
  end <- phase1_end(moved, table)
  if (end == phase1_end(state, table)) return(moved)
  moved$is_phase1_fixed <- NULL
  if (is.null(run) || run_size(run) == 0) return(moved)
  if (run_end(run) < end - clock_of(run)$step) return(state)
  changes <- change_table(run)
  is_alarm <- changes$outcome == "open" & changes$level == "alarm"
  changes <- changes[changes$outcome == "accepted" | is_alarm, ]
  if (nrow(changes) == 0 && all(run$events$type == "note" | run$events$time >= end)) return(moved)
  healthy <- healthy_rows(run, end, table = changes)
  rates <- expected_rates(run)
  healthy$x <- add_expected(healthy$x, healthy$time, rates[!rates$before, ])
  time <- as.numeric(table$time)
  rows <- which(time >= healthy$time[1] & time < end)
  for (sensor in names(healthy$x)) {
    values <- healthy$x[[sensor]][match(time[rows], healthy$time)]
    given <- table[[sensor]][rows]
    differs <- xor(is.na(values), is.na(given)) | (values != given) %in% TRUE
    moved$amendments[[sensor]] <- list(time = time[rows][differs], value = values[differs])
  }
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
