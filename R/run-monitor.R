#' Monitor new data
#'
#' Reconstructs new rows and runs the chart over them. Given a run, it goes on where that stopped,
#' with the same result as one pass over all the rows. The baseline and the limit never change.
#'
#' @section Missing readings:
#' A row with some sensors missing is charted on the others, against the same limit, which makes
#' false alarms a little rarer. A row with no sensor or a missing confounder has an `NA` statistic,
#' does not alarm, and leaves the chart's state alone. A sensor that is stuck at one value for a day
#' (and 24 readings) gets a warning.
#'
#' @section Continuing a run:
#' Rows that the run already has are recognised by their time and readings, and skipped. Any other
#' row that is not later than the run's last is an error. Without a time column every row is new.
#' The work depends on the new rows alone. A run may be saved with [saveRDS()] in between; see
#' `vignette("operations")`.
#'
#' @param x A result of [mewma_chart()], or a run to continue.
#' @param newdata A data frame or matrix with the columns that Phase I had.
#' @param reset `TRUE` to restart the chart after each exceedance, as when counting false alarms.
#'   A continued run keeps its setting unless this is given.
#' @return A `condshm_run`. `as.data.frame()` gives a row for each monitored row, with `time`,
#'   `statistic`, `limit`, `alarm`, `extrapolated` (see [reconstruct()]) and `missing`, which lists
#'   the sensors without a reading. `summary()` has the `$status` (`"in control"`,
#'   `"alarm"` or `"no data"`), the episodes (`$table`), the chart's `$findings` and the
#'   `$settings`.
#' @seealso [alarms()], [contributions()], [shm_report()], [condshm-plots]
#' @examples
#' chart <- mewma_chart(fit_baseline(. ~ temperature, subset(bridge, phase == "I")))
#' phase2 <- subset(bridge, phase == "II")
#'
#' run <- monitor(chart, phase2[1:72, ])
#' run
#' run <- monitor(run, phase2)
#' run
#' @export
monitor <- function(x, newdata, reset = FALSE) {
  x <- open_object(x, c("chart", "run"))
  run <- if (inherits(x, "condshm_run")) x else new_run(x)
  if (!missing(reset)) {
    check_flag(reset, "reset")
    run$reset <- reset
  }
  if (missing(newdata)) stop_argument("newdata", "a data frame of new rows", NULL)
  extend_run(run, unseen_rows(run, read_frame(run, newdata, timed = TRUE)))
}

extend_run <- function(run, frame) {
  baseline <- run$chart$baseline
  if (frame_size(frame) == 0 && length(run$segments) > 0) return(run)

  warn_other_rate(frame$time, clock_of(baseline))
  run$repeats <- watch_repeats(baseline, frame, run$repeats)
  warn_far_outside(baseline, frame)
  charted <- chart_rows(run$chart, frame, run$state, run$reset)
  run$state <- charted$state
  run$rows <- run$rows + frame_size(frame)
  run$segments <- append_segment(run$segments, charted$frame, run$reset)
  run
}

new_run <- function(chart) {
  repeats <- chart$baseline$repeats
  repeats[] <- no_repeats
  run <- list(chart = chart, segments = list(), rows = 0, repeats = repeats, reset = FALSE)
  new_object(run, "run")
}

# The limit counts observations, so it means something else at another sampling rate.
warn_other_rate <- function(time, clock) {
  if (!has_calendar(clock) || length(time) < 24) return(invisible())
  step <- stats::median(diff(utils::head(time, 1e4)))
  if (abs(log(step / clock$step)) > log(1.9)) {
    warn_condshm("rate",
      "{.arg newdata} has a row every {format_seconds(step)}, and Phase I every
       {format_seconds(clock$step)}, so the limit does not keep its promise.",
      i = "Bring both to one step with `downsample()`."
    )
  }
}

# The allowance grows without bound, so a failed thermometer would silence the chart.
warn_far_outside <- function(baseline, frame) {
  if (is.null(baseline[["support"]])) return(invisible())
  for (term in Filter(\(term) term$kind != "lag", terms_of(baseline))) {
    curve <- baseline$mean$curves[[match(term$label, names(terms_of(baseline)))]]
    reach <- curve$upper - curve$lower
    values <- frame$z[[term$variable]]
    rows <- which(values < curve$lower - reach | values > curve$upper + reach)
    if (length(rows) == 0) next
    warn_condshm("outlier",
      "Confounder {.field {term$variable}} is far outside Phase I's range in {length(rows)}
       row{?s}, first at {format_time(frame$time[rows[1]], clock_of(baseline))}
       ({values[rows[1]]}). The chart says little there.",
      i = "If that is a fault or a code for missing, replace it with NA."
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
