test_that("the spline is the penalised least-squares fit", {
  for (lambda in c(0.1, 500)) {
    fit <- cond_mean(s1 ~ temperature, phase1, smoother = smooth_pspline(12, lambda))
    expected <- reference_pspline(phase1$s1, phase1$temperature, 12, lambda)
    expect_lt(max(abs(fitted(fit) - expected)), 1e-3)
    expect_equal(drop(fitted(fit) + residuals(fit)), phase1$s1)
  }
})

test_that("local polynomials and the kernel smoother follow their formulas", {
  at <- seq(-2, 27, by = 1.7)
  for (degree in 0:3) {
    smoother <- if (degree == 0) smooth_kernel(1.5) else smooth_local(degree, 1.5)
    fit <- cond_mean(s2 ~ temperature, phase1, smoother = smoother)
    expected <- sapply(at, \(z) reference_local(phase1$s2, phase1$temperature, z, 1.5, degree))
    expect_lt(max(abs(predict(fit, data.frame(temperature = at)) - expected)), 0.01)
  }
})

test_that("each sensor gets its own tuning", {
  set.seed(1)
  data <- data.frame(z = runif(3000, 0, 10))
  data <- transform(data, straight = z + rnorm(3000), wavy = 3 * sin(3 * z) + rnorm(3000))
  for (smoother in list(smooth_pspline(), smooth_local(), smooth_kernel())) {
    fit <- cond_mean(. ~ z, data, smoother = smoother)
    expect_gt(fit$tuning[, "straight"], fit$tuning[, "wavy"])
    expect_lt(sd(fitted(fit)[, "wavy"] - 3 * sin(3 * data$z)), 0.2)
  }
})

test_that("the mean goes on linearly beyond the range", {
  fit <- cond_mean(. ~ temperature, phase1)
  top <- max(phase1$temperature)
  values <- predict(fit, data.frame(temperature = top + c(-0.01, 0, 5, 10)))
  expect_equal(values[4, ] - values[3, ], values[3, ] - values[2, ])
  expect_equal(
    (values[3, ] - values[2, ]) / 5, (values[2, ] - values[1, ]) / 0.01, tolerance = 1e-3
  )
})

test_that("several terms add up, with every smoother", {
  set.seed(2)
  data <- data.frame(a = runif(4000), b = runif(4000))
  truth <- sin(6 * data$a) + 4 * (data$b - 0.5)^2
  data$y <- truth + rnorm(4000, sd = 0.3)
  for (smoother in list(smooth_pspline(), smooth_local())) {
    expect_lt(sd(fitted(cond_mean(y ~ a + b, data, smoother = smoother)) - truth), 0.04)
  }
})

test_that("a sensor's mean uses all the rows that it has", {
  gappy <- phase1
  gappy$s1[1000:3000] <- NA
  fit <- cond_mean(. ~ temperature, gappy, smoother = smooth_pspline(12, 5))
  expect_lt(
    max(abs(fitted(fit)[, "s2"] - reference_pspline(gappy$s2, gappy$temperature, 12, 5))), 1e-3
  )
  expect_equal(which(is.na(residuals(fit))), 1000:3000)
  expect_equal(is.na(predict(fit, data.frame(temperature = c(NA, 1)))[, 1]), c(TRUE, FALSE))
})
