# movement() and outlook() on creep, with a step, an outage and a replaced sensor.

# A year of Phase I and one after it. s1 creeps steadily from some day of the first two months,
# steps, is out for two weeks, and is replaced. Whether the intervals hold the truth, and what is
# said of it.
study_movement <- function(seed) {
  data <- study_data(seed, phase1_days = 365, phase2_days = 300)
  day <- as.numeric(data$time - data$time[8761], units = "days")
  size <- residual_sd(data, "s1")
  rate <- sample(c(-1, 1), 1) * runif(1, 3, 15) * size
  days <- c(
    start = runif(1, 0, 60), step = runif(1, 70, 290), out = runif(1, 0, 280),
    rezero = runif(1, 70, 290)
  )
  step <- sample(c(-1, 1), 1) * runif(1, 4, 10) * size
  truth <- \(day) rate * pmax(0, day - days[["start"]]) / 365 + step * (day >= days[["step"]])
  data$s1 <- data$s1 + truth(day) + 30 * size * (day >= days[["rezero"]])
  data$s1[day >= days[["out"]] & day < days[["out"]] + 14] <- NA
  reached <- runif(1, 330, 500)
  plan <- data.frame(sensor = "s1", on = "total", level = "red")
  plan[[if (rate > 0) "upper" else "lower"]] <- truth(reached)
  run <- monitor(add_triggers(quick_chart_of(phase(data, "I")), plan), data[0, ])
  run <- log_event(run, data$time[8761] + 86400 * days[["rezero"]], "rezero", "s1")
  run <- quietly(monitor(run, phase(data, "II")))
  moved <- movement(run)
  ahead <- outlook(run)
  date <- ahead[ahead$what == "trigger", ]
  time <- data$time[8761] + 86400 * reached
  holds <- \(lower, value, upper) isTRUE(lower <= value && value <= upper)
  c(
    total = holds(moved$total_lower[1], truth(300), moved$total_upper[1]),
    rate = holds(moved$rate_lower[1], rate, moved$rate_upper[1]),
    date = isTRUE(date$earliest <= time & (is.na(date$latest) | time <= date$latest)),
    still_total = mean(moved$total_lower[-1] <= 0 & moved$total_upper[-1] >= 0),
    still_rate = mean(moved$trend[-1] == "none"), speeding_up = moved$trend[1] == "speeding up",
    failure = any(ahead$what == "failure")
  )
}

# 20 to 60 daily readings of a slope whose inverse velocity falls to zero soon after the last, with
# noise of 0.1% to 1% of its movement.
study_failure <- function(seed) {
  set.seed(seed)
  days <- seq_len(sample(20:60, 1))
  failure <- max(days) * runif(1, 1.03, 1.3)
  moved <- -100 * log(1 - days / failure)
  start <- as.POSIXct("2024-01-01", "UTC")
  noise <- rnorm(length(days), sd = max(moved) * runif(1, 0.001, 0.01))
  found <- outlook(data.frame(time = start + 86400 * days, gauge = moved + noise))
  time <- start + 86400 * failure
  holds <- c(found$earliest <= time & (is.na(found$latest) | time <= found$latest), NA)[1]
  c(has_window = nrow(found) > 0, holds = holds, is_open = c(is.na(found$latest), NA)[1])
}

movement_tables <- function() {
  c(
    titled("Intervals that hold the truth, and steady creep that is miscalled, %", list(
      percent(over_seeds(200, study_movement))
    )),
    titled("Windows of a failure, %", list(percent(over_seeds(200, study_failure))))
  )
}
