covariance <- cond_cov(cbind(s1, s2, s3) ~ temperature, phase1, bandwidth = 1.5, shrinkage = 10)

# The percentiles of the very replicates that the package draws, each estimated in plain R.
reference_bands <- function(fit, data, at, seed, reps, span) {
  set.seed(seed)
  pieces <- split(seq_len(nrow(data)), (seq_len(nrow(data)) - 1) %/% (24 / span))
  draws <- cpp_draws(
    sample.int(.Machine$integer.max, 1), reps, length(pieces) / span, length(pieces)
  )
  r <- residuals(fit)
  replicates <- apply(draws, 2, function(starts) {
    rows <- unlist(pieces[(outer(seq_len(span) - 1, starts, "+") - 1) %% length(pieces) + 1])
    sigma <- reference_covariance(
      r[rows, ], data$temperature[rows], at, fit$bandwidth, fit$shrinkage
    )
    c(diag(sigma), sigma[lower.tri(sigma)], cov2cor(sigma)[lower.tri(sigma)])
  })
  unname(t(apply(replicates, 1, quantile, c(0.05, 0.95))))
}

test_that("the bands are the percentiles of a block or moving-block bootstrap", {
  for (resample in c("block", "moving")) {
    set.seed(1)
    bands <- as.data.frame(cond_bands(covariance, c(3, 22), 0.9, 700, "1 day", resample))
    expected <- reference_bands(covariance, phase1, 22, 1, 700, if (resample == "block") 1 else 6)
    expect_equal(
      sensor_matrix(bands[bands$temperature == 22, ], c("lower", "upper")), expected,
      tolerance = 1e-4
    )
  }
  expect_named(bands, c("temperature", "sensor1", "sensor2", "type", "estimate", "lower", "upper"))
  sigma <- predict(covariance, data.frame(temperature = 3))[, , 1]
  expect_equal(
    bands$estimate[bands$temperature == 3][1:6], unname(c(diag(sigma), sigma[lower.tri(sigma)]))
  )
})

test_that("keeping only the tails gives the exact quantiles of many replicates", {
  fit <- cond_cov(s1 ~ temperature, phase1[1:1200, ], bandwidth = 3, shrinkage = 0)
  weights <- exp(-((phase1$temperature[1:1200] - 21) / 3)^2 / 2)
  sums <- rowsum(cbind(weights * residuals(fit)^2, weights), rep(1:50, each = 24))
  set.seed(2)
  draws <- cpp_draws(sample.int(.Machine$integer.max, 1), 40001, 50, 50)
  replicates <- colSums(matrix(sums[draws, 1], 50)) / colSums(matrix(sums[draws, 2], 50))
  for (level in c(0.2, 0.95, 0.9999)) {
    set.seed(2)
    bands <- as.data.frame(cond_bands(fit, 21, level, 40001, "1 day"))
    expected <- quantile(replicates, 0.5 + c(-1, 1) * level / 2, names = FALSE)
    expect_equal(c(bands$lower, bands$upper), expected, tolerance = 1e-6)
  }
})

test_that("the AVX2 and the portable kernel agree", {
  skip_if_not(cpp_has_avx2())
  bands <- function(avx2) {
    withr::local_options(condshm.avx2 = avx2)
    withr::with_seed(3, cond_bands(covariance, reps = 3001, simultaneous = TRUE))
  }
  wide <- bands(TRUE)
  portable <- bands(FALSE)
  expect_equal(c(wide$kernel, portable$kernel), c("avx2", "portable"))
  expect_equal(as.data.frame(wide), as.data.frame(portable), tolerance = 1e-5)
})

test_that("replicates without data at a temperature are counted", {
  data <- phase1[abs(phase1$temperature - 12) > 4, ]
  data$temperature[which(as.Date(data$time) == as.Date(data$time[200]))] <- 11
  fit <- cond_cov(cbind(s1, s2) ~ temperature, data, bandwidth = 0.4, shrinkage = 0)
  set.seed(4)
  bands <- cond_bands(fit, c(2, 11, 13.5), reps = 1e4, block = "1 day")
  expect_equal(bands$uncovered / 1e4, c(0, exp(-1), 1), tolerance = 0.02)
  table <- as.data.frame(bands)
  expect_equal(is.na(table$lower), table$temperature == 13.5)
  expect_output(print(bands), "left\\s+out")
})

test_that("chosen pairs get the bands that they have among all, whatever the groups", {
  set.seed(5)
  data <- simulate_bridge(60, 0, sensors = 18)
  data$s2[1:100] <- NA
  fit <- cond_cov(. ~ temperature, data, pairwise = TRUE)
  bands <- \(...) withr::with_seed(6, as.data.frame(cond_bands(fit, 21, reps = 300, ...)))
  some <- bands(pairs = list(c("s18", "s17"), c("s1", "s2")))
  expect_equal(nrow(some), 8)
  expect_equal(nrow(merge(some, bands())), 8)
  expect_true(all(some$lower < some$estimate & some$estimate < some$upper))
})

test_that("bands run along a slice of two confounders", {
  fit <- cond_cov(. ~ temperature + humidity, small_bridge(humidity_effect = 1))
  bands <- as.data.frame(cond_bands(fit, list(temperature = 8, humidity = c(60, 80)), reps = 500))
  expect_equal(names(bands)[1:2], c("humidity", "temperature"))
  expect_equal(bands$estimate[1:2], predict(fit, bands[1:2, ])[1, 1, ])
  expect_true(all(bands$lower < bands$estimate & bands$estimate < bands$upper))
})

test_that("the test finds the dependence before reconstruction and none after", {
  set.seed(7)
  p_value <- \(data) summary(cond_bands(cond_cov(. ~ temperature, data), 10, reps = 10))$p_value
  expect_lt(p_value(phase1), 0.01)
  expect_gt(p_value(reconstruct(bridge_chart()$baseline)), 0.2)
})

test_that("the test's sign flips agree with the formula in plain R", {
  scores <- withr::with_seed(1, matrix(rnorm(7 * 6), 7))
  signs <- t(cbind(1, 2 * cpp_draws(5, 30, 7, 2) - 3))
  expected <- (signs %*% scores)^2 %*% (diag(3) %x% c(1, 1))
  expect_equal(cpp_flip_signs(t(scores), 3, 30, 5, new_job()), expected)
})
