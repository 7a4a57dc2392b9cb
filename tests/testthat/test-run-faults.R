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
    expect_near(with(run$cache$miscalibration, c(offset, 20 * gain)), error * c(1, 20), 0.6)
    expect_equal(unique(c(as.data.frame(run)$status[is_late], status_of(run))), "degraded")
  }
  expect_match(report_parts(run)$brief$what, "instrument for temperature.*gain of 1.3", all = FALSE)
  expect_equal(status_of(watched(moved(wrong(-6, 1), "s2", 15, 23))), "alarm")
  all_moved <- moved(moved(moved(rows, "s1", 15, 20), "s2", 15, 20), "s3", 15, 20)
  expect_equal(status_of(watched(all_moved)), "alarm")
})
