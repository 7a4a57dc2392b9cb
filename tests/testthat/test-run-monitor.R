test_that("a row with no confounder or no sensor is NA and leaves the state alone", {
  gappy <- phase2
  gappy$temperature[400] <- NA
  gappy[500, sensors] <- NA
  table <- as.data.frame(monitor(fixed_chart(), gappy))
  expect_named(table, c("time", "statistic", "limit", "alarm", "extrapolated", "missing", "status"))
  expect_identical(table$statistic[c(400, 500)], c(NA_real_, NA_real_))
  expect_equal(table$alarm[c(400, 500)], c(FALSE, FALSE))
  expect_equal(
    table$statistic[-c(400, 500)], statistic(monitor(fixed_chart(), phase2[-c(400, 500), ]))
  )
})

test_that("a dead sensor leaves the chart of the others", {
  dead <- transform(phase2, s4 = NA)
  chart <- fixed_chart()
  run <- monitor(chart, dead)
  features <- reconstruct(chart$baseline, dead)
  expect_true(all(is.na(features$s4)))
  expect_equal(statistic(run), reference_statistic(
    sensor_matrix(features, sensors[-4]), chart$center[-4], chart$covariance[-4, -4], 0.2
  ))
  expect_equal(unique(as.data.frame(run)$missing), "s4")
  expect_lt(max(abs(contributions(run)[, "s4"])), 1e-8)
  expect_false("s4" %in% alarms(run)$sensor)
})

test_that("any split into chunks equals one pass", {
  data <- small_bridge(lag = "2 days", humidity_effect = 1)
  formula <- . ~ temperature + mean_only(humidity) + thermal_lag(temperature, "2 days")
  charts <- list(
    quick_chart(phase(data, "I"), formula),
    quick_chart(phase(data, "I")[-1], . ~ temperature + humidity + thermal_lag(temperature, 30))
  )
  for (seed in 1:10) {
    set.seed(seed)
    chart <- charts[[seed %% 2 + 1]]
    new <- phase(data, "II")[-sample(480, 40), ]
    for (name in c("temperature", "s1", "s2", "s3")) new[[name]][c(seed, sample(440, 30))] <- NA
    cuts <- c(0, sort(sample(0:440, 8, replace = TRUE)), 440)
    reset <- seed > 5
    run <- chart
    for (i in 1:9) run <- monitor(run, new[cuts[i] + seq_len(cuts[i + 1] - cuts[i]), ], reset)
    whole <- monitor(chart, new, reset)
    expect_equal(as.data.frame(run), as.data.frame(whole), tolerance = 1e-10)
    expect_equal(alarms(run), alarms(whole), tolerance = 1e-10)
    expect_equal(rowSums(contributions(run)), statistic(whole), tolerance = 1e-10)
  }
})

test_that("rows sent twice are skipped, and other rows from the past refused", {
  chart <- bridge_chart()
  run <- monitor(monitor(chart, bridge[1:3000, ][-50, ]), bridge[3001:5600, ])
  expect_identical(monitor(run, bridge[2900:3100, ]), run)
  longer <- monitor(run, bridge[-50, ])
  expect_equal(as.data.frame(longer), as.data.frame(monitor(chart, bridge[-50, ])))
  expect_identical(longer$chart, chart)
  expect_problem(monitor(run, bridge[45:55, ]), "does not have: row 6")
  expect_problem(
    monitor(run, add_step(bridge[5599:5610, ], "s2", 0.01)), "other readings.*rows 1, 2"
  )
})

test_that("a saved run goes on in another process", {
  skip_on_cran()
  file <- withr::local_tempfile()
  saveRDS(monitor(bridge_chart(), phase2[1:400, ]), file)
  continued <- callr::r(
    function(file, rows) as.data.frame(condshm::monitor(readRDS(file), rows)),
    list(file, phase2[401:840, ])
  )
  expect_equal(continued, as.data.frame(monitor(bridge_chart(), phase2)))
})

test_that("a stuck sensor is reported, also across chunks", {
  stuck <- phase2
  stuck$s5[101:130] <- 1.5
  run <- expect_silent(monitor(bridge_chart(), stuck[1:115, ]))
  expect_caution(monitor(run, stuck[116:130, ]), "s5 is stuck")
  stuck <- phase1
  stuck$s5[101:200] <- stuck$s5[100]
  expect_caution(fit_baseline(. ~ temperature, stuck, method = "partial"), "s5 is stuck")
})

