skip_on_cran()

rows <- first_days(30)
hour <- round(24 * day_of(rows$time))
spiked <- \(is_hit) transform(rows, s2 = s2 + 100 * site()$noise[["s2"]] * is_hit)

test_that("spikes that keep an hour or a weather are the structure's", {
  run <- watched(spiked(hour %% 24 %in% 12:13))
  expect_equal(health(run)$problem, rep("spike", 3))
  expect_match(told(run), "s2 variance alarm open", all = FALSE)
  # Whenever the temperature passes 20 degrees, in the morning or the evening.
  is_passing <- c(FALSE, diff(rows$temperature > 20) != 0) & abs(rows$temperature - 20) < 0.8
  is_hit <- is_passing & !duplicated(paste(is_passing, hour %/% 30))
  expect_gt(sum(is_hit), 8)
  expect_lte(nrow(health(watched(spiked(is_hit)))), 4)
})

test_that("other spikes are left out, and the status is not green while they go on", {
  hits <- c(30, 300, 345, 400, 440)
  run <- watched(spiked(hour %in% hits))
  expect_equal(round(24 * day_of(health(run)$start)), hits)
  expect_equal(range(hour[as.data.frame(run)$status == "degraded"]), c(401, 512))
  early <- watched(spiked(hour %in% hits)[hour < 500, ])
  expect_equal(list(status_of(early), which(health(early)$open)), list("degraded", 5L))
  expect_output(print(early), "s2 has had frequent spikes")
})

test_that("one value in every sensor at once is the logger's, for any number of rows", {
  for (count in c(1, 4, 5, 30)) {
    for (channels in list(c("s1", "s2", "s3"), c("s1", "s2", "s3", "temperature"))) {
      own <- rows
      own[hour %in% (100 + seq_len(count)), channels] <- 0
      run <- watched(own)
      expect_setequal(health(run)$channel, channels)
      expect_equal(sum(is.na(statistic(run))), count)
      expect_equal(c(sum(as.data.frame(run)$alarm[101:140]), nrow(changes(run))), c(0, 0))
    }
  }
})

test_that("an offset or gain of the thermometer is named, and hides no damage", {
  is_late <- hour >= 480
  wrong <- \(a, b) transform(
    rows, temperature = temperature + is_late * (a + (b - 1) * temperature)
  )
  for (error in list(c(-6, 1), c(0, 1.3))) {
    run <- watched(wrong(error[1], error[2]))
    expect_equal(paste(health(run)$channel, health(run)$problem), "temperature miscalibrated")
    found <- miscalibrations(run)
    truth <- mean(tail(wrong(error[1], error[2])$temperature - rows$temperature, 24))
    expect_near(c(found$error, 10 * found$gain), c(truth, 10 * error[2]), 0.6)
    expect_equal(unique(c(as.data.frame(run)$status[is_late], status_of(run))), "degraded")
  }
  expect_match(report_parts(run)$brief$what, "instrument for temperature.*gain of 1.3", all = FALSE)
  expect_equal(status_of(watched(moved(wrong(-6, 1), "s2", 15, 23))), "alarm")
  all_moved <- moved(moved(moved(rows, "s1", 15, 20), "s2", 15, 20), "s3", 15, 20)
  expect_equal(status_of(watched(all_moved)), "alarm")
})

test_that("a thermometer that is wrong only in some weather is named", {
  folded <- transform(rows, temperature = 22 + abs(temperature - 22))
  run <- watched(folded)
  expect_gt(nrow(changes(run)), 2)
  expect_equal(paste(health(run)$channel, health(run)$problem), "temperature miscalibrated")
  expect_equal(status_of(run), "degraded")
})

test_that("a thermometer that stops at one value is frozen whenever it is there", {
  clipped <- transform(rows, temperature = pmin(temperature, 22))
  run <- watched(clipped)
  first <- health(run)$start[1]
  is_left_out <- is.na(statistic(run))[rows$time >= first]
  expect_equal(is_left_out, (clipped$temperature == 22)[rows$time >= first])
  expect_equal(told(run), character())
})

