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
#' median of the spans' results, and `earliest` is half of the least time that they leave. `latest`
#' is twice the most, but stays open until three spans agree within a factor of 1.5.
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
#' @param triggers A data frame as for [add_triggers()], or `NULL`. For a plain table, a change and
#'   a total both count from its first row.
#' @return A data frame, soonest first, with `sensor`; `what`, which is `"trigger"` or `"failure"`;
#'   `trigger`, in words; `time`; `earliest`; and `latest`, which is `NA` if it may never come. A
#'   trigger has no row if it is passed already, or if the data cannot tell that its sensor is
#'   moving towards it; `print()` names those. `plot()` draws the movement, the velocity and the
#'   inverse velocity, with the fitted line and the window.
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
#'
#' # A simulated slope that fails on the 33rd day
#' slope <- data.frame(time = as.Date("2024-03-01") + 1:30, crack = -40 * log(1 - 1:30 / 33))
#' plot(outlook(slope))
#' @export
outlook <- function(run, triggers = NULL) {
  run <- open_record(run)
  if (inherits(run, "condshm_run")) {
    if (!is.null(triggers)) run <- add_triggers(run, triggers)
    return(outlook_table(smooth_record(run), limiting_triggers(run), references_of(run)))
  }
  if (!is.null(triggers)) {
    run$triggers <- read_triggers(triggers, sensors_of(run), sensors_of(run), run)
  }
  outlook_table(smooth_table(run), limiting_triggers(run))
}

# Its details have the triggers' `sides` with the `room` that is left, and the `failures`.
outlook_table <- function(smoothed, triggers, references = NULL) {
  sides <- trigger_sides(triggers, smoothed$clock)
  sides <- sides[sides$on != "rate" & sides$sensor %in% names(smoothed$paths), ]
  failures <- each_named(names(smoothed$paths), failure_of, smoothed)
  reached <- lapply(each_row(sides), trigger_outlook, smoothed, references)
  if (!is.null(sides)) sides[c("room", "reached")] <- lapply(c("room", "times"), first_of, reached)
  table <- bind_each(function(sensor, own) {
    new_table(
      sensor, what = if (is.null(own$words)) "failure" else "trigger",
      trigger = own$words %||% NA_character_, time = own$times[1], earliest = own$times[2],
      latest = own$times[3]
    )
  }, c(sides$sensor, names(failures)), c(reached, failures))
  untold <- glue("{table$sensor} ({table$trigger})")[table$what == "trigger" & is.na(table$time)]
  table <- take(table, order(table$time, na.last = NA))
  new_result(
    with_shown_times(table, c("time", "earliest", "latest"), smoothed$clock), "outlook",
    untold = untold, outlook = c(smoothed, named_list(sides, failures))
  )
}

first_of <- function(name, items) vapply(items, \(item) item[[name]][1], 1)

no_times <- rep(NA_real_, 3)

# For one side of a trigger: its `words`, the `room` that its sensor has left, and the `times` at
# which that is used up, which are the likeliest, the earliest and the latest.
trigger_outlook <- function(side, smoothed, references) {
  now <- lapply(smoothed$paths[[side$sensor]], last_of)
  record <- smoothed$record
  is_recent <- record$time > now$time - fill_missing(year_of(smoothed$clock), Inf)
  weather <- without_missing(side$sign * record$weather[[side$sensor]][is_recent])
  present <- if (side$on == "reading") {
    now$level + side$sign * last_of(sort(weather), 0)
  } else if (side$on == "total" || is.null(references)) {
    now$total
  } else {
    now$level - standing_at(references, side$sensor, Inf, "reference")
  }
  room <- side$sign * (side$bound - present)
  times <- trigger_times(side, room, now, smoothed)
  named_list(words = glue("{side$level}: {side$words}"), room, times)
}

