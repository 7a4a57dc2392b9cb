new <- site()$new

test_that("a healthy structure has no changes, in a table of the promised shape", {
  for (chart in site()$charts) {
    found <- changes(watched(new, chart))
    expect_equal(nrow(found), 0)
    expect_named(found[1:9], c(
      "id", "sensor", "kind", "level", "onset", "raised", "size", "closed", "outcome"
    ))
    expect_s3_class(found$closed, "POSIXct")
  }
})

test_that("a step has its sensor, time and size, and time does not close it", {
  for (chart in site()$charts) {
    for (size in c(-10, 4)) {
      run <- watched(moved(new, "s2", size, 20), chart)
      expect_equal(told(run), "s2 step alarm open")
      expect_near(day_of(changes(run)$onset), 20, 0.2)
      expect_near(day_of(changes(run)$raised), 21, 1)
      expect_near(sizes_of(run), size, 0.6)
      expect_false(changes(run)$in_gap)
      expect_equal(status_of(run), "alarm")
      expect_equal(drift(run)$unusual, c(FALSE, TRUE, FALSE))
      expect_near(unname(drift(run)$level / site()$noise), c(0, size, 0), 0.8)
      expect_equal(unique(subset(alarms(run), lasting)$sensor), "s2")
    }
  }
})

test_that("a large step is raised within a day, and a step in all sensors is the structure's", {
  rows <- first_days(30)
  for (sensor in names(site()$noise)) rows <- moved(rows, sensor, 5000, 20)
  run <- watched(rows)
  expect_equal(sort(told(run)), paste0("s", 1:3, " step alarm open"))
  expect_lt(max(day_of(changes(run)$raised)), 21)
  expect_equal(nrow(health(run)), 0)
})

test_that("a return closes a change and is not a new one, unless it goes beyond", {
  up <- moved(first_days(70), "s1", 10, 10)
  run <- watched(moved(up, "s1", -10, 40))
  expect_equal(told(run), "s1 step alarm returned")
  expect_near(day_of(changes(run)$closed), 41, 1)
  expect_false(any(alarms(run)$lasting, drift(run)$unusual))
  expect_equal(told(watched(moved(up, "s1", -5, 40))), "s1 step alarm open")
  beyond <- watched(moved(up, "s1", -18, 40))
  expect_equal(told(beyond), c("s1 step alarm returned", "s1 step alarm open"))
  expect_near(sizes_of(beyond), c(10, -8), 0.8)
  slowly <- watched(moved(up, "s1", -10, 20, 60))
  expect_equal(told(slowly), "s1 step alarm returned")
  expect_near(day_of(changes(slowly)$closed), 51, 4)
})

test_that("an excursion of some hours is no change", {
  run <- watched(moved(moved(first_days(40), "s1", 10, 10), "s1", -10, 10.3))
  expect_equal(told(run), character())
  expect_gt(max(alarms(run)$peak), 50)
})

test_that("a second step has a row of its own, and can return alone", {
  twice <- moved(moved(first_days(70), "s3", 8, 10), "s3", 6, 20)
  expect_equal(told(watched(twice)), rep("s3 step alarm open", 2))
  expect_near(sizes_of(watched(twice)), c(8, 6), 0.8)
  expect_equal(changes(watched(moved(twice, "s3", -6, 40)))$outcome, c("open", "returned"))
  expect_equal(changes(watched(moved(twice, "s3", -14, 40)))$outcome, rep("returned", 2))
})

test_that("creep is a warning and then an alarm, with its whole size", {
  for (chart in site()$charts) {
    for (size in c(-6, 6)) {
      rows <- moved(new, "s1", size, 10, 150)
      run <- watched(rows, chart)
      expect_equal(told(run), "s1 creep alarm open")
      expect_near(sizes_of(run), size, 0.7)
      expect_near(day_of(changes(run)$onset), 20, 15)
      early <- watched(rows[rows$time <= changes(run)$raised, ], chart)
      expect_equal(told(early), "s1 creep warning open")
      expect_equal(changes(early)$id, changes(run)$id)
      expect_equal(told(watched(rows[rows$time < changes(run)$raised, ], chart)), character())
    }
  }
})

test_that("a steep ramp is one creep, and not a staircase of steps", {
  for (size in c(10, 15)) {
    run <- watched(moved(first_days(70), "s2", size, 5, 65))
    expect_equal(told(run), "s2 creep alarm open")
    expect_near(sizes_of(run), size, 1)
  }
  # The start of a steeper one can pass for a step. The sizes then nearly add up.
  expect_near(sum(sizes_of(watched(moved(first_days(70), "s2", 40, 5, 65)))), 40, 4)
})

test_that("creep that goes back is closed, with the largest size that it had", {
  run <- watched(moved(moved(new, "s1", 5, 5, 65), "s1", -5, 65, 125))
  expect_equal(changes(run)[c("kind", "outcome")], data.frame(kind = "creep", outcome = "returned"))
  expect_near(sizes_of(run), 5, 0.7)
})

