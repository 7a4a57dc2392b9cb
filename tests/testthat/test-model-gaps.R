with_gaps <- function(data, columns, share) {
  for (column in columns) data[[column]][runif(nrow(data)) < share] <- NA
  data
}

test_that("a baseline's covariance with gaps is the EM algorithm's", {
  set.seed(1)
  gappy <- with_gaps(phase1[1:1500, ], c("s1", "s2", "s3"), 0.2)
  formula <- cbind(s1, s2, s3) ~ temperature
  r <- residuals(cond_mean(formula, gappy))
  r <- r[rowSums(!is.na(r)) > 0, ]
  expected <- cov(na.omit(r))
  for (step in 1:30) {
    products <- apply(r, 1, function(row) {
      gap <- is.na(row)
      slope <- expected[, !gap, drop = FALSE] %*% solve(expected[!gap, !gap])
      tcrossprod(slope %*% row[!gap]) + expected - slope %*% expected[!gap, , drop = FALSE]
    })
    expected <- matrix(rowMeans(products), 3)
  }
  baseline <- fit_baseline(formula, gappy, bandwidth = 1e4, preset = "paper")
  expect_lt(relative_error(baseline$partial, expected), 1e-3)
})

test_that("gaps do not disturb the map of strongly correlated sensors", {
  set.seed(1)
  whole <- phase1
  whole[sensors] <- whole[sensors] + rnorm(nrow(whole), sd = 40)
  difference <- function(data) {
    baseline <- fit_baseline(
      . ~ temperature, data, rotation = "transport", bandwidth = 2, preset = "paper"
    )
    features <- reconstruct(baseline, whole)
    features$s1 - features$s2
  }
  expect_gt(cor(difference(with_gaps(whole, sensors, 0.05)), difference(whole)), 0.99)
})

test_that("gaps in Phase I leave the limit where complete rows put it", {
  set.seed(1)
  for (rho in c(0, 0.9)) {
    whole <- as.data.frame(replicate(3, as.numeric(filter(rnorm(6e4), rho, "recursive"))))
    limit <- \(data) mewma_chart(data, arl0 = 200, block = 100, reps = 5000)$limit
    outage <- transform(whole, V2 = replace(V2, 1:3e4, NA))
    expected <- limit(whole)
    expect_equal(limit(with_gaps(whole, names(whole), 0.15)), expected, tolerance = 0.04)
    expect_equal(limit(outage), expected, tolerance = 0.04)
  }
})

test_that("every method charts a Phase I with gaps, and shows its readings as they are", {
  set.seed(1)
  gappy <- with_gaps(phase1, c("s1", "s2", "temperature"), 0.1)
  for (method in c("conditional", "partial", "unsupervised")) {
    baseline <- fit_baseline(cbind(s1, s2) ~ temperature, gappy, method = method, follow = FALSE)
    chart <- quietly(mewma_chart(baseline, calibration = "in_sample", reps = 500))
    expect_true(is.finite(chart$limit))
    expect_equal(as.data.frame(chart)$statistic, as.data.frame(monitor(chart, gappy))$statistic)
  }
})