# The time, the earliest and the latest.
trigger_times <- function(side, room, now, smoothed) {
  rate <- side$sign * now$rate
  if (!isTRUE(room > 0 && rate > errors_for_95 * sqrt(now$rate_variance))) return(no_times)
  trend <- smoothed$trends[side$sensor, ]
  ahead <- room / rate * c(0, 2^seq(-10, 6, by = 1 / 64))
  added <- ahead * (2 * now$covariance + trend$walk) + ahead^2 * now$rate_variance +
    ahead^3 * (trend$bend + trend$surge * rate^2) / 3
  variance <- now$total_variance * (side$on == "total") + total_inflation * added
  z <- (rate * ahead - room) / sqrt(variance)
  window <- ahead[c(match(TRUE, z > -errors_for_95), match(TRUE, z > errors_for_95))]
  pmax(now$time + c(room / rate, window) * smoothed$width, max(smoothed$record$time))
}

# The parts of a span over which rates are measured. Four show that a rise goes on.
rate_parts <- 4

# The line is firm once the times that all spans leave agree within this factor.
firm_ratio <- 1.5

# The `times` of a sensor's failure, and the `line` of its inverse rate in the span that is in the
# middle.
failure_of <- function(sensor, smoothed) {
  path <- smoothed$paths[[sensor]]
  n <- length(path$time)
  # Blocks in a part, from one to a quarter of the record.
  sizes <- unique(round(2^seq(0, log2(max(1, (n - 1) / rate_parts)), by = 0.5)))
  lines <- lapply(sizes[sizes * rate_parts < n], function(size) {
    inverse_rate_line(path, n - size * rate_parts:0, smoothed$trends[sensor, ], smoothed$width)
  })
  tried <- length(lines)
  lines <- bind_tables(!!!lines)
  # One span alone can rise by chance or because creep began in it, and so can two among many.
  if (nrow(lines) < 2 + (tried > 8)) return(list(times = no_times))
  left <- lines$left
  # While the inverse rate is still curved, longer spans end sooner, and the failure keeps receding.
  is_firm <- nrow(lines) > 2 && max(left) < firm_ratio * min(left)
  times <- path$time[n] + c(median(left), min(left) / 2, if (is_firm) 2 * max(left) else NA)
  middle <- lines[which.min(abs(left - median(left))), ]
  list(times = pmax(times, max(smoothed$record$time)), line = middle)
}

# For the span between the blocks `ends`: the time that is `left`, the line's `slope`, and the
# span's `start`. NULL unless the rate has clearly risen all through.
inverse_rate_line <- function(path, ends, trend, width) {
  time <- path$time[ends]
  now <- time[length(time)]
  if (any(path$has_rezero[ends[1]:ends[length(ends)]] == 1)) return(NULL)
  spans <- diff(time) / width
  moves <- diff(path$value[ends])
  rates <- moves / spans * sign(sum(moves))
  errors <- sqrt(2 * sum(trend[c("swing", "noise")]) + trend$walk * spans) / spans
  rises <- diff(c(0, rates)) / (sqrt(2) * errors)
  if (!isTRUE(all(rises > 1) && sum(rises[-1]) > 6)) return(NULL)
  ages <- time[-1] - diff(time) / 2 - now
  # An inverse rate is the surer the faster the sensor moves.
  line <- stats::lm.wfit(cbind(1, ages), width / rates, rates^2)$coefficients
  left <- -line[[1]] / line[[2]]
  # A failure that is overdue has not happened, and beyond its own span the line says nothing.
  if (left <= 0 || left >= now - time[1]) return(NULL)
  list(left = left, slope = line[[2]], start = time[1])
}

#' @export
print.condshm_outlook <- function(x, ...) {
  if (nrow(x) > 0) print_results(x)
  print_lines(
    if (!"failure" %in% x$what) "No sensor speeds up as before a failure.",
    glue("Passed already, or the data cannot tell that it is being approached:
      {listed(attr(x, 'untold'))}.")
  )
  invisible(x)
}
