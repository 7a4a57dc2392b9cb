#' Monitor new data
#'
#' Is the structure still healthy? This runs the chart of [mewma_chart()], the test for [changes()]
#' and any triggers over new rows, and sums them up in a status. Given a run, it goes on where that
#' stopped, with the same result as one pass over all the rows.
#'
#' @section Reading the status:
#' The status is the first of these that holds at the last row:
#' * `"alarm"`: a change of that severity is open, or the chart was above its limit in the last day
#'   that it charted. Find out why, from [changes()] and [alarms()].
#' * `"no data"`: every sensor is dead or retired. Or no row could be charted in the last day and
#'   the last three rows, and [health()] has no open fault that says why.
#' * `"warning"`: a change of that severity is open.
#' * `"degraded"`: a sensor, a confounder or the logger's clock is faulty. The monitor may see less,
#'   or nothing at all if the fault is in its only thermometer. See [health()].
#' * `"in control"`: none of these holds.
#'
#' @section When not to trust it:
#' The status is that of the last row, however old that row is. To be told when readings stop
#' coming, give `max_age` to [shm_report()] or to the scheduled job. "In control" means that nothing
#' was found, and [detectable_shift()] says how much could have been missed. `summary()` lists the
#' reasons for doubt that it finds in this run.
#'
#' @section Learning:
#' With `learn`, the run refits its baseline and recalibrates its chart at that interval, counted
#' from the end of Phase I. It takes in the rows that are three days old and under no change, fault
#' or `"ignore"`. It keeps the last two years of them, or twice Phase I if that is more. Earlier
#' rows keep their statistic and limit, and a refit moves no reference and closes no change. Until a
#' year after the start of Phase I, a run that learns calls creep an alarm only if it speeds up, for
#' the reason given in [movement()].
#'
#' A retired sensor leaves the model at the next refit. Unless the formula names the sensors, a new
#' column joins once it has 90 days of readings, or as many as Phase I.
#'
#' @section Missing readings:
#' A row with some sensors missing or faulty is charted on the others, against the same limit, which
#' makes false alarms a little rarer. A row cannot be charted if it has no sensor, or lacks a
#' confounder that the others cannot stand in for. Its statistic is then `NA`, and the chart goes on
#' from its earlier state at the next row.
#'
#' @section Continuing a run:
#' Rows that the run already has are recognised by their time and readings, and skipped. Late or
#' corrected rows need `revise = TRUE`. Without a time column, every row is new. A run may be saved
#' with [saveRDS()] in between.
#'
#' The time that new rows take hardly depends on how many came before, but it grows with the number
#' of changes that the run has found. A late row or a past event has the run charted again from its
#' time on. `vignette("performance")` has the figures.
#'
#' @param x A result of [mewma_chart()], a run to continue, or a result of [monitor_fleet()], which
#'   gives another.
#' @param newdata A data frame or matrix with the columns that Phase I had. Retired sensors may be
#'   absent.
#' @param reset `TRUE` to restart the chart after each exceedance, as when counting false alarms.
#'   A continued run keeps its setting unless this is given.
#' @param revise `TRUE` to take in late rows and corrected readings, and chart the run again.
#' @param now A date-time: the present, against which times in the future are judged.
#' @param learn A duration (see [condshm-data]), or `FALSE` to stop learning. `NULL` keeps the
#'   run's setting, which is at first not to learn.
#' @return A `condshm_run`. `as.data.frame()` gives a row for each monitored row, with `time`,
#'   `statistic`, `limit`, `alarm`, `extrapolated` (see [reconstruct()]); `missing`, which lists
#'   the sensors without a usable reading; and `status`, which is what a run that ended at that row
#'   would have said, unless a later fault or event shows otherwise. `summary()` has the `$status`,
#'   the episodes (`$table`), the `$findings` and the `$settings`.
#' @references Lowry, C. A., Woodall, W. H., Champ, C. W. and Rigdon, S. E. (1992). A multivariate
#'   exponentially weighted moving average control chart. *Technometrics*, 34, 46-53.
#'
#'   Willsky, A. S. and Jones, H. L. (1976). A generalized likelihood ratio approach to the
#'   detection and estimation of jumps in linear systems. *IEEE Transactions on Automatic Control*,
#'   21, 108-112.
#' @seealso [changes()], [add_triggers()], [log_event()], [shm_report()], [condshm-plots]
#' @examples
#' chart <- mewma_chart(fit_baseline(. ~ temperature, subset(bridge, phase == "I")))
#' phase2 <- subset(bridge, phase == "II")
#'
#' run <- monitor(chart, phase2[1:72, ])
#' run
#' run <- monitor(run, phase2)
#' run
#' @export
monitor <- function(x, newdata, reset = FALSE, revise = FALSE, now = Sys.time(), learn = NULL) {
  if (inherits(x, "condshm_fleet")) {
    given <- c(
      list(revise = revise, now = now, learn = learn), if (!missing(reset)) list(reset = reset)
    )
    return(continue(x, newdata, given))
  }
  x <- open_object(x, c("chart", "run"))
  run <- if (inherits(x, "condshm_run")) x else new_run(x)
  check_flag(reset, "reset")
  check_flag(revise, "revise")
  check_moment(now, "now")
  if (missing(newdata)) stop_argument("newdata", "a data frame of new rows", NULL)
  run <- with_plan(run, learn, if (!missing(reset)) reset)
  newdata <- as_data_frame(newdata, "newdata", spec_of(run)$time)
  frame <- read_run_rows(run, newdata)
  times <- frame$time + if (clock_of(run)$kind == "row") run_size(run) else 0
  now <- as.numeric(now)
  run <- take_rows(run, unseen_rows(run, frame, revise, now), newdata, times, now)
  with_clock_speed(run, run_end(run), run_end(run) - now)
}

# For what is made of runs in a later stage.
continue <- function(fleet, newdata, arguments) UseMethod("continue")

# The columns of retired sensors may be absent.
read_run_rows <- function(run, table) {
  absent <- setdiff(unlist(run$events$sensors[is_retirement(run$events)]), names(table))
  for (name in absent) table[[name]] <- rep(NA_real_, nrow(table))
  read_frame(first_chart(run), table, timed = TRUE)
}

# In words, for each row.
missing_sensors <- function(run) {
  listed <- character(run_size(run))
  missing <- missing_rows(run)
  for (sensor in names(missing)) {
    rows <- missing[[sensor]]
    listed[rows] <- paste0(listed[rows], ifelse(listed[rows] == "", "", ", "), sensor)
  }
  listed
}

#' @export
as.data.frame.condshm_run <- function(x, ...) {
  x <- open_method(x)
  table <- chart_table(x$chart, x$rows)
  table[c("missing", "status")] <- list(missing_sensors(x), row_statuses(x))
  table
}
