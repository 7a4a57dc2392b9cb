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
  expect_near(day_of(changes(slowly)$closed), 56, 4)
})

test_that("an excursion of some hours is no change", {
  run <- watched(moved(moved(first_days(40), "s1", 10, 10), "s1", -10, 10.3))
  expect_equal(told(run), character())
  expect_gt(max(alarms(run)$peak), 50)
})

test_that("the end of a departure that was never raised is no step", {
  rows <- moved(moved(first_days(40), "s1", 2.2, 10, 18), "s1", -2.2, 18)
  expect_false("open" %in% changes(watched(rows))$outcome)
})

test_that("a second step has a row of its own, and can return alone", {
  twice <- moved(moved(first_days(70), "s3", 8, 10), "s3", 6, 20)
  expect_equal(told(watched(twice)), rep("s3 step alarm open", 2))
  expect_near(sizes_of(watched(twice)), c(8, 6), 0.8)
  expect_equal(changes(watched(moved(twice, "s3", -6, 40)))$outcome, c("open", "returned"))
  expect_equal(changes(watched(moved(twice, "s3", -14, 40)))$outcome, rep("returned", 2))
})

test_that("creep is a warning and then an alarm, with its whole size", {
  first_told <- character()
  for (chart in site()$charts) {
    for (size in c(-6, 6)) {
      rows <- moved(new, "s1", size, 10, 150)
      run <- watched(rows, chart)
      expect_equal(told(run), "s1 creep alarm open")
      expect_near(sizes_of(run), size, 0.7)
      expect_near(day_of(changes(run)$onset), 20, 15)
      early <- watched(rows[rows$time <= changes(run)$raised, ], chart)
      first_told <- c(first_told, told(early))
      expect_equal(changes(early)$id, changes(run)$id)
      expect_equal(told(watched(rows[rows$time < changes(run)$raised, ], chart)), character())
    }
  }
  # When it is first seen, slow creep can fit a small step as well.
  expect_true("s1 creep warning open" %in% first_told)
  expect_true(all(first_told %in% c("s1 creep warning open", "s1 step alarm open")))
})

