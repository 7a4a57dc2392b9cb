test_that("the history is exact for a ramp, across gaps and missing readings", {
  time <- c(0:20, 100:120, 400)
  x <- replace(time, 30, NA)
  rate <- log(2) / 6
  expect_equal(thermal_lag(x, 6, time), x - (1 - exp(-rate * time)) / rate)
})

test_that("half of a step is taken up after one half-life", {
  time <- utc("2024-01-01") + 60 * (0:5000)
  history <- thermal_lag(as.numeric(seq_along(time) > 2000), "10 hours", time)
  expect_equal(history[2600], 0.5, tolerance = 2e-3)
})

test_that("Phase II continues Phase I's history", {
  data <- small_bridge(lag = "3 days")
  data$history <- thermal_lag(data$temperature, "3 days", data$time)
  features <- function(formula) {
    baseline <- fit_baseline(formula, phase(data, "I"), method = "partial")
    reconstruct(baseline, phase(data, "II"))$s1
  }
  half_life <- "3 days"
  expect_equal(
    features(s1 ~ temperature + thermal_lag(temperature, half_life)),
    features(s1 ~ temperature + mean_only(history))
  )
})
