skip_on_cran()

old <- site()$old
noise <- site()$noise[["s2"]]
jumped <- function(size) {
  baseline <- fit_baseline(. ~ temperature, moved(old, "s2", size, -165.4))
  withr::with_seed(1, mewma_chart(baseline, reps = 200))
}

test_that("a jump in Phase I is named, and spoils neither the mean nor the wandering", {
  chart <- jumped(100)
  jumps <- chart$baseline$jumps
  expect_near(c(jumps$size / noise, day_of(.POSIXct(jumps$time))), c(100, -165.4), 0.5)
  expect_match(summary(chart)$findings$finding, "Jumped.*s2", all = FALSE)
  healthy <- site()$charts$followed
  apart <- predict(chart, site()$new)[, "s2"] - predict(healthy, site()$new)[, "s2"]
  expect_near(range(apart) / noise, c(100, 100), 0.6)
  run <- watched(moved(moved(first_days(40), "s2", 100, 0), "s2", 3, 20), chart)
  expect_equal(told(run), "s2 step alarm open")
  expect_near(unlist(movement(run)[2, c("total", "steps")]) / noise, c(103, 103), 1)
  expect_equal(phase1_frame(chart$baseline)$x$s2, moved(old, "s2", 100, -165.4)$s2)
  expect_null(healthy$baseline$jumps)
})

test_that("a rezero in Phase I is fitted, however small, and is no movement", {
  run <- watched(moved(first_days(20), "s2", 2, 0), jumped(2))
  expect_near(movement(run)$total[2] / noise, 2, 0.7)
  run <- log_event(run, on_day(-165.5), "rezero", "s2")
  expect_near(run$chart$baseline$jumps$size / noise, 2, 0.5)
  expect_near(movement(run)$total[2] / noise, 0, 0.7)
  expect_equal(c(nobs(run), nrow(changes(run))), c(480, 0))
})

test_that("a broken thermometer is left out whatever its share, and a load that is off is not", {
  few <- old[1:3000, ]
  for (share in c(0.34, 0.7)) {
    broken <- seq_len(3000 * share)
    rows <- few
    rows$temperature[broken] <- 484 + (broken %% 7) / 10
    expect_caution(baseline <- fit_baseline(. ~ temperature, rows), "temperature.*left out")
    expect_equal(which(is.na(baseline$frame$z$temperature)), broken)
  }
  load <- withr::with_seed(1, runif(3000, 0, 5)) + 40 * (1:3000 %% 100 < 40)
  expect_null(broken_readings(load, list(few$s1 / 50 + load)))
})

test_that("a rezero late in Phase I brings back the readings after it", {
  chart <- quick_chart(moved(old, "s2", 50, -15))
  run <- watched(moved(first_days(10), "s2", 50, 0), chart)
  expect_equal(told(run), "s2 step alarm open")
  expect_equal(told(log_event(run, on_day(-15), "rezero", "s2")), character())
})