test_that("a steep ramp is one creep, and not a staircase of steps", {
  for (size in c(10, 15)) {
    run <- watched(moved(first_days(70), "s2", size, 5, 65))
    expect_equal(told(run), "s2 creep alarm open")
    expect_near(sizes_of(run), size, 1.2)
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

test_that("drift is the level of the last days, less that at the end of Phase I", {
  run <- watched(moved(first_days(20), "s2", 5, 5), site()$charts$fixed)
  expect_near(unname(drift(run)$level / site()$noise), c(0, 5, 0), 0.5)
  expect_equal(drift(run)$rate, drift(run)$level / (20 / 365), tolerance = 0.01)
  expect_output(print(drift(run)), "per year")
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
  expect_equal(told(run), "s1 step alarm open")
  expect_near(sizes_of(run), 3.5, 1)
  expect_equal(changes(watched(shifted, watched(first_days(21, shifted), chart))), changes(run))
  expect_equal(told(log_event(run, on_day(60), "accept", "s1")), "s1 step alarm accepted")
  back <- watched(moved(shifted, "s1", -3.5, 80), chart)
  expect_equal(told(back), "s1 step alarm returned")
  expect_near(day_of(changes(back)$closed), 85, 5)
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
  }
})

test_that("rows from before Phase I count their time from their own start", {
  earlier <- first_days(20)
  earlier$time <- earlier$time - 730 * 86400
  found <- drift(watched(earlier))
  expect_equal(found$rate, found$level / (19.5 / 365.25), tolerance = 0.03)
})

test_that("the loads on the bridge are found, and nothing closes while they are on", {
  run <- monitor(bridge_chart(), phase2)
  is_loaded <- phase2$load != "none"
  expect_gte(mean(as.data.frame(run)$status[is_loaded] %in% c("alarm", "warning")), 0.62)
  expect_gt(min(changes(run)$closed, na.rm = TRUE), max(phase2$time[is_loaded]))
  expect_gt(min(changes(run)$raised), min(phase2$time[is_loaded]))
  expect_setequal(changes(run)$sensor, c("s2", "s3", "s4"))
})

test_that("an episode has the onset and size of the step that began it", {
  run <- watched(moved(first_days(30), "s2", 6, 10.4))
  episode <- subset(alarms(run), lasting)
  expect_equal(list(episode$onset, episode$shift), list(changes(run)$onset, changes(run)$size))
})

test_that("intervals hold the truth, narrow with time, and come from confint() too", {
  rows <- moved(first_days(40), "s3", -3, 10.5)
  run <- watched(rows)
  found <- changes(run)
  truth <- -3 * site()$noise[["s3"]]
  expect_true(found$lower < truth && truth < found$upper)
  expect_near(day_of(c(found$onset_lower, found$onset_upper)), c(10, 11), 0.6)
  expect_true(found$onset_lower <= on_day(10.5) && on_day(10.5) <= found$onset_upper)
  early <- changes(watched(first_days(13, rows)))
  expect_gt(early$upper - early$lower, 1.5 * (found$upper - found$lower))
  ends <- c("lower", "upper", "onset_lower", "onset_upper")
  expect_equal(confint(run), data.frame(found[ends], row.names = found$id))
  wider <- confint(run, found$id, level = 0.99)
  expect_equal((wider$upper - found$size) / (found$upper - found$size), qnorm(0.995) / qnorm(0.975))
  expect_true(is.na(wider$onset_lower))
  expect_problem(confint(run, "s9"), "parm")
})

test_that("sensors that move together are all named, and the others are not", {
  rows <- moved(moved(first_days(25), "s1", 4, 10), "s3", 40, 10)
  expect_setequal(told(watched(rows)), paste(c("s1", "s3"), "step alarm open"))
  expect_setequal(told(watched(moved(rows, "s2", 4, 10))), paste0("s", 1:3, " step alarm open"))
})

test_that("creep that speeds up stays one change, and is an alarm even in the first year", {
  rows <- first_days(100)
  rows$s2 <- rows$s2 + site()$noise[["s2"]] * 50 * (day_of(rows$time) / 100)^3
  run <- watched(rows)
  expect_near(sum(sizes_of(run)), 50, 2)
  expect_equal(tail(told(run), 1), "s2 creep alarm open")
  expect_lte(nrow(changes(run)), 2)
})

test_that("a change outlasts the blocks that are searched, in one pass as in pieces", {
  withr::local_seed(1)
  rows <- data.frame(a = rnorm(2400), b = rnorm(2400))
  chart <- mewma_chart(rows[1:100, ], arl0 = 30, calibration = "gaussian")
  rows <- transform(rows[-(1:100), ], a = a + 10 * (1:2300 >= 20 & 1:2300 < 2250))
  run <- Reduce(\(run, own) monitor(run, rows[own, ]), list(1:900, 901:1300, 1301:2200), chart)
  expect_equal(changes(run), changes(monitor(chart, rows[1:2200, ])))
  expect_equal(told(run)[1], "a step alarm open")
  expect_near(with(changes(run)[1, ], c(lower, upper)), c(10, 10), 1.5)
  expect_equal(changes(monitor(run, rows[2201:2300, ]))$closed[1], 2250, tolerance = 1e-3)
})

test_that("each row has the status of a run that ends there", {
  rows <- moved(moved(first_days(50), "s1", 8, 5), "s1", -8, 12)
  rows <- silenced(moved(moved(rows, "s3", 10, 16.7), "s3", -10, 16.9), "s2", 20, 24)
  rows <- Reduce(\(own, name) silenced(own, name, 27, 30), names(site()$noise), rows)
  rows <- moved(rows, "s2", 6, 32, 50)
  plan <- data.frame(sensor = "temperature", on = "reading", level = "amber", upper = 27.5)
  chart <- add_triggers(site()$charts$followed, plan)
  start <- log_event(watched(rows[0, ], chart), on_day(8.01), "accept", "s3")
  status <- as.data.frame(watched(rows, start))$status
  expect_setequal(status, statuses)
  spells <- cumsum(rle(status)$lengths)
  for (last in unique(c(spells, head(spells, -1) + 1))) {
    expect_equal(status[last], status_of(watched(rows[1:last, ], start)), label = last)
  }
})
