#' When a trigger will be reached
#'
#' If a sensor goes on as it does now, when will it reach a trigger? This carries each sensor's
#' [movement()] forward, and gives a date and a window for each trigger that it is moving towards.
#' For a sensor that speeds up as slopes do before they fail, it also gives a time of failure.
#'
#' @section Triggers:
#' If a distance \eqn{D} is left to the trigger and the present rate is \eqn{\nu}, then `time` is
#' \eqn{D / \nu}{D / nu} from now. The window holds the times \eqn{t} from now at which the trigger
#' lies inside the forecast's 95% band:
#' \deqn{|D - \nu t| \le 1.96\, \sigma(t).}{|D - nu t| <= 1.96 sigma(t).}
#' The forecast's standard error \eqn{\sigma(t)}{sigma(t)} allows for the errors of the level and
#' the rate, and for their further wandering (Durbin and Koopman, 2012).
#'
#' A trigger on the reading counts as reached when the movement and the last year's most extreme
#' weather together would pass it. Triggers on a rate have no outlook.
#'
#' @section Failure:
#' Before many failures, the inverse of the rate falls along a straight line, and reaches zero at
#' the time of failure \eqn{t_f} (Fukuzono, 1985):
#' \deqn{1 / \nu(t) = a\, (t_f - t).}{1 / nu(t) = a (t_f - t).}
#' That line is fitted over spans of several lengths that end at the last reading. A span counts
#' only if the rate has clearly risen all through it, so steady creep gets no time of failure. Its
#' line must also reach zero after the last reading, and within the span's own length. `time` is the
#' median of the spans' results. The window runs from half of the least time that is left to twice
#' the most.
#'
#' @section Reading the result:
#' Plan by `earliest`, and ask again as readings come in. If `latest` is `NA`, the movement may stop
#' before it gets there.
#'
#' @section When not to trust it:
#' The forecast knows only the past movement. It cannot foresee a step, a wet season or a repair.
#' The window of a failure is no 95% interval, and its factors were chosen on one real failure. A
#' slide may slow down again, or fail without warning, so use the outlook beside triggers and never
#' in their place.
#'
#' @inheritParams movement
#' @return A data frame, soonest first, with `sensor`; `what`, which is `"trigger"` or `"failure"`;
#'   `trigger`, in words; `time`; `earliest`; and `latest`, which is `NA` if it may never come. A
#'   trigger has no row if it is passed already, or if the data cannot tell that its sensor is
#'   moving towards it; `print()` names those.
#' @references Durbin, J. and Koopman, S. J. (2012). *Time Series Analysis by State Space Methods*,
#'   2nd edition. Oxford University Press.
#'
#'   Fukuzono, T. (1985). A new method for predicting the failure time of a slope. *Proceedings of
#'   the 4th International Conference and Field Workshop on Landslides*, Tokyo, 145-150.
#' @examples
#' chart <- mewma_chart(fit_baseline(. ~ temperature, subset(bridge, phase == "I")))
#' chart <- add_triggers(chart, data.frame(sensor = "s1", on = "total", level = "red", upper = 40))
#' rows <- subset(bridge, phase == "II")
#' rows$s1 <- rows$s1 + seq(0, 20, length.out = nrow(rows))
#' outlook(monitor(chart, rows))
#' @export
outlook <- function(run) {
  run <- open_run(run)
  outlook_table(run, smooth_record(run))
}

outlook_table <- function(run, smoothed) {
  sides <- trigger_sides(limiting_triggers(run), clock_of(run))
  sides <- sides[sides$on != "rate" & sides$sensor %in% names(smoothed$paths), ]
  references <- references_of(run)
  reached <- lapply(
    seq_len(NROW(sides)), \(i) trigger_times(sides[i, ], smoothed, references, clock_of(run))
  )
  failures <- lapply(names(smoothed$paths), failure_times, smoothed)
  sensors <- c(sides$sensor, names(smoothed$paths))
  words <- c(paste0(sides$level, ": ", sides$words, recycle0 = TRUE), rep(NA, length(failures)))
  times <- matrix(unlist(c(reached, failures)), 3)
  rows <- order(times[1, ], na.last = NA)
  time <- \(i) restore_time(times[i, rows], clock_of(run))
  table <- list2DF(list(
    sensor = sensors[rows], what = c("trigger", "failure")[is.na(words[rows]) + 1],
    trigger = as.character(words[rows]), time = time(1), earliest = time(2), latest = time(3)
  ))
  untold <- paste0(sensors, " (", words, ")")[!is.na(words) & is.na(times[1, ])]
  structure(table, untold = untold, class = c("condshm_outlook", "data.frame"))
}

