data <- withr::with_seed(3, add_wander(simulate_bridge(240, 100, sensors = 3, load_effect = 0), 4))
old <- phase(data, "I")
new <- phase(data, "II")
chart <- withr::with_seed(1, mewma_chart(fit_baseline(. ~ temperature, old), reps = 2000))
noise <- residual_sd(data, "s2")
after <- \(run, row) alarms(run)[alarms(run)$end >= new$time[row], ]

test_that("the level is followed by default, and not under the paper's settings", {
  expect_equal(chart$baseline$follow, 240)
  expect_output(print(chart$baseline), "followed.*10\\s+days")
  expect_equal(bridge_chart()$baseline$follow, 240)
  for (arguments in list(list(follow = FALSE), list(preset = "paper"), list(method = "partial"))) {
    expect_false(rlang::exec(update, chart$baseline, !!!arguments)$follow)
  }
  expect_equal(update(chart$baseline, follow = "3 days")$follow, 72)
  expect_problem(update(chart$baseline, follow = "soon"), "follow")
})

test_that("the level is the exponential average of the earlier residuals", {
  baseline <- fit_baseline(s2 ~ temperature, old, method = "partial", follow = 100)
  run <- monitor(mewma_chart(baseline, 1, calibration = "gaussian"), new)
  residuals <- c(residuals(baseline), residuals(run))
  level <- Reduce(
    \(level, i) level + max(1 / i, 1 - 2^(-1 / 100)) * (residuals[i] - level),
    seq_along(residuals), 0, accumulate = TRUE
  )
  features <- tail(residuals - head(level, -1), nrow(new))
  center <- run$chart$center - mean(old$s2)
  expect_equal(statistic(run), (features - center)^2 / c(run$chart$covariance), ignore_attr = TRUE)
  expect_equal(reconstruct(run)$s2, mean(old$s2) + c(residuals(run)))
})

test_that("a trend in Phase I is not booked to temperature", {
  trending <- transform(small_bridge(2)[1:2160, ], s1 = s1 + 40 * seq_along(s1) / 2160)
  at <- data.frame(temperature = quantile(trending$temperature, c(0.05, 0.95)))
  error <- function(...) {
    fitted <- predict(fit_baseline(. ~ temperature, trending, ...), at)[, "s1"]
    abs(diff(fitted) - diff(true_mean(small_bridge(2), at$temperature)[, "s1"]))
  }
  expect_lt(error(follow = "2 days"), 3)
  expect_gt(error(follow = FALSE), 15)
})

test_that("chunks equal one pass, with irregular times, gaps and a dead sensor", {
  set.seed(1)
  rows <- add_step(new, "s2", 20 * noise, 300)[sort(sample(2400, 1500)), ][-(500:700), ]
  rows$s1[c(1:30, 900:1000)] <- NA
  rows$temperature[40:45] <- NA
  run <- monitor(chart, rows[0, ])
  for (chunk in split(rows, sort(sample(12, nrow(rows), TRUE)))) run <- monitor(run, chunk)
  expect_equal(as.data.frame(run), as.data.frame(monitor(chart, rows)))
  expect_equal(rowSums(contributions(run)), statistic(run))
})

test_that("reconstruct() keeps a step, and takes rows in any order or without times", {
  stepped <- add_step(new, "s2", 10 * noise, 500)
  change <- reconstruct(chart, stepped)$s2 - reconstruct(chart, new)$s2
  expect_equal(mean(tail(change, 200)), 10 * noise, tolerance = 0.02)
  order <- withr::with_seed(1, sample(nrow(new)))
  expect_equal(reconstruct(chart, new[order, ])$s1, reconstruct(chart, new)$s1[order])
  expect_equal(reconstruct(chart, new[-1])$s1, reconstruct(chart, new)$s1)
  expect_equal(reconstruct(chart, old[3001:4000, ])$s1, reconstruct(chart)$s1[3001:4000])
})

test_that("the return from a wild reading or a long step does not alarm again", {
  for (pulse in list(c(1e5, 1), c(40, 48), c(12, 24 * 30))) {
    rows <- 300 + seq_len(pulse[2])
    run <- monitor(chart, replace(new, "s2", new["s2"] + pulse[1] * noise * (1:2400 %in% rows)))
    later <- max(rows) + 60:300
    expect_equal(statistic(run)[later], statistic(monitor(chart, new))[later], tolerance = 0.35)
    expect_false(any(alarms(run)$lasting))
  }
})

test_that("a step fades from the chart and stays an alarm, also after an outage", {
  stepped <- add_step(new, "s2", -15 * noise, 300)
  for (rows in list(stepped, transform(stepped, s2 = replace(s2, 100:800, NA)))) {
    run <- monitor(chart, rows)
    episode <- alarms(run)[alarms(run)$lasting, ]
    expect_false(any(tail(as.data.frame(run)$alarm, 24)))
    expect_equal(list(episode$sensor, episode$lasting), list("s2", TRUE))
    expect_equal(episode$shift, -15 * noise, tolerance = 0.2)
    expect_equal(summary(run)$status, "alarm")
    expect_output(print(run), "s2 fell by.* not\\s+come\\s+back")
  }
})

test_that("a step on another sensor is its own episode", {
  rows <- add_step(add_step(new, "s2", 20 * noise, 300), "s3", 15, 400)
  for (own in list(chart, update(chart, follow = FALSE, limit = 400))) {
    episodes <- after(monitor(own, rows[1:600, ]), 300)
    expect_equal(episodes$sensor, c("s2", "s3"))
    expect_lt(max(abs(as.numeric(episodes$onset - new$time[c(300, 400)], "hours"))), 6)
  }
})

test_that("creep is unusual drift, and a finding", {
  expect_false(any(drift(monitor(chart, new))$unusual))
  run <- monitor(chart, add_step(new, "s2", 25 * noise * (1:2400) / 2400))
  found <- drift(run)
  expect_equal(found$unusual, c(FALSE, TRUE, FALSE))
  expect_equal(found$level[2], 25 * noise, tolerance = 0.2)
  expect_equal(found$rate, found$level * 365 / 100, tolerance = 0.01)
  expect_true(all(found$lower < found$rate & found$rate < found$upper))
  expect_match(summary(run)$findings$finding[1], "Unusual drift.*s2")
  expect_s3_class(ggplot2::ggplot_build(autoplot(found)), "ggplot_built")
  expect_true(all(is.na(drift(monitor(chart, new[0, ]))$level)))
})

test_that("weekly readings are followed too", {
  set.seed(1)
  weekly <- add_wander(simulate_bridge(3650, 730, step = "7 days", load_effect = 0, sensors = 2))
  own <- mewma_chart(fit_baseline(. ~ temperature, phase(weekly, "I")), arl0 = 100, reps = 1000)
  expect_gte(own$baseline$follow, 5)
  run <- monitor(own, add_step(phase(weekly, "II"), "s2", 40, 10))
  expect_equal(alarms(run)$sensor[alarms(run)$lasting][1], "s2")
})

test_that("a capped promise is the one that is printed", {
  expect_caution(capped <- update(chart, arl0 = "5 years"), "cut to 5,760")
  expect_equal(capped$arl0, 5760)
  printed <- capture.output(print(summary(monitor(capped, new))))
  expect_match(printed, "every 5,760", all = FALSE)
  expect_no_match(printed, "43,800")
})