test_that("another sampling rate is reported", {
  expect_caution(monitor(bridge_chart(), phase2[seq(1, 840, by = 6), ]), "every 6 hours")
})

test_that("a failed thermometer does not pass as in control", {
  broken <- transform(phase2[1:30, ], temperature = -9999)
  expect_caution(run <- monitor(bridge_chart(), broken), "far outside")
  expect_equal(summary(run)$status, "degraded")
  expect_output(print(run), "impossible values.*All\\s+sensitivity\\s+is\\s+gone")
})

test_that("episodes merge within a day, or when next to each other", {
  set.seed(1)
  episodes <- function(time, spikes) {
    chart <- mewma_chart(data.frame(time, x = rnorm(200)), 1, limit = 100, calibration = "gaussian")
    x <- replace(rnorm(200), spikes, 50 + seq_along(spikes))
    found <- alarms(monitor(chart, data.frame(time, x)))
    expect_equal(
      found$peak, (x[match(found$end, time)] - unname(chart$center))^2 / c(chart$covariance)
    )
    cbind(match(found$start, time), match(found$end, time))
  }
  expect_equal(episodes(phase2$time[1:200], c(10, 33, 57, 58)), rbind(c(10, 33), c(57, 58)))
  expect_equal(episodes(as.Date("2024-01-01") + 1:200, c(10, 11, 13)), rbind(c(10, 11), c(13, 13)))
})

test_that("an episode names its sensor, onset and size, and marks extrapolation", {
  healthy <- phase2[1:96, ]
  found <- alarms(monitor(bridge_chart(), add_step(healthy, "s5", -12, from = 40)))
  expect_named(
    found, c("start", "end", "peak", "onset", "sensor", "shift", "extrapolated", "lasting")
  )
  expect_equal(found$sensor, "s5")
  expect_equal(found$onset, healthy$time[40])
  expect_equal(found$shift, -12, tolerance = 0.1)
  expect_false(found$extrapolated)
  hot <- transform(healthy, temperature = 29 + temperature / 100)
  expect_true(alarms(monitor(bridge_chart(), hot))$extrapolated[1])
})

test_that("contributions follow their formula", {
  chart <- fixed_chart()
  features <- sweep(sensor_matrix(reconstruct(chart$baseline, phase2)), 2, chart$center)
  deviation <- apply(0.2 * features, 2, stats::filter, 0.8, "recursive")
  expected <- deviation * (deviation %*% solve(chart$covariance / 9))
  expect_equal(contributions(monitor(chart, phase2)), expected)
})

test_that("the status follows the last day", {
  status <- \(rows) summary(monitor(bridge_chart(), rows))$status
  expect_equal(status(phase2[1:90, ]), "in control")
  expect_equal(status(phase2[1:700, ]), "alarm")
  expect_equal(status(phase2[0, ]), "no data")
  expect_equal(
    status(transform(phase2[1:90, ], temperature = c(temperature[1:50], rep(NA, 40)))), "degraded"
  )
  expect_equal(status(replace(phase2[1:30, ], sensors, NA)), "no data")
})

test_that("a run longer than a chunk is the run of its parts", {
  set.seed(1)
  data <- simulate_bridge(60, 320, step = "20 min", sensors = 2, load_effect = 0)
  chart <- quick_chart(data[data$phase == "I", ], follow = TRUE)
  new <- data[data$phase == "II", ]
  expect_gt(nrow(new), chunk_rows(2))
  parts <- monitor(monitor(chart, new[1:12000, ]), new[-(1:12000), ])
  expect_equal(augment(monitor(chart, new)), augment(parts))
})

test_that("daily rows are watched until three are empty", {
  rows <- withr::with_seed(1, simulate_bridge(300, 9, sensors = 2, step = "1 day", load_effect = 0))
  new <- phase(rows, "II")
  new[7:9, c("s1", "s2")] <- NA
  status <- as.data.frame(monitor(quick_chart(phase(rows, "I")), new))$status
  expect_equal(status[6:9], rep(c("in control", "no data"), c(3, 1)))
})
