healthy <- withr::with_seed(2, phase(simulate_bridge(load_effect = 0), "II"))[1:400, ]
chart <- withr::with_seed(2, quick_chart(phase(simulate_bridge(load_effect = 0), "I"), limit = 120))
with_fault <- function(channel, rows, values, data = healthy) {
  data[rows, channel] <- values
  quietly(monitor(chart, data))
}
status <- \(run) glance(run)$status

test_that("a failed thermometer degrades the run, and is not blamed on a sensor", {
  expect_equal(nrow(health(monitor(chart, healthy))), 0)
  failures <- list(impossible = 85, impossible = -127, frozen = healthy$temperature[101], dead = NA)
  for (i in seq_along(failures)) {
    run <- with_fault("temperature", 101:400, failures[[i]])
    expect_equal(health(run), data.frame(
      channel = "temperature", problem = names(failures)[i], start = healthy$time[101],
      end = healthy$time[400], open = TRUE
    ))
    expect_equal(list(status(run), nrow(alarms(run))), list("degraded", 0))
    mended <- with_fault("temperature", 101:200, failures[[i]])
    expect_equal(list(status(mended), health(mended)$open), list("in control", FALSE))
  }
})

test_that("heat is extrapolation, and a step is an alarm", {
  hot <- with_fault("temperature", 1:400, healthy$temperature + 1:400 / 7)
  stepped <- monitor(chart, add_step(healthy, "s2", 500, 200))
  # The sensors do not follow that heat, so it is the thermometer's. No reading is left out.
  expect_equal(c(health(hot)$problem, health(stepped)$problem), "miscalibrated")
  expect_false(anyNA(statistic(hot)))
  expect_equal(status(stepped), "alarm")
})

test_that("lost sensors degrade the run until they are retired, and the rest are watched", {
  run <- with_fault(sensors[-1], 377:400, NA)
  expect_equal(status(run), "degraded")
  expect_output(print(run), "5 of 6 sensors")
  expect_equal(
    status(with_fault(sensors[-1], 377:400, NA, add_step(healthy, "s1", 40, 390))), "alarm"
  )
  expect_equal(status(log_event(run, "2030-01-01", "ignore", sensors[-1])), "degraded")
  retired <- log_event(run, healthy$time[400] + 3600, "ignore", sensors[-1])
  expect_equal(status(retired), "in control")
  retired <- log_event(with_fault("s2", 301:400, 3), healthy$time[350], "ignore", "s2")
  later <- transform(healthy[1:30, names(healthy) != "s2"], time = time + 400 * 3600)
  expect_false(any(health(monitor(retired, later))$open))
})

test_that("spikes are listed and left out", {
  run <- with_fault("s3", c(50, 120, 121), c(400, -300, -250))
  expect_equal(health(run)$start, healthy$time[c(50, 120)])
  expect_equal(statistic(run), statistic(with_fault("s3", c(50, 120, 121), NA)))
  expect_equal(augment(run)$s3[50], 400)
})

test_that("with faults and events, any split into chunks equals one pass", {
  for (seed in 1:8) {
    set.seed(seed)
    data <- add_step(healthy, "s6", 25, 300)
    for (value in list(85, NA, 3, 700, -9999)) {
      data[sample(350, 1) + 0:sample(c(0:2, 30), 1), sample(2:7, 1)] <- value
    }
    own <- if (seed > 4) update(chart, follow = "2 days") else chart
    log <- function(run) {
      run <- log_event(run, data$time[310], "accept")
      log_event(run, data$time[40], "ignore", "s1", data$time[60])
    }
    run <- log(monitor(own, data[0, ]))
    for (chunk in split(data, sort(sample(60, 400, TRUE)))) run <- quietly(monitor(run, chunk))
    whole <- log(quietly(monitor(own, data)))
    expect_equal(run_outcome(run), run_outcome(whole))
    expect_equal(rowSums(contributions(run)), statistic(whole))
  }
})

test_that("rows from a clock that is ahead are held back", {
  for (years in c(1, 50)) {
    ahead <- transform(healthy[101:130, ], time = time + years * 365 * 86400)
    run <- monitor(monitor(chart, healthy[1:100, ]), ahead)
    if (years == 50) expect_equal(status(run), "degraded")
    run <- monitor(monitor(run, healthy[131:200, ]), add_step(healthy[201:400, ], "s2", 20))
    expect_equal(as.data.frame(run)$time, healthy$time[-(101:130)])
    expect_equal(health(run)[c("problem", "open")], data.frame(problem = "future", open = FALSE))
    expect_equal(status(run), "alarm")
  }
})

test_that("late and corrected rows are taken in as the refusal says", {
  run <- monitor(chart, add_step(healthy, "s1", 1, 390)[-(50:60), ])
  expect_problem(monitor(run, healthy), "revise = TRUE")
  expect_equal(
    run_outcome(monitor(run, healthy, revise = TRUE)), run_outcome(monitor(chart, healthy))
  )
})

test_that("a new column and a new rate are noticed, row by row too", {
  expect_message(run <- monitor(chart, transform(healthy[1, ], s9 = 1)), "new column s9")
  for (row in seq(4, 67, by = 3)) run <- expect_silent(
    monitor(run, transform(healthy[row, ], s9 = 1))
  )
  expect_caution(monitor(run, healthy[70, ]), "every 3 hours")
})

test_that("times without a zone do not follow the process", {
  data <- small_bridge(load_effect = 0)
  attr(data$time, "tzone") <- ""
  limit <- function(zone) {
    withr::local_timezone(zone)
    withr::with_seed(1, mewma_chart(fit_baseline(. ~ temperature, data), reps = 200))$limit
  }
  expect_identical(limit("Asia/Tokyo"), limit("America/Lima"))
})

test_that("rows from before a long outage are late or corrected, and no clock's fault", {
  later <- transform(healthy[201:400, ], time = time + 50 * 86400)
  run <- monitor(chart, rbind(healthy[1:100, ], later))
  corrected <- monitor(run, add_step(healthy[1:100, ], "s1", 0.1), revise = TRUE)
  filled <- monitor(run, healthy[101:200, ], revise = TRUE, now = max(later$time))
  expect_equal(c(nobs(corrected), nobs(filled)), c(300, 400))
})

test_that("a spike beside a gap is a spike, and gaps and sparse readings are listed", {
  for (gap in list(49, 51, c(48, 49, 51, 52))) {
    run <- with_fault("s3", c(50, gap), c(400, NA * gap))
    expect_equal(
      health(run)[c("problem", "start")], data.frame(problem = "spike", start = healthy$time[50])
    )
  }
  expect_equal(health(monitor(chart, healthy[-(100:200), ]))$problem, "gap")
  sparse <- with_fault("s2", setdiff(100:400, seq(100, 400, by = 20)), NA)
  expect_equal(c(health(sparse)$problem, status(sparse)), c("sparse", "degraded"))
})
