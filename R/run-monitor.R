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
#' rows keep their statistic and limit, and a refit moves no reference and closes no change. A run
#' that learns lets each sensor have a yearly cycle that the baseline lacks. So until it has seen a
#' year, it finds slow creep later, and only large changes of scatter.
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
#' of changes that the run has found. A late row or a past event has the run worked out again
#' from its last refit, or from its start. `vignette("performance")` has the figures.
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
    return(continue(x, newdata, mget(c("revise", "now", "learn", if (!missing(reset)) "reset"))))
  }
  x <- open_object(x, c("chart", "run"))
  check_flag(reset)
  check_flag(revise)
  check_moment(now)
  run <- if (inherits(x, "condshm_run")) x else new_run(x)
  run <- with_plan(run, learn, if (!missing(reset)) reset)
  newdata <- as_data_frame(if (!missing(newdata)) newdata, "newdata", spec_of(run)$time)
  # The columns of retired sensors may be absent.
  for (name in setdiff(retired_channels(run), names(newdata))) {
    newdata[[name]] <- rep(NA, nrow(newdata))
  }
  frame <- read_frame(first_chart(run), newdata, timed = TRUE)
  if (clock_of(run)$kind == "row") frame$time <- frame$time + run_size(run)
  now <- as.numeric(now)
  run <- take_rows(run, unseen_rows(run, frame, revise, now), newdata, frame$time, now)
  with_clock_speed(run, run_end(run), run_end(run) - now)
}

# For what is made of runs in a later stage.
continue <- function(fleet, newdata, arguments) UseMethod("continue")

#' @export
as.data.frame.condshm_run <- function(x, ...) {
  x <- open_method(x)
  missing <- missing_rows(x)
  text <- character(run_size(x))
  for (name in names(missing)) text[missing[[name]]] <- paste0(text[missing[[name]]], ", ", name)
  new_table(chart_table(x, x$rows), missing = substring(text, 3), status = row_statuses(x))
}

#' Add the engineer's triggers
#'
#' A monitoring plan usually names amber and red values that a sensor must not pass, whatever the
#' statistics say. This adds them to a chart or a run. Each trigger that is passed becomes a row of
#' [changes()], and sets the status to warning or alarm.
#'
#' A trigger stays open until a day's readings are clear of it by twice their scatter, or have been
#' inside it for a week, so that it does not open and close all the time. An accept (see
#' [log_event()]) gives a trigger on the change a new zero, and so closes it. Triggers on the
#' reading and on the total stay open while they are passed.
#'
#' A fault of the instrument silences no trigger, unless it is over and the bound was passed by at
#' most three readings in a row. Triggers on readings need no thermometer, and may watch a
#' confounder.
#'
#' @param x A result of [mewma_chart()], or a run, all of whose rows they then apply to.
#' @param triggers A data frame with a row for each trigger, or `NULL` to remove all. A row replaces
#'   earlier ones with the same `sensor`, `on`, `level` and `over`. It has these columns:
#'   * `sensor` is the sensor's name.
#'   * `on` says what is watched. `"reading"` is the raw reading. `"change"` is the distance from
#'     the reference, with the weather removed, and `"rate"` is that change within the duration
#'     `over`. `"total"` is the [movement()] since the start of Phase I, as it is known at each
#'     row. No accept or refit resets the total.
#'   * `level` is the severity: `"warning"` or `"amber"`, or `"alarm"` or `"red"`. A trigger on the
#'     change may also be a `"tolerance"`. While a sensor's open steps and creep add up to a size
#'     inside its tolerance, they are notes and set no status, and neither does an episode of such a
#'     size.
#'   * `lower` and `upper` are the bounds, in the sensor's units. One of them may be `NA` or absent.
#'   * `over` is a duration, by default a day. `hold` is how long a bound must be passed before it
#'     counts, by default no time. Both may be absent.
#' @return `x` with the triggers.
#' @examples
#' chart <- mewma_chart(fit_baseline(. ~ temperature, subset(bridge, phase == "I")))
#' plan <- data.frame(sensor = "s3", on = "change", level = c("amber", "red"), upper = c(10, 20))
#' changes(monitor(add_triggers(chart, plan), subset(bridge, phase == "II")))
#' @export
add_triggers <- function(x, triggers) {
  x <- open_object(x, c("chart", "run"))
  if (missing(triggers)) stop_argument(NULL, "a data frame", "triggers")
  if (is.null(triggers)) return(with_triggers(x, NULL))
  sensors <- if (inherits(x, "condshm_run")) every_sensor(x) else sensors_of(x)
  new <- read_triggers(triggers, c(sensors, measured(x)), sensors, x)
  key <- \(table) paste(table$sensor, table$on, table$level, table$over)
  with_triggers(x, rbind(x$triggers[!key(x$triggers) %in% key(new), ], new))
}

with_triggers <- function(x, triggers) {
  x["triggers"] <- list(if (NROW(triggers) > 0) new_table(triggers))
  if (inherits(x, "condshm_run")) update_run(x) else x
}
