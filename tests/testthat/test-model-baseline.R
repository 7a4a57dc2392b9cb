paper_covariance <- cond_cov(. ~ temperature, phase1, bandwidth = 1.2, shrinkage = 0)
phase1_residuals <- residuals(paper_covariance)
marginal_mean <- unname(colMeans(phase1[sensors]))
sigma_at <- \(z) reference_covariance(phase1_residuals, phase1$temperature, z, 1.2)

reconstructed <- function(..., rotation = "transport") {
  baseline <- fit_baseline(. ~ temperature, phase1, ..., rotation = rotation, preset = "paper")
  sensor_matrix(reconstruct(baseline))
}

test_that("transport follows its formula", {
  rows <- c(seq(1, 5544, by = 50), which.max(phase1$temperature))
  expected <- t(sapply(rows, function(i) {
    reference_transport(
      sigma_at(phase1$temperature[i]), cov(phase1_residuals)
    ) %*% phase1_residuals[i, ]
  }))
  actual <- sweep(reconstructed(bandwidth = 1.2, shrinkage = 0)[rows, ], 2, marginal_mean)
  expect_lt(max(sqrt(rowSums((actual - expected)^2) / rowSums(expected^2))), 5e-3)
})

test_that("the eigen rotation is Eq. (3) and (4)", {
  partial <- eigen(cov(phase1_residuals), symmetric = TRUE)
  actual <- sweep(
    reconstructed(bandwidth = 1.2, shrinkage = 0, rotation = "eigen"), 2, marginal_mean
  )
  for (i in seq(1, 5544, by = 800)) {
    local <- reference_eigen(
      sigma_at, partial$vectors, median(phase1$temperature), phase1$temperature[i]
    )
    scores <- drop(phase1_residuals[i, ] %*% local$vectors) / sqrt(local$values)
    expect_lt(
      relative_error(actual[i, ], partial$vectors %*% (sqrt(partial$values) * scores)), 5e-3
    )
  }
})

test_that("the partial method adds the marginal mean to the residuals", {
  expected <- unname(sweep(phase1_residuals, 2, marginal_mean, "+"))
  expect_equal(reconstructed(method = "partial"), expected)
  expect_equal(reconstructed(bandwidth = 1, shrinkage = 1e12), expected, tolerance = 1e-7)
})

test_that("the unsupervised method drops principal components", {
  pca <- prcomp(sensor_matrix(phase1))
  expected <- sweep(pca$x[, -(1:2)] %*% t(pca$rotation[, -(1:2)]), 2, marginal_mean, "+")
  expect_equal(reconstructed(method = "unsupervised", drop = 2), expected)
  baseline <- fit_baseline(~1, phase1[sensors], method = "unsupervised", drop = 2)
  expect_equal(sensor_matrix(reconstruct(baseline)), expected)
})

test_that("transport leaves a shift on its sensor", {
  baseline <- bridge_chart()$baseline
  for (sensor in sensors) {
    moved <- sensor_matrix(reconstruct(baseline, add_step(phase1, sensor, 3))) -
      sensor_matrix(reconstruct(baseline))
    expect_gt(sum(moved[, sensors == sensor]^2) / sum(moved^2), 0.9)
  }
})

test_that("units and offsets do not change the statistic", {
  convert <- \(data) transform(data, s1 = s1 * 1e-7, s2 = s2 + 1e8, s3 = -1e3 * s3)
  set.seed(1)
  converted <- mewma_chart(fit_baseline(. ~ temperature, convert(phase1)))
  expect_equal(converted$limit, bridge_chart()$limit, tolerance = 1e-5)
  expect_equal(
    statistic(monitor(converted, convert(phase2))), statistic(monitor(bridge_chart(), phase2)),
    tolerance = 1e-5
  )
  for (settings in list(list(rotation = "eigen"), list(method = "unsupervised"))) {
    chart <- do.call(quick_chart, c(list(convert(phase1)), settings))
    rank <- if (is.null(settings$method)) 6 else 5
    hotelling <- mewma_chart(chart$baseline, kappa = 1, calibration = "gaussian")
    expect_equal(mean(statistic(monitor(hotelling, convert(phase1)))), rank, tolerance = 1e-3)
  }
})

test_that("reconstruction keeps the table, and marks what Phase I did not cover", {
  baseline <- fit_baseline(. ~ temperature, phase1[abs(phase1$temperature - 12) > 3, ])
  new <- phase2[1:5, ]
  new$temperature <- c(5, 12, 40, -30, NA)
  result <- reconstruct(baseline, new)
  expect_named(result, c(names(new), ".extrapolated"))
  expect_equal(result[c("time", "load")], new[c("time", "load")])
  expect_equal(result$.extrapolated, c(FALSE, TRUE, TRUE, TRUE, FALSE))
  expect_equal(is.na(result$s1), c(FALSE, FALSE, FALSE, FALSE, TRUE))
})

test_that("two confounders leave no effect, and extrapolation is judged jointly", {
  set.seed(4)
  data <- simulate_bridge(
    365, 365, sensors = 3, humidity_effect = 1, load_effect = 0, autocorrelation = 0.5
  )
  left <- function(formula) {
    new <- reconstruct(fit_baseline(formula, phase(data, "I")), phase(data, "II"))
    sapply(c("temperature", "humidity"), function(name) {
      halves <- split(new[c("s1", "s2", "s3")], new[[name]] > median(new[[name]]))
      spread <- sapply(halves, \(half) sapply(half, sd))
      means <- sapply(halves, colMeans)
      max(abs(log(spread[, 1] / spread[, 2])), abs(means[, 1] - means[, 2]) / spread[, 1])
    })
  }
  expect_lt(max(left(. ~ temperature + humidity)), 0.15)
  expect_gt(left(cbind(s1, s2, s3) ~ temperature)[["humidity"]], 0.5)

  data$humidity <- data$temperature + rnorm(nrow(data))
  baseline <- fit_baseline(. ~ temperature + humidity, data, bandwidth = c(3, 3), shrinkage = 1)
  new <- transform(data[1:2, ], temperature = 20, humidity = c(20, 2))
  expect_equal(reconstruct(baseline, new)$.extrapolated, c(FALSE, TRUE))
})

test_that("the allowance acts only where cover is thin", {
  new <- transform(phase2[1:2, ], temperature = c(2, 33))
  size <- function(...) {
    features <- sensor_matrix(reconstruct(fit_baseline(. ~ temperature, phase1, ...), new))
    sqrt(rowSums(sweep(features, 2, marginal_mean)^2))
  }
  ratio <- size() / size(allowance = FALSE)
  expect_gt(ratio[1], 0.97)
  expect_lt(ratio[2], 0.6)
})

test_that("update() equals a fit to all the rows", {
  data <- small_bridge(lag = "2 days")
  formula <- . ~ temperature + thermal_lag(temperature)
  first <- fit_baseline(formula, data[1:1500, ])
  expect_equal(
    sensor_matrix(reconstruct(update(first, data[1400:2640, ])), sensors[1:3]),
    sensor_matrix(reconstruct(fit_baseline(formula, data)), sensors[1:3])
  )
  expect_problem(update(first, add_step(data[1400:1600, ], "s1", 1)), "other readings")
})
