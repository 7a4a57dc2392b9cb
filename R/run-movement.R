#' How far each sensor has moved, and how fast
#'
#' How much of a sensor's movement will not come back, and how fast is it moving now? This gives the
#' irreversible movement, which is what is left once the weather's effect is removed, beside the
#' reversible part that the weather explains. It counts from a fixed time, across accepts, refits
#' and replaced sensors.
#'
#' @section Method:
#' This is the model of [changes()], with a slope. The median residual \eqn{y_b} of each block,
#' which for hourly rows is a day, follows a local linear trend (Durbin and Koopman, 2012):
#' \deqn{y_b = B_b' \theta + \mu_b + s_b + \varepsilon_b, \qquad \mu_b = \mu_{b-1} + \nu_{b-1} +
#'   \eta_b, \qquad \nu_b = \nu_{b-1} + \zeta_b.}{y_b = B_b' theta + mu_b + s_b + e_b,   mu_b =
#'   mu_(b-1) + nu_(b-1) + eta_b,   nu_b = nu_(b-1) + zeta_b.}
#' The level \eqn{\mu} moves by its slope \eqn{\nu} and by random steps \eqn{\eta}, and the slope
#' takes random steps \eqn{\zeta} of its own. The first term is the mean's error, \eqn{s} comes and
#' goes, and the last term is noise. The level also jumps at each step of [changes()], and at each
#' rezero.
#'
#' The variances are fitted to each sensor's whole record. A Kalman smoother then gives the level
#' and the slope at every time. `total` is the level's change without the jumps at rezeros, and
#' `rate` is the slope. Where the last eight readings, or the last day's, have moved one way and far
#' faster than in Phase I, and not in one step, `rate` is their speed.
#'
#' A plain table has no weather and no Phase I, so all of its readings' trend counts as movement.
#'
#' @section Reading the result:
#' A sensor has moved if the interval of its `total` leaves out zero, and is still moving if its
#' `trend` is not `"none"`. That is less than a change of [changes()], which must also be more than
#' a healthy sensor does in years. Compare `total` with `reversible` to see whether the movement is
#' large beside what the structure goes through each year. `vignette("review")` has an example.
#'
#' @section When not to trust it:
#' Until the baseline has seen a full year, a new season and creep look alike. The mean is a guess
#' in weather that Phase I did not have, and part of its error there is counted as movement.
#'
#' A step that was too small to be found counts towards `total`, but not towards `steps`. What moved
#' while a replaced sensor was out is inferred from its rate. A sensor's own drift counts as
#' movement.
#'
#' @param run A result of [monitor()]. Or a data frame of times and readings, with eight or more of
#'   each sensor, as for a slope that has no healthy period.
#' @param from,to Times (see [condshm-data]). `NULL` is the start of Phase I, and the last row. A
#'   `to` without a time of day takes in that day.
#' @param by `"year"` or `"month"` for a row for each calendar period, or `NULL` for one row.
#' @return A data frame with a row for each sensor and period. Sizes are in the sensor's units,
#'   rates in those units a year (`NA` without date-times), and intervals are 95%.
#'   * `sensor`, `from`, `to`;
#'   * `total`, `total_lower`, `total_upper`: the irreversible movement;
#'   * `steps`: the part of it that came in steps;
#'   * `reversible`: the range of the confounders' part of the readings;
#'   * `rate`, `rate_lower`, `rate_upper`: the rate at `to`, without steps;
#'   * `trend`: `"none"` if that interval holds zero, and otherwise `"steady"`, `"speeding up"` or
#'     `"slowing"`, against the rates of 8, 32 and 128 blocks before.
#'
#'   A sensor without readings in a period has `NA` there. `plot()` draws the readings, the
#'   confounders' part and the movement with its band.
#' @references Durbin, J. and Koopman, S. J. (2012). *Time Series Analysis by State Space Methods*,
#'   2nd edition. Oxford University Press.
#' @seealso [outlook()] for when a trigger will be reached.
#' @examples
#' chart <- mewma_chart(fit_baseline(. ~ temperature, subset(bridge, phase == "I")))
#' run <- monitor(chart, subset(bridge, phase == "II" & time < "2024-03-20"))
#' moved <- movement(run)
#' moved
#' plot(moved, sensors = "s3")
#' @export
movement <- function(run, from = NULL, to = NULL, by = NULL) {
  run <- open_record(run)
  is_run <- inherits(run, "condshm_run")
  first <- if (is_run) min(phase1_times(first_model(run))[1], run_start(run))
  ends <- if (is_run) c(first, latest_time(run)) else range(run$frame$time)
  if (!is.null(by)) by <- check_choice(by, c("year", "month"))
  if (!is.null(by) && !has_calendar(run)) stop_argument(by, "NULL without date-times")
  given <- period_ends(from, to, run)
  ends <- c(max(ends[1], given[1]), min(ends[2], given[2]))
  if (length(given) != 2 || ends[1] >= ends[2]) {
    stop_condshm("argument", "{.arg from} and {.arg to} must be in order, with rows between them.")
  }
  times <- .POSIXct(ends, shown_zone(run))
  starts <- if (!is.null(by)) as.numeric(seq(trunc(times[1], paste0(by, "s")), times[2], by = by))
  starts <- c(ends[1], starts[starts > ends[1] & starts < ends[2]])
  movement_table((if (is_run) smooth_record else smooth_table)(run, starts), c(starts, ends[2]))
}

