#' Simulate a monitored bridge
#'
#' Simulates strain sensors whose mean, variances and correlations depend on temperature, with a
#' load test in Phase II. The defaults follow the description of the bridge in the paper that the
#' package implements. No number comes from that bridge's measurements.
#'
#' Temperature has a season, weather that lasts for days, and a daily cycle. The noise is a
#' two-factor model whose parts are autoregressive. Loads of 680, 1,420 and 2,160 kg stand for ten
#' days each, from the fifth day of Phase II, and shift the sensors nearest to them most.
#'
#' @param phase1_days,phase2_days Whole numbers of days.
#' @param sensors A whole number of sensors.
#' @param start A date or ISO 8601 text: the first day, in UTC.
#' @param step Text such as `"1 hour"`: the time between rows.
#' @param mean_effect,variance_effect,correlation_effect Numbers that scale temperature's effects.
#'   `0` turns one off.
#' @param load_effect A number that scales the loads' effect. `0` leaves Phase II healthy.
#' @param autocorrelation A number from 0 to below 1: the noise's correlation from row to row.
#' @param df A number above 2: the degrees of freedom of the noise's multivariate t innovations.
#'   `Inf` is Gaussian.
#' @param thin_cover `TRUE` makes temperatures of 10 to 15 degrees rare.
#' @param lag Text such as `"7 days"`: the half-life of a [thermal_lag()] in the mean. Or `NULL`.
#' @param humidity_effect A number that scales the effect of a second confounder, `humidity`, on the
#'   mean and the variances. `0` leaves the column out.
#' @param structure A whole number that picks the sensors' curves, and so one of many structures.
#'   It is separate from [set.seed()], which picks the weather and the noise.
#' @return A data frame with `time`, `temperature` (degrees Celsius), perhaps `humidity`, the
#'   sensors `s1`, `s2`, ... (micrometres per metre), and the factors `phase` (`"I"`, `"II"`) and
#'   `load` (`"none"`, `"A"`, `"B"`, `"C"`).
#'
#'   Its attribute `"truth"` is a list: on a grid `temperature`, the `mean` (grid x sensors) and the
#'   `covariance` (sensors x sensors x grid), both at 70% humidity and without the lag; and the
#'   `shift` of each load (loads x sensors).
#' @examples
#' set.seed(1)
#' healthy <- simulate_bridge(phase1_days = 60, sensors = 3, load_effect = 0)
#' head(healthy)
#' str(attr(healthy, "truth"))
#' @export
simulate_bridge <- function(phase1_days = 231, phase2_days = 35, sensors = 6, start = "2023-07-02",
                            step = "1 hour", mean_effect = 1, variance_effect = 1,
                            correlation_effect = 1, load_effect = 1, autocorrelation = 0.8,
                            df = Inf, thin_cover = TRUE, lag = NULL, humidity_effect = 0,
                            structure = 1) {
  check_whole(phase1_days, 1, 1e5)
  check_whole(phase2_days, 0, 1e5)
  check_whole(sensors, 1, max_sensors)
  check_whole(structure, 1, 1e6)
  check_number(autocorrelation, \(x) x >= 0 && x < 1, "from 0 to below 1")
  if (!identical(df, Inf)) check_number(df, \(x) x > 2, "a number above 2")
  check_flag(thin_cover)
  effects <- mget(paste0(c("mean", "variance", "correlation", "load", "humidity"), "_effect"))
  for (name in names(effects)) check_not_negative(effects[[name]], name = name)
  if (!is.null(lag)) duration_seconds(lag)

  time <- simulation_times(start, step, phase1_days + phase2_days)
  data <- list(time = .POSIXct(time, "UTC"), temperature = simulate_temperature(time, thin_cover))
  if (humidity_effect > 0) data$humidity <- simulate_humidity(time)
  phase2_day <- (time - time[1]) / day_seconds - phase1_days
  load <- findInterval(phase2_day, c(4, 14, 24, 34)) %% 4 * (load_effect > 0)
  history <- if (!is.null(lag)) thermal_lag(data$temperature, lag, data$time)

  model <- c(bridge_model(sensors, structure), effects)
  truth <- bridge_truth(model)
  noise <- noise_generator(length(time), autocorrelation, df)
  factors <- list(noise(), noise())
  for (j in seq_len(sensors)) {
    state <- sensor_state(model, j, data$temperature, data$humidity %||% 70, history)
    unit_noise <- state$first * factors[[1]] + state$second * factors[[2]] + state$own * noise()
    data[[paste0("s", j)]] <- state$mean + c(0, truth$shift[, j])[load + 1] + state$sd * unit_noise
  }
  data$phase <- factor(phase2_day >= 0, c(FALSE, TRUE), c("I", "II"))
  data$load <- factor(load, 0:3, c("none", "A", "B", "C"))
  data <- list2DF(lapply(data, unname))
  attr(data, "truth") <- truth
  data
}

simulation_times <- function(start, step, days) {
  if (length(start) != 1) stop_argument(start, "one date")
  first <- as_clock_time(start, list(kind = "datetime", tz = "UTC"), "start")
  seconds <- duration_seconds(step)
  rows <- ceiling(days * day_seconds / seconds)
  if (rows > 1e8) stop_argument(step, "long enough to give at most 1e8 rows")
  first + (seq_len(rows) - 1) * seconds
}

