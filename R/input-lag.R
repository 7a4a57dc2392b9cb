#' The weather of the past days
#'
#' A massive structure follows the temperature of the past days as well as the present one. In a
#' formula, `thermal_lag(temperature, half_life)` adds a smooth curve in that history to the mean.
#' Called directly, it returns the history itself.
#'
#' @section Method:
#' The history \eqn{h} of a column \eqn{x} is the temperature of a body that heats and cools by
#' Newton's law, with the half-life \eqn{H}:
#' \deqn{\frac{dh}{dt} = \frac{\log 2}{H}\, (x - h).}{dh/dt = (x - h) log(2) / H.}
#' That is an exponentially weighted moving average (Hunter, 1986) in continuous time. Between two
#' readings, and so across a gap, \eqn{x} is taken to follow a straight line. A missing reading
#' gives `NA`. The history starts at the mean of the first day, or of the first half-life if that is
#' shorter, unless a baseline finds that another start predicts clearly better.
#'
#' In a formula you can leave `half_life` out. It is then cross-validated between two observations
#' and an eighth of Phase I, and the baseline's `$half_life` holds it, in observations.
#'
#' @section When not to use it:
#' The default baseline already has straight lines in several such histories (see [fit_baseline()]).
#' Add this term only if [backtest()] shows that a curve does better. A baseline carries the history
#' from Phase I into Phase II, so it is wrong for some half-lives after a long gap.
#'
#' @param x A numeric vector. In a formula, a column's name.
#' @param half_life A duration (see [condshm-data]): the age at which a reading has half its weight.
#' @param time Date-times, dates or numbers, as long as `x`; or `NULL` for equal steps. In a
#'   formula, the model's time is used.
#' @return A numeric vector as long as `x`.
#' @references Hunter, J. S. (1986). The exponentially weighted moving average. *Journal of Quality
#'   Technology*, 18, 203-210.
#' @examples
#' history <- thermal_lag(bridge$temperature, "7 days", bridge$time)
#'
#' slab <- simulate_bridge(phase1_days = 120, phase2_days = 0, sensors = 2, lag = "3 days")
#' fit_baseline(. ~ temperature + thermal_lag(temperature), slab)
#' @export
thermal_lag <- function(x, half_life, time = NULL) {
  x <- read_column(x, "x")
  if (missing(half_life)) stop_argument(NULL, "a duration outside a formula", "half_life")
  if (!is.null(time) && length(time) != length(x)) stop_argument(time, "as long as `x`")
  time <- read_time(time %||% seq_along(x), "time")
  check_time_order(time$values, "time")
  clock <- new_clock(time)
  half_life <- as_duration(half_life, clock)
  phase1_history(x, time$values, half_life * clock$spacing, clock)
}

phase1_history <- function(values, time, half_life, clock, start = NA) {
  first <- first_present(values)
  if (is.na(first)) return(values)
  reach <- if (has_calendar(clock)) min(half_life, day_seconds) else 0
  if (is.na(start)) {
    start <- mean(values[first:findInterval(time[first] + reach, time)], na.rm = TRUE)
  }
  state <- rbind(time[first], values[first], start)
  values + cpp_history_distances(time, list(values), half_life, state, new_job())$distances[[1]]
}
