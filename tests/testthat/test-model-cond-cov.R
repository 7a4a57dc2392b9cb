test_that("the covariance is Eq. (2), with and without shrinkage", {
  at <- c(range(phase1$temperature), seq(-2, 27, by = 1.3))
  for (tuning in list(c(0.3, 0), c(1.2, 0), c(3, 50))) {
    fit <- cond_cov(. ~ temperature, phase1, bandwidth = tuning[1], shrinkage = tuning[2])
    actual <- predict(fit, data.frame(temperature = at))
    errors <- sapply(seq_along(at), function(i) {
      expected <- reference_covariance(
        residuals(fit), phase1$temperature, at[i], tuning[1], tuning[2]
      )
      relative_error(actual[, , i], expected)
    })
    expect_lt(max(errors), 1e-3)
  }
  correlation <- predict(fit, data.frame(temperature = at[3]), type = "correlation")
  expect_equal(correlation[, , 1], cov2cor(actual[, , 3]))
})

test_that("the estimate is right in a hole, and keeps its edge value outside", {
  holed <- phase1[abs(phase1$temperature - 12) > 4, ]
  fit <- cond_cov(. ~ temperature, holed, bandwidth = 0.6, shrinkage = 0)
  for (at in c(9, 11.9, 12.05, 15)) {
    expected <- reference_covariance(residuals(fit), holed$temperature, at, 0.6)
    expect_lt(relative_error(predict(fit, data.frame(temperature = at))[, , 1], expected), 1e-3)
  }
  outside <- predict(fit, data.frame(temperature = c(max(holed$temperature), 99, NA)))
  expect_equal(outside[, , 2], outside[, , 1])
  expect_true(all(is.na(outside[, , 3])))
})

test_that("two and three confounders give the product kernel", {
  data <- small_bridge(humidity_effect = 1)
  data$wind <- rnorm(nrow(data))
  for (bandwidth in list(
    c(temperature = 2, humidity = 6), c(temperature = 3, humidity = 8, wind = 1)
  )) {
    formula <- reformulate(names(bandwidth), quote(cbind(s1, s2, s3)))
    fit <- cond_cov(formula, data, bandwidth = rev(bandwidth), shrinkage = 1)
    points <- data[seq(1, nrow(data), by = 97), names(bandwidth)]
    actual <- predict(fit, points)
    errors <- sapply(seq_len(nrow(points)), function(i) {
      relative_error(actual[, , i], reference_covariance(
        residuals(fit), data[names(bandwidth)], unlist(points[i, ]), bandwidth, 1
      ))
    })
    expect_lt(max(errors), 1e-2)
  }
})

test_that("a matrix gives each entry its own bandwidth", {
  bandwidth <- matrix(c(2, 3, 3, 4), 2)
  fit <- cond_cov(cbind(s1, s2) ~ temperature, phase1, bandwidth = bandwidth, shrinkage = 0)
  entry <- function(j, k) {
    reference_covariance(residuals(fit), phase1$temperature, 8, bandwidth[j, k])[j, k]
  }
  expect_equal(
    as.vector(predict(fit, data.frame(temperature = 8))),
    c(entry(1, 1), entry(2, 1), entry(1, 2), entry(2, 2)),
    tolerance = 1e-4
  )
  expect_false(fit$repaired)
})

test_that("a matrix that is not positive definite is repaired, and keeps its variances", {
  set.seed(1)
  z <- runif(3000)
  common <- rnorm(3000) * exp(3 * z)
  data <- data.frame(z, a = common + rnorm(3000, sd = 0.3), b = common + rnorm(3000, sd = 0.3))
  fit <- cond_cov(. ~ z, data, bandwidth = matrix(c(0.05, 2, 2, 0.05), 2), shrinkage = 0)
  expect_true(fit$repaired)
  expect_output(print(fit), "repaired")
  sigma <- predict(fit, data.frame(z = 0.1))[, , 1]
  expect_gt(min(eigen(sigma)$values), 0)
  expect_equal(
    diag(sigma), diag(reference_covariance(residuals(fit), z, 0.1, 0.05)), tolerance = 1e-4
  )
})

test_that("cross-validation follows the truth, pair by pair, and reports an edge", {
  set.seed(3)
  z <- runif(6000)
  data <- data.frame(z, steady = rnorm(6000), varying = rnorm(6000) * exp(sin(12 * z)))
  fit <- cond_cov(. ~ z, data, pairwise = TRUE)
  expect_gt(fit$bandwidth["steady", "steady"], 4 * fit$bandwidth["varying", "varying"])
  expect_true(isSymmetric(fit$bandwidth))

  data$varying <- rnorm(6000) * exp(3 * sin(150 * z))
  fit <- cond_cov(. ~ z, data, shrinkage = 0.1)
  expect_equal(fit$at_edge, c(z = "lower"))
  expect_output(print(fit), "lower edge")
})

test_that("each pair uses the rows that have both sensors", {
  gappy <- phase1
  gappy$s1[seq(1, 5000, by = 3)] <- NA
  fit <- cond_cov(cbind(s1, s2, s3) ~ temperature, gappy, bandwidth = 2, shrinkage = 0)
  r <- residuals(fit)
  whole <- complete.cases(r)
  actual <- predict(fit, data.frame(temperature = 5))[, , 1]
  expect_equal(
    actual[2:3, 2:3], reference_covariance(r[, 2:3], gappy$temperature, 5, 2), tolerance = 1e-4
  )
  expect_equal(
    actual[1, ], reference_covariance(r[whole, ], gappy$temperature[whole], 5, 2)[1, ],
    tolerance = 1e-4
  )
})

test_that("conditional components follow Eq. (1) and (3), with continuous signs", {
  fit <- cond_cov(. ~ temperature, phase1, bandwidth = 2, shrinkage = 0)
  pca <- cond_pca(fit)
  rows <- phase2[c(1, 300, 700), ]
  sigma <- predict(fit, rows)
  values <- predict(pca, rows, type = "values")
  vectors <- predict(pca, rows, type = "vectors")
  residuals <- sensor_matrix(rows) - predict(cond_mean(. ~ temperature, phase1), rows)
  for (i in 1:3) {
    expect_equal(unname(values[i, ]), eigen(sigma[, , i])$values)
    expect_equal(vectors[, , i] %*% diag(values[i, ]) %*% t(vectors[, , i]), sigma[, , i])
    expect_equal(
      predict(pca, rows)[i, ], drop(residuals[i, ] %*% vectors[, , i]) / sqrt(values[i, ])
    )
  }
  path <- predict(pca, data.frame(temperature = seq(-2, 27, by = 0.01)), type = "vectors")
  expect_gt(min(colSums(path[, , -1] * path[, , -dim(path)[3]])), 0)
  expect_equal(unname(cov(predict(pca))), diag(6), tolerance = 0.1)
})