movement_table <- function(smoothed, breaks) {
  record <- smoothed$record
  period <- findInterval(record$time, breaks, rightmost.closed = TRUE)
  rows <- split(seq_along(period), factor(period, seq_along(breaks[-1])))
  a_year <- year_of(smoothed$clock) / smoothed$width
  table <- bind_each(function(path, weather, sensor) {
    at <- period_blocks(breaks, path$time)
    last <- replace(at[-1], diff(at) == 0, NA)
    new_table(
      sensor, from = head(breaks, -1), to = breaks[-1],
      with_interval("total", path$total[last], path$total_variance[last]), steps = path$steps[last],
      reversible = vapply(rows, \(own) range_width(weather[own]), 1) + 0 * last,
      a_year * with_interval("rate", path$rate[last], path$rate_variance[last]),
      trend = trend_at(path, last)
    )
  }, smoothed$paths, record$weather, names(smoothed$paths))
  table <- with_shown_times(table, c("from", "to"), smoothed$clock)
  new_result(table, "movement", movement = c(smoothed, list(breaks = breaks)))
}

with_interval <- function(name, value, variance) {
  values <- lapply(c(0, -1, 1) * errors_for_95, \(side) value + side * sqrt(variance))
  list2DF(setNames(values, paste0(name, c("", "_lower", "_upper"))))
}

# In standard errors of a difference of two rates. With three lags, steady creep passes it in about
# one case of a hundred.
trend_threshold <- 2.5

# At some of a path's blocks. The latest earlier rate that is clearly another decides, if the sensor
# was moving that way then.
trend_at <- function(path, blocks) {
  z <- path$rate / sqrt(path$rate_variance)
  trend <- rep("steady", length(blocks))
  for (lag in c(128, 32, 8)) {
    then <- pmax(1, blocks - lag)
    way <- sign(path$rate[blocks])
    error <- sqrt(path$rate_variance[blocks] + path$rate_variance[then])
    gain <- way * (path$rate[blocks] - path$rate[then]) / error
    differs <- which(way * z[then] > trend_threshold & abs(gain) > trend_threshold)
    trend[differs] <- ifelse(gain[differs] > 0, "speeding up", "slowing")
  }
  as.character(ifelse(abs(z[blocks]) > errors_for_95, trend, "none"))
}

#' @export
print.condshm_movement <- function(x, ...) {
  print_results(x, "In each sensor's units; rates are per year, and intervals are 95%.")
}

