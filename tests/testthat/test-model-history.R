lagging <- function(days, half_life) {
  set.seed(1)
  simulate_bridge(days, 60, sensors = 3, lag = half_life, load_effect = 0)
}
left_over <- function(data, ...) {
  later <- phase(data, "II")
  fitted <- predict(fit_baseline(. ~ temperature, phase(data, "I"), ...), later)
  sd(later$s1 - fitted[, "s1"])
}

test_that("the mean remembers the weather, and that costs a short Phase I nothing", {
  massive <- lagging(365, "2 days")
  expect_lt(left_over(massive), 1.15 * left_over(lagging(365, NULL), lags = FALSE))
  expect_gt(left_over(massive, lags = FALSE), 1.15 * left_over(massive))
  short <- lagging(30, NULL)[1:1000, ]
  expect_lt(left_over(short), 1.05 * left_over(short, lags = FALSE))
})

test_that("rows without times get the steady state", {
  data <- lagging(120, "2 days")
  baseline <- fit_baseline(. ~ temperature, phase(data, "I"))
  steady <- transform(phase(data, "II"), temperature = 15)
  expect_equal(
    predict(baseline, data.frame(temperature = 15))[1, ], predict(baseline, steady)[1440, ],
    tolerance = 1e-3
  )
})

test_that("rows without a history do not bend a thermal lag", {
  set.seed(2)
  hour <- seq_len(2 * 8760)
  temp <- 10 + 9 * cos(2 * pi * hour / 8760) + 2 * sin(2 * pi * hour / 24) + 6 * (hour < 24) +
    3 * (hour > 8760) + rnorm(2 * 8760, sd = 0.3)
  slow <- as.numeric(stats::filter(0.01 * temp, 0.99, "recursive", init = 8))
  data <- data.frame(time = utc("2023-07-15") + 3600 * hour, temp, a = 2 * slow + rnorm(2 * 8760))
  baseline <- fit_baseline(. ~ temp + thermal_lag(temp), data[1:8760, ], follow = FALSE)
  expect_lt(sd(data$a[-(1:8760)] - predict(baseline, data[-(1:8760), ])), 1.3)
})

test_that("a thermometer that reads 484 degrees is named and left out", {
  rows <- transform(phase1, temperature = replace(temperature, 1001:1500, 484 + sin(1:500)))
  expect_caution(baseline <- fit_baseline(. ~ temperature, rows), "temperature.*left out")
  expect_lt(max(baseline$frame$z$temperature, na.rm = TRUE), 50)
  expect_match(summary(baseline)$findings$finding, "Impossible.*temperature", all = FALSE)
})

test_that("a gauge that hardly moves gets a fit or an error with its name", {
  rows <- transform(small_bridge(), crack = replace(0 * s1 + 1.3, c(11, 17), 1.4))
  expect_problem(quietly(quick_chart(rows)), "crack")
})
