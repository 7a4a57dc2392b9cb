#' Monitor new data
#'
#' Runs the chart and the test for [changes()] over new rows. Given a run, it goes on where that
#' stopped, with the same result as one pass over all the rows.
#'
#' @section Status:
#' The first of these that holds, at the last row however old that is:
#' * `"alarm"`: a change of that level is open, or the chart was above its limit in the last day.
#' * `"no data"`: no sensor could be watched in the last day, nor in the last three rows.
#' * `"warning"`: a change of that level is open.
#' * `"degraded"`: a confounder or sensor is faulty, or the logger's clock is wrong. See [health()].
#' * `"in control"`.
#'
#' @section Learning:
#' With `learn`, the run refits its baseline and recalibrates its chart at that interval from the
#' end of Phase I. It takes in the rows that are three days old and under no change, fault or
#' `"ignore"`, and keeps the last two years of them, or twice Phase I. Earlier rows keep their
#' statistic and limit. A refit moves no reference and closes no change. In the first year, creep
#' and a season not yet seen look alike, so until then creep is an alarm only if it speeds up.
#'
#' A retired sensor leaves at the next refit. Unless the formula names the sensors, a new column
#' joins once it has 90 days of readings, or as many as Phase I.
#'
#' @section Missing readings:
#' A row with some sensors missing or faulty is charted on the others, against the same limit, which
#' makes false alarms a little rarer. A row with no sensor, or without a confounder that the others
#' cannot stand in for, has an `NA` statistic, does not alarm, and leaves the chart's state alone.
#'
#' @section Continuing a run:
#' Rows that the run already has are recognised by their time and readings, and skipped. Late or
#' corrected rows need `revise = TRUE`. Without a time column every row is new. The work for new
#' rows grows little with the run's length, unless they change the past. A run may be saved with
#' [saveRDS()] in between.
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
  if (!missing(reset)) {
    check_flag(reset, "reset")
    run$reset <- reset
  }
  check_flag(revise, "revise")
  check_moment(now, "now")
  if (missing(newdata)) stop_argument("newdata", "a data frame of new rows", NULL)
  run <- with_learning(run, learn)
  newdata <- as_data_frame(newdata, "newdata", spec_of(run)$time)
  frame <- read_run_rows(run, newdata)
  times <- frame$time + if (clock_of(run)$kind == "row") run$rows else 0
  take_rows(run, unseen_rows(run, frame, revise, as.numeric(now)), newdata, times, as.numeric(now))
}

# For what is made of runs in a later stage.
continue <- function(fleet, newdata, arguments) UseMethod("continue")

# The columns of retired sensors may be absent.
read_run_rows <- function(run, table) {
  absent <- setdiff(unlist(run$events$sensors[is_retirement(run$events)]), names(table))
  for (name in absent) table[[name]] <- rep(NA_real_, nrow(table))
  read_frame(first_chart(run), table, timed = TRUE)
}

# Of the sensors that each row's baseline has.
missing_sensors <- function(run) {
  unlist(lapply(run$segments, function(segment) {
    listed <- character(frame_size(segment$frame))
    for (sensor in names(Filter(anyNA, segment$frame$x))) {
      rows <- which(is.na(segment$frame$x[[sensor]]))
      listed[rows] <- paste0(listed[rows], ifelse(listed[rows] == "", "", ", "), sensor)
    }
    listed
  }))
}

#' @export
as.data.frame.condshm_run <- function(x, ...) {
  x <- open_method(x)
  frame <- run_frame(x, c("time", "statistic", "limit", "extrapolated"))
  table <- chart_table(x$chart, frame)
  table[c("missing", "status")] <- list(missing_sensors(x), row_statuses(x, frame))
  table
}