#' Where each sensor is
#'
#' How far is each sensor from where it should be? This gives its [movement()] since its reference,
#' which is the end of Phase I or its last accept or rezero, and the average rate over that time.
#'
#' @section Method:
#' With the smoothed level \eqn{\mu(t)}{mu(t)} of [movement()], the reference's time \eqn{t_0} and
#' the last row's time \eqn{t},
#' \deqn{\mathrm{level} = \mu(t) - \mu(t_0), \qquad \mathrm{rate} = \mathrm{level} / (t -
#'   t_0).}{level = mu(t) - mu(t_0),   rate = level / (t - t_0).}
#'
#' @section Reading the result:
#' As in [movement()], a sensor has moved if the interval leaves out zero. Healthy sensors move too,
#' so that alone is no finding. `unusual` marks those with an open step or creep in [changes()].
#' `plot()` draws each level inside a fan of three standard deviations of Phase I's wandering.
#'
#' @section When not to trust it:
#' The rate is an average that includes any steps, so a recent step gives a large one. For the
#' present rate without steps, use [movement()].
#'
#' @inheritParams alarms
#' @return A data frame with a row for each `sensor`. It has the `level` in the sensor's units, the
#'   `rate` in those units a year, the ends `lower` and `upper` of the rate's 95% interval, and
#'   `unusual`. Rates are `NA` without date-times.
#' @references Durbin, J. and Koopman, S. J. (2012). *Time Series Analysis by State Space Methods*,
#'   2nd edition. Oxford University Press.
#' @examples
#' chart <- mewma_chart(fit_baseline(. ~ temperature, subset(bridge, phase == "I")))
#' run <- monitor(chart, subset(bridge, phase == "II"))
#' drift(run)
#' plot(drift(run))
#' @export
drift <- function(run) {
  run <- open_run(run)
  sensors <- sensors_of(run)
  references <- stats::na.omit(references_of(run))
  events <- past_closings(run)
  # A period for each sensor, from when its last event had settled.
  since <- vapply(sensors, function(own) {
    settled <- max(-Inf, events$until[events$sensor == own]) + run$chart$wander$width
    max(run_start(run), min(settled, max(-Inf, references$time[references$sensor == own])))
  }, 1)
  smoothed <- smooth_record(run, as.list(since))
  # The test's variances, or else the smoother's.
  variances <- \(test, record) new_table(test$variances, test[c("sensors", "width")])
  allowed <- bind_tables(
    judged_table(run, "wander", variances),
    new_table(smoothed$trends, sensors = names(smoothed$paths), width = smoothed$width)
  )
  paths <- bind_each(function(sensor, path, since, own) {
    is_later <- seq_along(path$time) > period_blocks(since, path$time)
    rows <- which(is_later & path$time >= run_start(run))
    elapsed <- path$time[rows] - path$time[rows[1] - 1]
    new_table(
      sensor, time = path$time[rows], level = path$total[rows], elapsed,
      variance = path$total_variance[rows],
      spread = sqrt(own$swing + own$noise / 4 + own$walk / own$width * elapsed)
    )
  }, sensors, smoothed$paths[sensors], since, each_row(allowed)[match(sensors, allowed$sensors)])
  last <- take(paths, nrow(paths) + 1 - match(sensors, rev(paths$sensor)))
  is_pending <- sensors %in% events$sensor[events$time > run_end(run)]
  last$level[is_pending | is.na(last$level) & since > run_start(run)] <- 0
  rates <- with_interval("rate", last$level, last$variance) * (year_of(run) / last$elapsed)
  open <- open_changes(run)
  table <- new_table(
    sensor = sensors, level = last$level, setNames(rates, c("rate", "lower", "upper")),
    unusual = sensors %in% open$sensor[open$kind %in% level_kinds]
  )
  details <- list(paths = paths, clock = clock_of(run), units = units_of(run), allowed = 3)
  new_result(table, "drift", drift = details)
}

#' @export
print.condshm_drift <- function(x, ...) {
  note <- "In each sensor's units; rate, lower and upper are per year."
  print_results(x, if ("rate" %in% names(x)) note)
}