test_that("a confounder may rest where it did in Phase I, and nowhere else", {
  with_pump <- function(rows) {
    pump <- withr::with_seed(1, runif(nrow(rows), 20, 50)) * (seq_len(nrow(rows)) %% 48 < 20)
    transform(rows, pump = pump, s1 = s1 + pump / 10)
  }
  chart <- quick_chart(with_pump(tail(site()$old, 2400)), . ~ temperature + pump)
  stopped <- watched(moved(transform(rows, pump = 0), "s3", 12, 25), chart)
  expect_equal(nrow(health(stopped)), 0)
  expect_true("s3 step alarm open" %in% told(stopped))
  expect_equal(health(watched(transform(rows, pump = 33), chart))$problem, "frozen")
})

test_that("sensors that leap together are the structure, and one value in two is the logger", {
  hit <- hour %in% 200:201
  loaded <- transform(rows, s1 = s1 - 150 * hit, s3 = s3 + 90 * hit)
  run <- watched(loaded)
  expect_equal(list(nrow(health(run)), as.data.frame(run)$status[hit]), list(0, rep("alarm", 2)))
  for (channels in list(c("s1", "s3"), c("s2", "temperature"))) {
    zeroed <- rows
    zeroed[hour %in% seq(50, 700, by = 61), channels] <- -120
    run <- watched(zeroed)
    expect_equal(c(table(health(run)$channel[health(run)$problem == "impossible"])),
                 setNames(c(11, 11), channels))
    expect_equal(told(run), character())
  }
})

test_that("a gauge at the end of its stroke has both its alarm and its fault", {
  run <- watched(transform(rows, s1 = ifelse(hour < 300, s1, -250)))
  expect_equal(c(told(run), status_of(run)), c("s1 step alarm open", "alarm"))
  expect_equal(list(health(run)$problem, health(run)$start), list("frozen", on_day(12.5)))
})

test_that("straight lines in every channel are a fault, at the logger's own resolution too", {
  is_out <- hour %in% 240:339
  for (digits in c(1, 6)) {
    rounded <- \(rows) replace(rows, -1, round(rows[-1], digits))
    filled <- rows
    filled[-1] <- lapply(rows[-1], \(own) approx(hour[!is_out], own[!is_out], hour)$y)
    run <- watched(rounded(filled), quick_chart(rounded(site()$old)))
    expect_equal(paste(health(run)$problem), rep("filled", 4))
    expect_true(all(is.na(statistic(run)[is_out])))
    expect_equal(told(run), character())
  }
})

test_that("an episode's size is what the sensor read while it lasted", {
  for (hours in c(5, 9)) {
    run <- watched(moved(moved(rows, "s3", -25, 10.1), "s3", 25, 10.1 + hours / 24))
    largest <- alarms(run)[which.max(alarms(run)$peak), ]
    expect_near(largest$shift / site()$noise[["s3"]], -25, 2)
  }
})

test_that("readings by hand are dead only when their own round is long overdue", {
  withr::local_seed(3)
  day <- 1:1800
  dam <- data.frame(time = as.Date("2010-01-01") + day, level = 5 * sin(day / 58) + rnorm(1800))
  is_read <- day %% ifelse(day <= 1400, 5, 12) == 0
  dam[c("a", "b")] <- replicate(2, ifelse(is_read, dam$level / 2 + rnorm(1800, sd = 0.2), NA))
  chart <- quick_chart(dam[1:1400, ], . ~ level, limit = 200)
  run <- watched(dam[1401:1800, ], chart)
  expect_equal(nrow(health(run)), 0)
  expect_equal(unique(as.data.frame(run)$status[-(1:12)]), "in control")
  dam[1750:1800, c("a", "b")] <- NA
  expect_equal(status_of(watched(dam[1401:1800, ], chart)), "no data")
})

test_that("more than three readings past a red level are always reported, faulty or not", {
  red <- max(rows$s2) + 20
  plan <- data.frame(sensor = "s2", on = "reading", level = "red", upper = red)
  chart <- add_triggers(site()$charts$followed, plan)
  for (seed in 1:25) {
    withr::local_seed(seed)
    own <- rows[1:120, ]
    past <- 50 + seq_len(sample(4:9, 1))
    values <- c(999, 9999, red + c(1, 60, 1e3, 1e6))
    own$s2[past] <- rep(sample(values, 9, TRUE), sample(3, 9, TRUE))[seq_along(past)]
    own[past, sample(c("s1", "s3", "temperature"), sample(0:3, 1))] <- own$s2[past]
    found <- changes(watched(own, chart))
    expect_equal(found$onset[found$kind == "trigger"], own$time[51], label = seed)
  }
})
