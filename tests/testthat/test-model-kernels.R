# The core's vector loops against plain R, at sizes that leave part of a vector over.

test_that("a map is interpolated, applied and scaled, for any number of sensors", {
  set.seed(1)
  grid <- list(lower = 0, upper = 2, nodes = 3)
  at <- c(-1, 0.25, NA, 1.5, 3)
  variances <- 1:5 + 0
  for (p in 1:13) {
    maps <- matrix(rnorm(p * p * 3), p * p)
    residuals <- matrix(rnorm(5 * p), 5)
    expected <- t(vapply(1:5, function(i) {
      map <- apply(maps, 1, \(entry) approx(0:2, entry, at[i], rule = 2)$y)
      drop(matrix(map, p) %*% residuals[i, ]) / sqrt(variances[i])
    }, numeric(p)))
    found <- cpp_apply_maps(maps, grid, list(at), residuals, variances, new_job())
    expect_equal(c(found), c(expected))
  }
})

test_that("a followed covariance gives the statistic of its formula, for any number of sensors", {
  set.seed(1)
  rule <- list(
    block = 5, gain = 1, share = 0.5, cap = Inf, outage = Inf, decay = 1, most_doubt = 1,
    doubt_kept = 0, drifts = FALSE
  )
  for (p in c(1, 3, 4, 7, 17, 35)) {
    x <- matrix(rnorm(11 * p), 11)
    chart <- list(whitening = list(whitener = diag(p), root = diag(p)), kappa = 1, following = rule)
    found <- chart_whitened(chart, list(whitened = x, time = 1:11 + 0), NULL, paths = "pull")
    # The first block counts once the second is full.
    pull <- solve(crossprod(x[1:5, , drop = FALSE]) / 10 + diag(p) / 2, x[11, ])
    expect_equal(found$statistic, c(rowSums(x^2)[1:10], sum(pull * x[11, ])))
    expect_equal(found$pull[11, ], pull)
  }
})

test_that("the core's evidence of a step is that of the step's own features", {
  data <- small_bridge()
  data$s2[c(2200, 2210)] <- NA
  chart <- quick_chart(data[1:2160, ])
  frame <- model_frame(chart$baseline, data[2190:2230, ])
  whitened <- \(frame) whiten(chart$whitening, apply_parts(chart$baseline, frame))
  found <- step_evidence(chart, frame)
  for (sensor in 1:3) {
    moved <- frame
    moved$x[[sensor]] <- moved$x[[sensor]] + 1
    signature <- whitened(moved) - whitened(frame)
    expect_equal(found$scores[, sensor], rowSums(signature * whitened(frame)))
    expect_equal(found$information[, sensor], rowSums(signature^2))
  }
})

test_that("quantiles, ranges and a channel's habits are R's", {
  set.seed(1)
  values <- replace(round(cumsum(rnorm(60011)), 0), sample(60011, 500), NA)
  time <- cumsum(sample(1:3, 60011, TRUE)) + 0
  expect_identical(cpp_range(values), range(values, na.rm = TRUE))
  seen <- which(!is.na(values))
  some <- thin_rows(seq_along(seen[-1]), 5e4)
  moves <- abs(diff(values[seen]))[some]
  expected <- c(
    length(seen), median(diff(time[seen])[some]), quantile(moves[moves > 0], c(0.9, 0.99)),
    sort(rle(values[seen])$lengths, TRUE)[3],
    diff(quantile(thin_rows(values[seen], 1e4), c(0.01, 0.99))), time[max(seen)], values[max(seen)]
  )
  habits <- cpp_measure_habits(time, list(values), new_job())
  habits[c("least_move", "straight", "rest")] <- NULL
  expect_equal(unname(unlist(habits)), unname(expected))
})

test_that("a followed covariance judges the sensors present, and keeps the others' variance", {
  set.seed(1)
  rule <- list(
    block = 5, gain = 1, share = 0.5, cap = Inf, outage = Inf, decay = 1, most_doubt = 1,
    doubt_kept = 0, drifts = FALSE
  )
  for (p in c(3, 6, 19)) {
    x <- matrix(rnorm(11 * p), 11)
    chart <- list(whitening = list(whitener = diag(p), root = diag(p)), kappa = 1, following = rule)
    readings <- as.data.frame(x)
    readings[11, c(1, 3)] <- NA
    found <- chart_whitened(chart, list(whitened = x, time = 1:11 + 0, readings = readings), NULL)
    sigma <- crossprod(x[1:5, ]) / 10 + diag(p) / 2
    seen <- -c(1, 3)
    expect_equal(found$statistic[11], sum(x[11, seen] * solve(sigma[seen, seen], x[11, seen])))
    slope <- sigma[, seen, drop = FALSE] %*% solve(sigma[seen, seen])
    expected <- tcrossprod(slope %*% x[11, seen]) + sigma - slope %*% sigma[seen, , drop = FALSE]
    upper <- upper.tri(sigma, diag = TRUE)
    expect_equal(5 * found$state$covariance$filling[upper], expected[upper])
  }
})

test_that("gaps get their conditional means, whether they are few or many", {
  set.seed(1)
  p <- 13
  sigma <- crossprod(matrix(rnorm(30 * p), 30))
  residuals <- matrix(rnorm(p * p), p)
  for (row in 2:p) residuals[row, sample(p, row - 1)] <- NA
  expected <- t(apply(residuals, 1, function(row) {
    seen <- !is.na(row)
    sigma[, seen, drop = FALSE] %*% solve(sigma[seen, seen], row[seen])
  }))
  grid <- list(lower = 0, upper = 1, nodes = 2)
  found <- cpp_impute(matrix(sigma, p^2, 2), grid, list(runif(p)), residuals, TRUE, new_job())
  expect_equal(found, expected)
})

test_that("levels that are followed side by side are those of the rule, reading by reading", {
  set.seed(1)
  time <- cumsum(sample(c(1, 4), 900, TRUE, c(0.97, 0.03)))
  x <- replicate(5, replace(rnorm(900), sample(2:900, 20), c(NA, 50)), simplify = FALSE)
  rule <- list(half_life = 20, longest_step = 3, patience = 48, block = 24)
  far <- c(2, 3, 5, 2.5, 60)
  follow <- function(values, far) {
    levels <- rep(values[1], 900)
    count <- last <- 0
    for (i in which(!is.na(values))) {
      count <- count + 1
      gain <- max(1 / count, 1 - 2^(-min(time[i] - last, 3) / 20))
      last <- time[i]
      distance <- values[i] - levels[i]
      if (abs(distance) <= far) levels[-(1:i)] <- levels[i] + gain * distance
    }
    levels
  }
  rows <- list(x = x, center = numeric(5), curves = list(), terms = NULL, levels = NULL)
  found <- cpp_follow_levels(time, rows, rule, far, rep(list(list()), 5), new_job())
  expect_equal(found$levels, Map(follow, x, far))
})
