test_that("a pilot that misleads does not decide the limit", {
  for (bias in c(0.7, 1.4)) {
    simulate <- function(limits, reps, ...) {
      data.frame(limit = limits, arl = limits * if (reps < 1e5) bias else 1, se = 1)
    }
    expect_near(search_limit(simulate, 1:50, 100, 1e5)$limit, 100, 1)
  }
})

test_that("the ARL curve never falls", {
  pilot <- data.frame(limit = 1:5, arl = c(10, 105, 100, 110, 400), se = 1)
  fine <- data.frame(limit = c(2.5, 3.5), arl = c(95, 120), se = 0.1)
  expect_equal(limit_with_curve(pilot, fine, 1)$curve$arl, c(10, 105, 105, 120, 120, 400))
})

test_that("day blocks of an uneven series are its calendar days", {
  time <- as.numeric(utc("2023-01-01")) + 60 * sort(withr::with_seed(1, sample(2e5, 5e4)))
  time <- time[time %/% 86400 %% 10 != 3]
  baseline <- as_baseline(data.frame(time = .POSIXct(time, "UTC"), a = sin(time)), "time")
  days <- time %/% 86400
  numbers <- block_numbers(time, clock_of(baseline), list(seconds = 86400))
  expect_equal(numbers, match(days, unique(days)))
})
