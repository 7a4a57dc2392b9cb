new <- site()$new
chart <- site()$charts$followed

test_that("the followed covariance is its formula", {
  rows <- first_days(20)
  whitened <- whiten(
    chart$whitening, advance_model(chart$baseline, read_frame(chart, rows, timed = TRUE))$features
  )
  averages <- apply(0.6 * whitened, 2, stats::filter, 0.8, "recursive")
  start <- lapply(chart$start$covariance[1:3], function(upper) {
    upper <- matrix(upper, 3)
    replace(upper, lower.tri(upper), t(upper)[lower.tri(upper)])
  })
  followed <- start$followed
  waiting <- start$waiting
  expected <- NULL
  for (day in 1:20) {
    own <- averages[24 * (day - 1) + 1:24, ]
    statistics <- mahalanobis(own, FALSE, 0.7 * followed + 0.3 * diag(3))
    followed <- followed + (1 - 2^-0.1) * (waiting - followed)
    waiting <- crossprod(own * sqrt(pmin(1, 18 / statistics))) / 24
    expected <- c(expected, statistics)
  }
  expect_equal(statistic(watched(rows)), expected)
})

test_that("a step hides neither itself nor a second one", {
  alarm <- as.data.frame(watched(moved(moved(first_days(20), "s1", 4, 5), "s2", 4, 12)))$alarm
  expect_gt(min(mean(alarm[127:168]), mean(alarm[295:336])), 0.9)
})

test_that("after an outage the chart is less sure, and still finds a step", {
  rows <- moved(first_days(60), "s1", 1, 30)
  after <- \(rows) mean(tail(statistic(watched(rows[day_of(rows$time) < 51, ])), 24))
  expect_gt(after(silenced(moved(rows, "s1", 8, 30), "s1", 22, 50)), chart$limit)
  unsure <- watched(first_days(51, rows)[-(529:1200), ])$cache$state$covariance$doubt
  expect_true(all(unsure > 0))
  expect_equal(watched(first_days(51, rows))$cache$state$covariance$doubt, numeric(3))
})

test_that("a smooth level that drifted on through an outage raises no alarm", {
  drifting <- function(rows) {
    rows$s1 <- rows$s1 + 100 * site()$noise[["s1"]] * sin(day_of(rows$time) / 40)
    rows
  }
  smooth <- mewma_chart(fit_baseline(. ~ temperature, drifting(site()$old)), reps = 500)
  rows <- drifting(first_days(41))
  rows <- rows[day_of(rows$time) < 10 | day_of(rows$time) >= 38, ]
  expect_false(any(tail(as.data.frame(watched(rows, smooth))$alarm, 72)))
})

test_that("an episode that a change confirms does not raise the limit", {
  rows <- as.data.frame(monitor(bridge_chart(), phase2))
  expect_true(any(rows$alarm[phase2$load == "A"]) && any(rows$alarm[phase2$load == "B"]))
  expect_lte(max(rows$limit[phase2$load == "C"]), rows$limit[1])
})

test_that("a very long half-life gives nearly the chart of a fixed level", {
  found <- \(chart) mean(as.data.frame(monitor(chart, phase2))$alarm[phase2$load != "none"])
  long <- withr::with_seed(1, update(bridge_chart(), follow = "1000 days", reps = 2000))
  expect_near(found(long), found(fixed_chart()), 0.05)
})

test_that("a sensor that goes out while its level is in doubt keeps its variance", {
  rows <- silenced(silenced(site()$new, "s1", 5, 25), "s1", 25.1, 140)
  run <- watched(first_days(139, rows))
  expect_lt(max(diag(matrix(run$cache$state$covariance$followed, 3))), 3)
})
