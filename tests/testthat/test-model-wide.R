# Many sensors take other routes through the core: tiled products, and groups of columns.
wide <- withr::with_seed(1, simulate_bridge(60, 0, sensors = 27, start = "2023-09-01"))
wide <- wide[c("time", "temperature", paste0("s", 1:27))]

test_that("the covariance of many sensors is Eq. (2)", {
  at <- c(range(wide$temperature), 12.3)
  for (bandwidth in c(0.4, 3)) {
    fit <- cond_cov(. ~ temperature, wide, bandwidth = bandwidth, shrinkage = 5)
    actual <- predict(fit, data.frame(temperature = at))
    for (i in seq_along(at)) {
      expected <- reference_covariance(residuals(fit), wide$temperature, at[i], bandwidth, 5)
      expect_lt(relative_error(actual[, , i], expected), 1e-3)
    }
  }
})

test_that("the held-out likelihood is the normal density's, for any number of sensors", {
  set.seed(1)
  grid <- list(lower = 0, upper = 1, nodes = 5)
  z <- sample(0:4 / 4, 600, replace = TRUE)
  fold <- rep(1:3, each = 200)
  for (p in c(2, 5, 16, 17, 35)) {
    r <- matrix(rnorm(600 * p), 600) %*% matrix(runif(p^2) + diag(p), p) * (1 + z)
    bins <- cpp_bin_products(r, list(z), grid, fold, 3, FALSE, new_job())
    actual <- cpp_held_out_likelihood(bins, p, grid, 1e4, 0, new_job())
    expected <- vapply(1:3, function(k) {
      sigma <- crossprod(r[fold != k, ]) / 400
      200 * determinant(sigma)$modulus + sum(mahalanobis(r[fold == k, ], FALSE, sigma))
    }, 1)
    expect_equal(actual, -sum(expected) / 2, tolerance = 1e-6)
  }
})

test_that("the norms of curves are those of their values, inside the range and beyond it", {
  set.seed(1)
  curve <- list(lower = 0, upper = 2, values = matrix(rnorm(7 * 9), 7))
  z <- c(runif(100, -1, 3), NA)
  cell <- pmin(pmax(floor(z * 4), 0), 7)
  part <- z * 4 - cell
  values <- t(curve$values[, cell + 1]) * (1 - part) + t(curve$values[, cell + 2]) * part
  expect_equal(cpp_evaluate_curves(list(curve), list(z), new_job()), values)
  expect_equal(cpp_curve_norms(list(curve), list(z), new_job()), rowSums(values^2))
  expect_equal(cpp_curve_norms(list(curve, curve), list(z, z), new_job()), 4 * rowSums(values^2))
})

test_that("many sensors with gaps give one chart on any number of threads", {
  set.seed(1)
  for (name in paste0("s", 1:27)) wide[[name]][runif(nrow(wide)) < 0.02] <- NA
  charts <- lapply(1:2, function(threads) {
    withr::local_options(condshm.threads = threads)
    withr::with_seed(2, mewma_chart(fit_baseline(. ~ temperature, wide), arl0 = 200, reps = 2000))
  })
  expect_identical(charts[[1]][c("limit", "statistic")], charts[[2]][c("limit", "statistic")])
})

test_that("the AVX2 and the portable product both agree with R's", {
  set.seed(1)
  for (size in list(c(1, 1, 1), c(7, 3, 5), c(531, 64, 37))) {
    x <- matrix(rnorm(size[1] * size[2]), size[1])
    y <- matrix(rnorm(size[3] * size[2]), size[3])
    found <- lapply(c(TRUE, FALSE), function(avx2) {
      withr::with_options(list(condshm.avx2 = avx2), times_transposed(x, y))
    })
    for (product in found) expect_equal(product, tcrossprod(x, y), tolerance = 1e-13)
  }
  # Only the wide kernel fuses its multiplications and additions.
  if (cpp_has_fused_product()) expect_false(identical(found[[1]], found[[2]]))
})

test_that("a long run is the same on any number of threads", {
  set.seed(1)
  data <- simulate_bridge(20, 10, sensors = 5, step = "1 min", autocorrelation = 0.9)
  data$s2[sample(nrow(data), 300)] <- NA
  runs <- lapply(1:2, function(threads) {
    withr::local_options(condshm.threads = threads)
    set.seed(2)
    baseline <- fit_baseline(. ~ temperature, data[data$phase == "I", ])
    run <- monitor(quietly(mewma_chart(baseline, reps = 500)), data[data$phase == "II", ])
    list(as.data.frame(run), changes(run), run$chart$statistic)
  })
  expect_identical(runs[[2]], runs[[1]])
})