test_that("creep after a step counts from where the step landed, and the other way round", {
  run <- watched(moved(moved(new, "s2", 8, 10), "s2", 5, 30, 150))
  expect_equal(changes(run)$kind, c("step", "creep"))
  expect_near(sizes_of(run), c(8, 5), 0.8)
  run <- watched(moved(moved(new, "s2", 8, 120), "s2", 5, 0, 100))
  expect_equal(changes(run)$kind, c("creep", "step"))
  expect_near(sizes_of(run), c(5, 8), 0.8)
})

test_that("a change that began in a gap says so", {
  rows <- silenced(moved(first_days(60), "s2", 10, 25), "s2", 20, 40)
  for (run in list(watched(rows), watched(rows[!is.na(rows$s2), ]))) {
    expect_equal(told(run), "s2 step alarm open")
    expect_equal(c(day_of(changes(run)$onset), changes(run)$in_gap), c(40, TRUE))
    expect_output(print(run), "gap")
  }
})

test_that("a step inside a burst of noise stays open when the covariance is watched too", {
  both <- withr::with_seed(1, update(site()$charts$followed, watch = "both", reps = 200))
  rows <- moved(first_days(60), "s2", 8, 11)
  rows$s2[241:312] <- rows$s2[241:312] + 3 * site()$noise[["s2"]] * withr::with_seed(1, rnorm(72))
  expect_true("s2 step alarm open" %in% told(watched(rows, both)))

  noise <- withr::with_seed(1, 2 * site()$noise[["s1"]] * rnorm(1440))
  noisy <- transform(first_days(60), s1 = s1 + noise * (day_of(time) > 10 & day_of(time) < 35))
  expect_equal(told(watched(first_days(34, noisy), both)), "s1 variance alarm open")
  expect_equal(told(watched(noisy, both))[1], "s1 variance alarm returned")
})

test_that("the status is the worst of what is open", {
  creep <- moved(new, "s1", 6, 10, 150)
  creep <- creep[creep$time <= changes(watched(creep))$raised + 86400, ]
  end <- day_of(max(creep$time))
  quiet <- quick_chart(site()$old, limit = 1e6)
  status <- \(rows) summary(watched(rows, quiet))$status
  dead <- \(rows, names) Reduce(\(own, name) silenced(own, name, end - 1.5, Inf), names, rows)
  expect_equal(status(first_days(end)), "in control")
  expect_equal(status(dead(first_days(end), "s2")), "degraded")
  expect_equal(status(dead(first_days(end), "temperature")), "degraded")
  expect_equal(status(dead(creep, "s2")), "warning")
  expect_equal(status(dead(creep, c("s1", "s2", "s3"))), "no data")
  expect_equal(status(dead(moved(creep, "s3", 10, 5), c("s1", "s2", "s3"))), "alarm")
  expect_equal(status(new[0, ]), "no data")
  ignored <- log_event(watched(first_days(10), quiet), on_day(8), "ignore", end = on_day(12))
  expect_equal(status_of(ignored), "no data")
  stale <- vapply(statuses, with_staleness, "", "stale", USE.NAMES = FALSE)
  expect_equal(stale, c("alarm", rep("no data", 4)))
})

test_that("the chart alone raises an alarm for a day, or until an event on its sensor", {
  rows <- moved(moved(first_days(12), "s1", 10, 10), "s1", -10, 10.3)
  run <- watched(first_days(10.5, rows))
  expect_equal(c(status_of(run), told(run)), "alarm")
  expect_output(print(run), "s1 rose.*not yet\\s+confirmed")
  expect_equal(status_of(log_event(run, on_day(10.5), "accept", "s2")), "alarm")
  expect_equal(status_of(log_event(run, on_day(10.5), "accept", "s1")), "in control")
  expect_equal(status_of(watched(rows)), "in control")
})

test_that("the level is the median of three days, less that of Phase I's last three", {
  chart <- site()$charts$fixed
  run <- watched(first_days(20), chart)
  level <- \(x) apply(utils::tail(residuals(x), 72), 2, stats::median)
  expect_equal(drift(run)$level, unname(level(run) - level(chart)))
  expect_equal(drift(run)$rate, drift(run)$level / (20 / 365.25), tolerance = 0.01)
  expect_output(print(drift(run)), "per year")
})

test_that("the yardstick of a random walk grows with the root of time", {
  walk <- withr::with_seed(1, apply(matrix(rnorm(8760 * 20), 8760), 2, cumsum))
  table <- data.frame(site()$old["time"], walk)
  sticks <- new_ledger(as_baseline(table, NULL))$yardsticks
  spreads <- sqrt(rowMeans(vapply(sticks, \(own) own$spreads^2, numeric(12))))
  hours <- sticks[[1]]$lags / 3600
  expect_equal(range(hours), c(72, 8759 / 3))
  # A level is a mean over 72 hours, near enough, which takes a third of those off the variance.
  expect_equal(spreads, sqrt(hours - 24), tolerance = 0.15)
  expect_equal(mean(vapply(sticks, `[[`, 1, "growth")) * 3600, 1, tolerance = 0.3)
})