# A function that draws a stationary autoregressive series of unit variance. Its series share the
# scale of their innovations, which makes them multivariate t.
noise_generator <- function(n, autocorrelation, df = Inf) {
  scale <- if (is.finite(df)) sqrt((df - 2) / stats::rchisq(n, df)) else 1
  function() {
    innovations <- stats::rnorm(n) * scale * sqrt(1 - autocorrelation^2)
    as.numeric(stats::filter(innovations, autocorrelation, "recursive", init = stats::rnorm(1)))
  }
}

simulate_weather <- function(time, memory_days) {
  hours <- seq(time[1], time[length(time)] + 6 * 3600, by = 6 * 3600)
  stats::spline(hours, noise_generator(length(hours), exp(-0.25 / memory_days))(), xout = time)$y
}

simulate_temperature <- function(time, thin_cover) {
  days <- time / day_seconds
  season <- cos(2 * pi * (days - 205) / 365.25)
  temperature <- 11.5 + 8 * season + 2.2 * simulate_weather(time, 4) +
    (1.6 + 0.8 * season) * cos(2 * pi * (days - 15 / 24))
  if (thin_cover) temperature + 2 * tanh((temperature - 12.5) / 1.2) else temperature
}

simulate_humidity <- function(time) {
  daily <- cos(2 * pi * (time / day_seconds - 4 / 24))
  70 + 28 * tanh(0.5 * simulate_weather(time, 2) + 0.25 * daily)
}

# Each sensor's parameters, drawn without touching R's random numbers.
bridge_model <- function(sensors, structure) {
  uniform <- t(cpp_draws(structure, sensors, 12, 1e6)) / 1e6
  between <- \(i, low, high) low + (high - low) * uniform[, i]
  position <- (seq_len(sensors) - 0.5) / sensors
  list(
    level = between(1, -100, 100), slope = between(2, 3, 8), bend = between(3, -8, 8),
    wave = between(4, -4, 4), sd = between(5, 1.5, 2.5), sd_slope = between(6, 0.15, 0.45),
    share = between(7, 0.6, 1.2), share_slope = between(8, -0.7, 0.1),
    angle = between(9, -0.4, 0.4), turn = between(10, -0.6, 0.6), lag_slope = between(11, 1, 3),
    damp = between(12, 1, 4), influence = exp(-((position - 0.45) / 0.2)^2)
  )
}

# A sensor's mean, standard deviation and loadings on the two common factors and its own.
sensor_state <- function(model, j, temperature, humidity, history = NULL) {
  warm <- (temperature - 12) / 10
  damp <- model$humidity_effect * (humidity - 70) / 15
  curve <- 10 * model$slope[j] * warm + model$bend[j] * warm^2 + model$wave[j] * sin(2.5 * warm)
  lagged <- if (is.null(history)) 0 else model$lag_slope[j] * (history - 12)
  turning <- model$correlation_effect * tanh(warm)
  share <- tanh(model$share[j] + model$share_slope[j] * turning)
  angle <- model$angle[j] + model$turn[j] * turning
  log_scale <- model$variance_effect * model$sd_slope[j] * warm + 0.08 * model$damp[j] * damp
  list(
    mean = model$level[j] + model$mean_effect * curve + lagged + model$damp[j] * damp,
    sd = model$sd[j] * exp(log_scale),
    first = share * cos(angle), second = share * sin(angle), own = sqrt(1 - share^2)
  )
}

bridge_truth <- function(model) {
  temperature <- seq(-20, 45, by = 0.25)
  sensors <- paste0("s", seq_along(model$level))
  states <- lapply(seq_along(sensors), \(j) sensor_state(model, j, temperature, 70))
  part <- \(name) structure(vapply(states, `[[`, temperature, name), dimnames = list(NULL, sensors))
  sd <- part("sd")
  first <- part("first")
  second <- part("second")
  covariance <- vapply(seq_along(temperature), function(i) {
    correlation <- tcrossprod(first[i, ]) + tcrossprod(second[i, ])
    diag(correlation) <- 1
    correlation * tcrossprod(sd[i, ])
  }, diag(length(sensors)))
  dim(covariance) <- c(length(sensors), length(sensors), length(temperature))
  dimnames(covariance) <- list(sensors, sensors, NULL)
  per_tonne <- setNames(4 * model$load_effect * model$influence, sensors)
  shift <- outer(c(A = 0.68, B = 1.42, C = 2.16), per_tonne)
  named_list(temperature, mean = part("mean"), covariance, shift)
}

#' A simulated bridge with a load test
#'
#' Hourly readings of six strain sensors, simulated by [simulate_bridge()] with its defaults. They
#' follow the dates and the layout of the load test in the paper, and are not that paper's
#' measurements.
#'
#' @format A data frame with 6,384 rows, from 2 July 2023 to 23 March 2024:
#' \describe{
#'   \item{time}{POSIXct, in UTC.}
#'   \item{temperature}{Degrees Celsius.}
#'   \item{s1, s2, s3, s4, s5, s6}{Strain in micrometres per metre.}
#'   \item{phase}{`"I"` for the 231 healthy days to 17 February 2024, then `"II"`.}
#'   \item{load}{`"none"`, or the ten-day load steps `"A"`, `"B"` and `"C"` from 22 February.}
#' }
#' The attribute `"truth"` holds the true means, covariances and shifts.
#' @examples
#' head(bridge)
#' table(bridge$phase, bridge$load)
#' @name bridge
#' @docType data
#' @usage bridge
NULL
