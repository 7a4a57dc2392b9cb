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
#' Healthy sensors wander too, so a level that is not zero is no finding. `unusual` marks those with
#' an open step or creep. `plot()` draws each level inside a fan of three standard deviations of the
#' wandering that Phase I showed.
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
  references <- references_of(run)
  references <- references[!is.na(references$reference), ]
  events <- past_closings(run)
  # A period for each sensor, from when its last event had settled.
  since <- vapply(sensors, function(own) {
    settled <- max(-Inf, events$until[events$sensor == own]) + run$chart$wander$width
    max(run_start(run), min(settled, max(-Inf, references$time[references$sensor == own])))
  }, 1)
  smoothed <- smooth_record(run, as.list(since))
  allowed <- allowed_wandering(run, smoothed)
  paths <- do.call(rbind, lapply(seq_along(sensors), function(j) {
    path <- smoothed$paths[[sensors[j]]]
    is_later <- seq_along(path$time) > period_blocks(since[j], path$time)
    own <- which(is_later & path$time >= run_start(run))
    elapsed <- path$time[own] - path$time[own[1] - 1]
    list2DF(list(
      sensor = rep(sensors[j], length(own)), time = path$time[own], level = path$total[own],
      error = sqrt(path$total_variance[own]), elapsed = elapsed,
      spread = sqrt(allowed$swing[j] + allowed$noise[j] / 4 + allowed$walk[j] * elapsed)
    ))
  }))
  last <- paths[!duplicated(paths$sensor, fromLast = TRUE), ]
  last <- last[match(sensors, last$sensor), ]
  is_reset <- sensors %in% events$sensor[events$time > run_end(run)] | is.na(last$level) &
    since > run_start(run)
  last$level[is_reset] <- 0
  levels <- last$level + outer(errors_for_95 * last$error, c(0, -1, 1))
  rates <- levels * year_of(clock_of(run)) / last$elapsed
  open <- open_changes(run)
  table <- data.frame(
    sensor = sensors, level = last$level, rate = rates[, 1], lower = rates[, 2], upper = rates[, 3],
    unusual = sensors %in% open$sensor[open$kind %in% level_kinds]
  )
  details <- list(paths = paths, clock = clock_of(run), units = units_of(run), allowed = 3)
  structure(table, drift = details, class = c("condshm_drift", "data.frame"))
}

# Each sensor's variances, with the walk for a unit of time: the test's, or else the smoother's.
allowed_wandering <- function(run, smoothed) {
  fitted <- cbind(smoothed$trends, sensor = rownames(smoothed$trends), width = smoothed$width)
  tested <- judged_table(run, "wander", function(test, record) {
    cbind(test$variances, sensor = test$sensors, width = test$width)
  })
  table <- bind_tables(list(tested, fitted))
  table <- table[match(sensors_of(run), table$sensor), ]
  replace(table, "walk", list(table$walk / table$width))
}

#' @export
print.condshm_drift <- function(x, ...) {
  print(as.data.frame(x), digits = 3, row.names = FALSE)
  if ("rate" %in% names(x)) {
    writeLines("In each sensor's units; rate, lower and upper are per year.")
  }
  invisible(x)
}