test_that("a shift within the level's weekly swings is found, and held until it has gone", {
  swinging <- function(rows) {
    rows$s1 <- rows$s1 + 2 * site()$noise[["s1"]] * sin(2 * pi * day_of(rows$time) / 8)
    rows
  }
  chart <- quick_chart(swinging(site()$old))
  rows <- swinging(site()$new)
  expect_length(told(watched(rows, chart)), 0)

  shifted <- moved(rows, "s1", 3.5, 10)
  run <- watched(shifted, chart)
  expect_equal(told(run), "s1 creep warning open")
  expect_near(sizes_of(run), 3.5, 1)
  expect_equal(changes(watched(shifted, watched(first_days(21, shifted), chart))), changes(run))
  expect_equal(told(log_event(run, on_day(60), "accept", "s1")), "s1 creep warning accepted")
  back <- watched(moved(shifted, "s1", -3.5, 80), chart)
  expect_equal(told(back), "s1 creep warning returned")
  expect_near(day_of(changes(back)$closed), 95, 10)
})

test_that("readings of every minute give the changes of their hourly means", {
  rows <- withr::with_seed(1, simulate_bridge(40, 15, sensors = 2, step = "5 min", load_effect = 0))
  later <- phase(rows, "II")
  run <- watched(add_step(later, "s1", 40, 1441), quick_chart(phase(rows, "I")))
  found <- subset(changes(run), kind == "step")
  expect_equal(found$sensor, "s1")
  expect_near(as.numeric(found$onset), as.numeric(later$time[1441]), 3600)
  expect_near(found$size, 40, 4)
})

test_that("creep is dated alike in both directions, and a fast one does not wait a window", {
  for (way in c(-1, 1)) {
    slow <- changes(watched(moved(first_days(100), "s3", way * 6, 50, 100)))
    expect_near(day_of(slow$onset[1]), 52, 6)
    fast <- changes(watched(moved(first_days(20), "s3", way * 60, 10, 20)))
    expect_equal(fast$kind, "creep")
    expect_lt(day_of(fast$raised), 13)
    then <- level_records(
      watched(moved(first_days(day_of(fast$raised) + 0.01), "s3", way * 60, 10, 20))
    )
    expect_gt(abs(then$size), then$threshold)
  }
})

test_that("rows from before Phase I count their time from their own start", {
  earlier <- first_days(20)
  earlier$time <- earlier$time - 730 * 86400
  found <- drift(watched(earlier))
  expect_equal(found$rate, found$level / (20 / 365.25), tolerance = 0.01)
})

test_that("a ledger that moves to another mean at any row gives the same changes", {
  run <- watched(first_days(1))
  rows <- moved(moved(first_days(22), "s1", 2.5, 5), "s1", -2.5, 15)[-(1:24), ]
  residuals <- rows$s1 - predict(site()$charts$followed, rows)[, "s1"]
  advance <- function(state, own, by, events = no_ledger_events) {
    part <- list(
      time = as.numeric(rows$time[own]), residuals = cbind(residuals[own] + by),
      doubts = matrix(0, length(own))
    )
    ledger <- run$ledger
    cpp_advance_ledger(
      part, ledger$rule, ledger$yardsticks["s1"], list(state), list(events), new_job()
    )[[1]]$state
  }
  open_size <- \(state) open_records(list(s1 = state))$size
  start <- run$state$ledger$s1
  expect_near(open_size(advance(start, 1:330, 0)) / site()$noise[["s1"]], 2.5, 0.7)
  translation <- c(no_ledger_events, list(translation = c(0, 50, 50)))
  sizes <- lapply(330:420, function(last) {
    open_size(advance(advance(start, 1:last, 0), (last + 1):nrow(rows), 50, translation))
  })
  expect_equal(sizes, rep(list(numeric()), 91))
})

test_that("the yardstick is straight between its lags, and a random walk beyond them", {
  rule <- watched(first_days(1))$ledger$rule
  own <- list(lags = c(3, 10, 30) * 86400, spreads = c(1, 2, 6), growth = 1e-5, slow = no_yardstick)
  part <- list(time = 3600 * 1:1200, residuals = matrix(0, 1200), doubts = matrix(0, 1200))
  found <- cpp_advance_ledger(
    part, rule, list(own), list(list()), list(no_ledger_events), new_job()
  )
  marks <- unpack_records(list(s = found[[1]]$marks), ledger_fields$marks)
  lag <- marks$middle - marks$since
  within <- approx(own$lags, own$spreads, lag, rule = 2)$y
  expect_equal(marks$spread, sqrt(within^2 + 1e-5 * pmax(0, lag - 30 * 86400)))
})
