week <- 2001:2168
dirty <- transform(phase1, s3 = s3 + 9 * residual_sd(bridge, "s3") * (seq_along(s3) %in% week))
fit <- \(data, ...) fit_baseline(. ~ temperature, data, ...)

test_that("a faulty week is named, and resisted", {
  chart <- withr::with_seed(1, mewma_chart(fit(dirty), reps = 5000))
  expect_match(
    summary(chart)$findings$finding, "s3 from 2023-09-23 08:00 to 2023-09-30 07:00", all = FALSE
  )
  expect_equal(detectable_shift(chart), detectable_shift(bridge_chart()), tolerance = 0.1,
    ignore_attr = TRUE
  )
  expect_equal(unname(fitted(chart) + residuals(chart)), sensor_matrix(dirty))
  kept <- summary(fit(dirty, screen = FALSE))$findings
  expect_match(kept$remedy[kept$topic == "stretch"], "widen the limit")
})

test_that("exclude leaves rows out of the fit, but not out of results", {
  expected <- reconstruct(fit(dirty[-week, ]), phase2)
  ends <- dirty$time[range(week)]
  forms <- list(
    week, seq_len(nrow(dirty)) %in% week, ends, list(format(ends)),
    data.frame(start = ends[1], end = ends[2])
  )
  for (exclude in forms) expect_equal(reconstruct(fit(dirty, exclude = exclude), phase2), expected)
  baseline <- fit(dirty, exclude = c("2023-09-23", "2023-09-30"))
  expect_equal(nobs(baseline), nrow(dirty) - 8 * 24)
  expect_equal(reconstruct(baseline)$time, dirty$time)
  expect_equal(nobs(update(baseline, phase2[1:10, ], bandwidth = 2)), nobs(baseline) + 10)
  expect_false("stretch" %in% summary(baseline)$findings$topic)
  expect_problem(fit(dirty, exclude = c("2020-01-01", "2020-02-01")), "no row in period 1")
  expect_problem(fit(dirty, exclude = 1e6), "exclude")
})

test_that("a remedy is never what the user has done", {
  drifting <- add_step(phase1, "s2", 4, from = 4600)
  formula <- . ~ temperature + thermal_lag(temperature, "2 days")
  findings <- summary(fit_baseline(formula, drifting, follow = FALSE))$findings
  expect_true("drift" %in% findings$topic)
  expect_no_match(findings$remedy, "thermal_lag")
})

test_that("the wet seasons of a well that is mostly dry are no faults", {
  set.seed(1)
  day <- 1:1460
  wet <- day %% 365 < 80
  head <- ifelse(wet, 60 + 130 * sin(pi * (day %% 365) / 80), runif(1460, -2, 0))
  time <- utc("2020-01-01") + 86400 * day
  rows <- data.frame(time, head, a = rnorm(1460), b = head / 50 + rnorm(1460))
  baseline <- fit_baseline(. ~ head, rows[1:1095, ])
  expect_equal(nrow(baseline$faults), 0)
  run <- monitor(mewma_chart(baseline, calibration = "gaussian"), rows[-(1:1095), ])
  expect_false("impossible" %in% health(run)$problem)
})
