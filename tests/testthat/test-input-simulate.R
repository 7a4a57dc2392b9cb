test_that("bridge has the paper's dates, loads and thin cover", {
  expect_equal(range(bridge$time), utc(c("2023-07-02 00:00", "2024-03-23 23:00")))
  expect_equal(nrow(phase1), 231 * 24)
  expect_equal(as.vector(table(bridge$load))[-1], rep(240, 3))
  expect_equal(min(bridge$time[bridge$load == "A"]), utc("2024-02-22"))
  counts <- table(cut(phase1$temperature, c(5, 10, 15, 20)))
  expect_lt(counts[2], min(counts[-2]) / 2)
  expect_equal(withr::with_seed(1, simulate_bridge()), bridge)
})

test_that("the data follow the stated truth", {
  set.seed(1)
  data <- simulate_bridge(3000, sensors = 2, autocorrelation = 0.5, df = 8)
  truth <- attr(data, "truth")
  noise <- sensor_matrix(data, c("s1", "s2")) - true_mean(data) - rbind(0, truth$shift)[data$load, ]
  for (at in c(3, 20)) {
    near <- abs(data$temperature - at) < 1
    expect_equal(
      cov(noise[near, ]), truth$covariance[, , truth$temperature == at], tolerance = 0.06
    )
  }
  expect_equal(cor(noise[-1, 1], noise[-nrow(noise), 1]), 0.5, tolerance = 0.05)
})

test_that("every effect can be turned off", {
  data <- simulate_bridge(
    mean_effect = 0, variance_effect = 0, correlation_effect = 0, load_effect = 0
  )
  truth <- attr(data, "truth")
  expect_equal(truth$mean[1, ], truth$mean[200, ])
  expect_equal(truth$covariance[, , 1], truth$covariance[, , 200])
  expect_true(all(truth$shift == 0) && all(data$load == "none"))
})