no_times <- rep(NA_real_, 3)

# The time, the earliest and the latest.
trigger_times <- function(side, smoothed, references, clock) {
  path <- smoothed$paths[[side$sensor]]
  now <- lapply(path, utils::tail, 1)
  if (length(now$time) == 0) return(no_times)
  record <- smoothed$record
  is_recent <- record$time > now$time - c(without_missing(year_of(clock)), Inf)[1]
  present <- switch(side$on,
    total = now$total,
    change = now$level - standing_at(references, side$sensor, Inf, "reference"),
    reading = now$level + side$sign * max(
      -Inf, side$sign * record$weather[[side$sensor]][is_recent], na.rm = TRUE
    )
  )
  room <- side$sign * (side$bound - present)
  rate <- side$sign * now$rate
  if (!isTRUE(room > 0 && rate > errors_for_95 * sqrt(now$rate_variance))) return(no_times)
  trend <- smoothed$trends[side$sensor, ]
  ahead <- room / rate * c(0, 2^seq(-10, 6, by = 1 / 64))
  bend <- trend[["bend"]] + trend[["surge"]] * rate^2
  added <- ahead * (2 * now$covariance + trend[["walk"]]) + ahead^2 * now$rate_variance +
    ahead^3 * bend / 3
  variance <- now$total_variance * (side$on == "total") + total_inflation * added
  z <- (rate * ahead - room) / sqrt(variance)
  window <- ahead[c(match(TRUE, z > -errors_for_95), match(TRUE, z > errors_for_95))]
  blocks <- c(room / rate, window)
  pmax(now$time + blocks * smoothed$width, max(record$time))
}

# The parts of a span over which rates are measured. Four show that a rise goes on.
rate_parts <- 4

failure_times <- function(sensor, smoothed) {
  path <- smoothed$paths[[sensor]]
  n <- length(path$time)
  trend <- smoothed$trends[sensor, ]
  # Blocks in a part, from one to a quarter of the record.
  sizes <- unique(round(2^seq(0, log2(max(1, (n - 1) / rate_parts)), by = 0.5)))
  left <- vapply(sizes[sizes * rate_parts < n], function(size) {
    ends <- n - size * rate_parts:0
    if (any(path$has_rezero[ends[1]:n] == 1)) return(NA_real_)
    spans <- diff(path$time[ends]) / smoothed$width
    rates <- diff(path$value[ends]) / spans * sign(path$value[n] - path$value[ends[1]])
    errors <- sqrt(2 * sum(trend[c("swing", "noise")]) + trend[["walk"]] * spans) / spans
    rises <- diff(c(0, rates)) / (sqrt(2) * errors)
    if (!isTRUE(all(rises > 1) && sum(rises[-1]) > 6)) return(NA_real_)
    ages <- (path$time[ends[-1]] + path$time[ends[-rate_parts - 1]]) / 2 - path$time[n]
    # An inverse rate is the surer the faster the sensor moves.
    line <- stats::lm.wfit(cbind(1, ages), 1 / rates, rates^2)$coefficients
    left <- -line[[1]] / line[[2]]
    # A failure that is overdue has not happened, and beyond its own span the line says nothing.
    if (left > 0 && left < path$time[n] - path$time[ends[1]]) left else NA_real_
  }, 1)
  left <- without_missing(left)
  # One span alone can rise by chance, or because creep began in it.
  if (length(left) < 2) return(no_times)
  last <- max(smoothed$record$time)
  pmax(path$time[n] + c(stats::median(left), min(left) / 2, 2 * max(left)), last)
}

#' @export
print.condshm_outlook <- function(x, ...) {
  if (nrow(x) > 0) print(as.data.frame(x), row.names = FALSE)
  untold <- attr(x, "untold")
  print_lines(
    if (!"failure" %in% x[["what"]]) "No sensor speeds up as before a failure.",
    if (length(untold) > 0) {
      paste0(
        "Passed already, or the data cannot tell that it is being approached: ", list_of(untold),
        "."
      )
    }
  )
  invisible(x)
}
