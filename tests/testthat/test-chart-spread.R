data <- withr::with_seed(1, simulate_bridge(240, 60, sensors = 4, load_effect = 0))
new <- phase(data, "II")
baseline <- fit_baseline(. ~ temperature, phase(data, "I"))
charts <- lapply(c(covariance = "covariance", both = "both"), function(watch) {
  withr::with_seed(1, mewma_chart(baseline, watch = watch, reps = 200))
})

test_that("the statistic follows its formula", {
  chart <- withr::with_seed(1, update(charts$covariance, follow = FALSE))
  features <- sweep(sensor_matrix(reconstruct(chart, new), paste0("s", 1:4)), 2, chart$center)
  whitened <- features %*% solve(chol(chart$covariance))
  weighted <- diag(4)
  expected <- apply(whitened, 1, function(row) {
    share <- chart$spread$scale * min(1, qchisq(0.95, 4) / sum(row^2))
    weighted <<- 0.995 * weighted + 0.005 * share * tcrossprod(row)
    sum(diag(weighted)) - log(det(weighted)) - 4
  })
  expect_equal(statistic(monitor(chart, new)), expected)
})

test_that("a rise, a fall and a step are each named", {
  for (chart in charts) {
    for (factor in c(0.4, 2.5)) {
      run <- monitor(chart, rbind(new[1:500, ], scale_noise(new[-(1:500), ], data, "s3", factor)))
      found <- alarms(run)[which.max(alarms(run)$peak), ]
      expect_equal(
        list(found$sensor, found$kind, glance(run)$status), list("s3", "variance", "alarm")
      )
      expect_equal(found$ratio, factor, tolerance = 0.25)
      expect_equal(rowSums(contributions(run)), statistic(run))
    }
  }
  found <- tail(alarms(monitor(charts$both, add_step(new, "s2", 10, 1000))), 1)
  expect_equal(list(found$sensor, found$kind), list("s2", "mean"))
  expect_equal(study_correlation(1, 0.5)[["named"]], 1)
})

test_that("a dead sensor is no fall in variance, and chunks equal one pass", {
  rows <- transform(new, s1 = replace(s1, 200:1440, NA), temperature = replace(temperature, 50, NA))
  for (chart in charts) {
    run <- monitor(chart, rows)
    expect_lt(mean(tail(statistic(run), 500)), mean(tail(statistic(monitor(chart, new)), 500)))
    expect_equal(as.data.frame(monitor(monitor(chart, rows[1:300, ]), rows)), as.data.frame(run))
  }
  expect_problem(detectable_shift(charts$covariance), "both")
})

test_that("a Gaussian limit of the covariance's chart gives its rate on normal rows", {
  set.seed(1)
  normal <- \(n) as.data.frame(matrix(rnorm(2 * n), n))
  chart <- mewma_chart(
    normal(2e4), kappa = 0.05, arl0 = 200, watch = "covariance", calibration = "gaussian",
    change_arl0 = Inf
  )
  above <- as.data.frame(monitor(chart, normal(2e4)))$alarm
  expect_near(sum(diff(above) == 1), 100, 35)
  expect_output(print(summary(chart), settings = TRUE), "kappa 0.05.*not tested")
})
