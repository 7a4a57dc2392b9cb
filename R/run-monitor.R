#' Monitor new data
#'
#' Reconstructs new rows and runs the chart over them. Given a run, it goes on where that stopped,
#' with the same result as one pass over all the rows. The baseline and the limit never change.
#'
#' @section Status:
#' * `"alarm"`: the chart was above its limit within a day of the last reading, or an episode is
#'   lasting (see [alarms()]) and not accepted (see [log_event()]). It outranks the rest.
#' * `"no data"`: no sensor could be watched in the last day of rows.
#' * `"degraded"`: a confounder or sensor is faulty, or the logger's clock is ahead. See [health()].
#' * `"in control"`: none of these.
#'
#' The status is that of the last row, however old. The scheduled job can also check its age; see
#' `vignette("operations")`.
#'
#' @section Missing readings:
#' A row with some sensors missing or faulty is charted on the others, against the same limit, which
#' makes false alarms a little rarer. A row with no sensor, or without a confounder that the others
#' cannot stand in for, has an `NA` statistic, does not alarm, and leaves the chart's state alone.
#'
#' @section Continuing a run:
#' Rows that the run already has are recognised by their time and readings, and skipped. Late or
#' corrected rows need `revise = TRUE`. Without a time column every row is new. The work depends on
#' the new rows alone, unless they change the past. A run may be saved with [saveRDS()] in between.
#'
#' @param x A result of [mewma_chart()], or a run to continue.
#' @param newdata A data frame or matrix with the columns that Phase I had. Retired sensors may be
#'   absent.
#' @param reset `TRUE` to restart the chart after each exceedance, as when counting false alarms.
#'   A continued run keeps its setting unless this is given.
#' @param revise `TRUE` to take in late rows and corrected readings, and chart the run again.
#' @param now A date-time: the present, against which times in the future are judged.
#' @return A `condshm_run`. `as.data.frame()` gives a row for each monitored row, with `time`,
#'   `statistic`, `limit`, `alarm`, `extrapolated` (see [reconstruct()]) and `missing`, which lists
#'   the sensors without a usable reading. `summary()` has the `$status`, the episodes (`$table`),
#'   the `$findings` and the `$settings`.
#' @seealso [alarms()], [drift()], [health()], [log_event()], [shm_report()], [condshm-plots]
#' @examples
#' chart <- mewma_chart(fit_baseline(. ~ temperature, subset(bridge, phase == "I")))
#' phase2 <- subset(bridge, phase == "II")
#'
#' run <- monitor(chart, phase2[1:72, ])
#' run
#' run <- monitor(run, phase2)
#' run
#' @export
monitor <- function(x, newdata, reset = FALSE, revise = FALSE, now = Sys.time()) {
  x <- open_object(x, c("chart", "run"))
  run <- if (inherits(x, "condshm_run")) with_scan(x) else new_run(x)
  if (!missing(reset)) {
    check_flag(reset, "reset")
    run$reset <- reset
  }
  check_flag(revise, "revise")
  if (!inherits(now, "POSIXt") || length(now) != 1) stop_argument("now", "one date-time", now)
  now <- as.numeric(now)
  if (missing(newdata)) stop_argument("newdata", "a data frame of new rows", NULL)
  newdata <- as_data_frame(newdata, "newdata", spec_of(run)$time)
  absent <- setdiff(unlist(run$events$sensors[is_retirement(run$events)]), names(newdata))
  for (name in absent) newdata[[name]] <- rep(NA_real_, nrow(newdata))
  frame <- unseen_rows(run, read_frame(run, newdata, timed = TRUE), revise, now)
  revise_run(check_new_rows(run, frame, newdata), frame, now)
}

# Warns of what would make the chart mislead, and remembers what it has said.
check_new_rows <- function(run, frame, table) {
  if (frame_size(frame) == 0) return(run)
  baseline <- run$chart$baseline
  earlier <- utils::tail(run$segments[[length(run$segments)]]$frame$time, 24)
  warn_other_rate(c(earlier[earlier < frame$time[1]], frame$time), clock_of(baseline))
  collect_garbage(frame_size(frame))
  frame <- mask_frame(replace(run, "scan", list(list(faults = no_faults))), frame)
  run$repeats <- watch_repeats(baseline, frame, run$repeats)
  warn_far_outside(baseline, frame)

  known <- c(names(frame$x), names(frame$z), spec_of(run)$time, run$unknown)
  known <- c(known, known_columns(baseline))
  unknown <- setdiff(names(table)[vapply(table, is.numeric, TRUE)], known)
  if (length(unknown) > 0 && !is.null(known_columns(baseline))) {
    inform_condshm("column",
      "The baseline does not know the new column{?s} {.field {unknown}}, which {?is/are} not
       monitored."
    )
    run$unknown <- c(run$unknown, unknown)
  }
  run
}

# The limit counts observations, so it means something else at another sampling rate.
warn_other_rate <- function(time, clock) {
  if (!has_calendar(clock) || length(time) < 24) return(invisible())
  steps <- c(
    stats::median(diff(utils::head(time, 1e4))), stats::median(diff(utils::tail(time, 24)))
  )
  step <- steps[abs(log(steps / clock$step)) > log(1.9)]
  # The last rows alone may be a short gap, or one burst of a logger that reads in bursts.
  if (length(step) > 0 && (steps[1] %in% step || clock$spacing == clock$step && is_even(time))) {
    warn_condshm("rate",
      "{.arg newdata} has a row every {format_seconds(step[1])}, and Phase I every
       {format_seconds(clock$step)}, so the limit does not keep its promise.",
      i = "Bring both to one step with `downsample()`."
    )
  }
}

is_even <- function(time) stats::mad(diff(utils::tail(time, 24))) == 0

# The allowance grows without bound, so the chart is nearly blind there.
warn_far_outside <- function(baseline, frame) {
  if (is.null(baseline[["support"]])) return(invisible())
  for (name in Filter(\(name) !is_category(baseline, name), names(frame$z))) {
    ends <- cpp_column_profile(baseline$frame$z[[name]])[1:2]
    values <- frame$z[[name]]
    rows <- which(values < ends[1] - diff(ends) | values > ends[2] + diff(ends))
    if (length(rows) == 0) next
    warn_condshm("outlier",
      "Confounder {.field {name}} is far outside Phase I's range in {length(rows)}
       row{?s}, first at {format_time(frame$time[rows[1]], clock_of(baseline))}
       ({values[rows[1]]}). The chart says little there.",
      i = "`health()` lists the readings that count as faults, and are left out."
    )
  }
}

missing_sensors <- function(frame) {
  listed <- character(frame_size(frame))
  for (sensor in names(Filter(anyNA, frame$x))) {
    rows <- which(is.na(frame$x[[sensor]]))
    listed[rows] <- paste0(listed[rows], ifelse(listed[rows] == "", "", ", "), sensor)
  }
  listed
}

#' @export
as.data.frame.condshm_run <- function(x, ...) {
  x <- open_method(x)
  frame <- run_frame(x)
  table <- chart_table(x$chart, frame$time, frame$statistic, frame$extrapolated)
  table$missing <- missing_sensors(frame)
  table
}
