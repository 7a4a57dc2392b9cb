noise <- function(n, p) matrix(rnorm(n * p), n, dimnames = list(NULL, paste0("x", seq_len(p))))

test_that("the statistic is Eq. (5) and (6), with and without restarts", {
  for (kappa in c(0.1, 1)) {
    chart <- mewma_chart(
      fixed_chart()$baseline, kappa = kappa, limit = 30, calibration = "gaussian"
    )
    old <- sensor_matrix(reconstruct(chart$baseline))
    expect_equal(unname(chart$center), colMeans(old))
    expect_equal(unname(chart$covariance), cov(old))
    new <- sensor_matrix(reconstruct(chart$baseline, phase2))
    for (reset in c(FALSE, TRUE)) {
      expected <- reference_statistic(new, colMeans(old), cov(old), kappa, if (reset) 30 else Inf)
      expect_lt(max(abs(statistic(monitor(chart, phase2, reset)) / expected - 1)), 1e-8)
    }
  }
})

test_that("unsupervised features are charted in their subspace", {
  pca <- prcomp(phase1[sensors])
  scores <- predict(pca, phase2)[, -1]
  expect_equal(
    statistic(monitor(quick_chart(phase1, method = "unsupervised"), phase2)),
    reference_statistic(scores, numeric(5), diag(pca$sdev[-1]^2), 0.2)
  )
})

test_that("Gaussian limits match the published values", {
  set.seed(1)
  limit <- \(p, kappa, arl0) mewma_chart(noise(100, p), kappa, arl0, calibration = "gaussian")$limit
  expect_equal(limit(2, 0.1, 500), 10.766, tolerance = 1e-4)
  expect_equal(limit(6, 0.2, 1000), 21.801, tolerance = 1e-4)
  expect_equal(limit(10, 0.3, 500), 27.320, tolerance = 1e-4)
  expect_equal(limit(3, 1, 200), qchisq(1 - 1 / 200, 3), tolerance = 1e-6)
})

test_that("a bootstrap limit gives its ARL in a plain simulation", {
  set.seed(2)
  data <- simulate_bridge(100, 0, sensors = 3, mean_effect = 0)[c("time", "s1", "s2", "s3")]
  data <- data[-sample(2400, 300), ]
  days <- as.vector(table(as.Date(data$time)))
  schemes <- list(
    block = list(starts = cumsum(days) - days + 1, lengths = days, block = "1 day"),
    moving = list(starts = 1:2100, lengths = rep(30, 2100), block = 30)
  )
  for (resample in names(schemes)) {
    for (kappa in c(0.05, 0.3, 1)) {
      scheme <- schemes[[resample]]
      chart <- mewma_chart(
        data, kappa, 100,
        calibration = "in_sample", block = scheme$block, resample = resample
      )
      runs <- reference_run_lengths(
        data[-1], scheme$starts, scheme$lengths, kappa, chart$limit, 6000
      )
      expect_lt(abs(mean(runs) - chart$arl), 4 * sd(runs) / sqrt(6000))
      expect_equal(chart$arl, 100, tolerance = 0.06)
      expect_equal(chart$arl_se, sd(runs) / sqrt(1e5), tolerance = 0.1)
    }
  }
})

test_that("skipping blocks changes no run length", {
  for (seed in 1:12) {
    set.seed(seed)
    kappa <- sample(c(0.02, 0.2, 0.9, 1), 1)
    x <- apply(noise(300, 2), 2, stats::filter, runif(1, 0, 0.7), "recursive")
    lengths <- sample(c(1L, 5L, 40L, 120L), 25, replace = TRUE)
    starts <- sample(300, 25)
    limits <- quantile(reference_statistic(x, c(0, 0), diag(2), kappa), c(0.8, 0.9, 0.95))
    plan <- list(limits = limits, reps = 10, horizon = 1e6, seed = seed)
    expected <- apply(cpp_draws(seed, 10, 60, 25), 2, function(blocks) {
      rows <- (sequence(lengths[blocks], starts[blocks]) - 1) %% 300 + 1
      path <- reference_statistic(x[rows, ], c(0, 0), diag(2), kappa)
      vapply(limits, \(limit) match(TRUE, path > limit), 1)
    })
    actual <- cpp_run_lengths(x, kappa, starts, lengths, plan, new_job())
    expect_equal(actual$sum, unname(rowSums(expected)))
  }
})

test_that("an ARL beyond Phase I warns and ends", {
  set.seed(3)
  for (kappa in c(0.2, 1)) {
    expect_caution(chart <- mewma_chart(noise(400, 2), kappa, arl0 = 1e9, reps = 2000), "too short")
    expect_true(is.finite(chart$limit))
    expect_gte(chart$arl, 400)
  }
  expect_equal(mewma_chart(noise(400, 2), limit = 1e6)$arl, Inf)
})

test_that("the limit rises with cross-fitting, arl0 and confidence", {
  limit <- \(...) withr::with_seed(1, mewma_chart(bridge_chart()$baseline, reps = 5000, ...)$limit)
  expect_lt(limit(calibration = "in_sample"), limit())
  expect_lt(limit(arl0 = "10 days"), limit())
  expect_gt(limit(confidence = 0.9), limit())
  expect_identical(limit(arl0 = "30 days"), limit(arl0 = 720))
})

test_that("blocks follow the memory, in whole days, and a long memory is reported", {
  block <- function(autocorrelation, ...) {
    set.seed(4)
    data <- simulate_bridge(365, 0, sensors = 2, autocorrelation = autocorrelation, ...)
    mewma_chart(
      fit_baseline(. ~ temperature, data, method = "partial"), arl0 = 50, reps = 100
    )$block
  }
  expect_equal(c(block(0.5), block(0.95)) %% 24, c(0, 0))
  expect_gt(block(0.95), 3 * block(0.5))
  expect_lt(block(0, step = "1 day"), 25)
  expect_caution(block(0.9995), "memory")
})

test_that("one seed gives one result on any threads, backend or fork", {
  job <- function(threads) {
    options(condshm.threads = threads)
    set.seed(5)
    data <- condshm::bridge
    chart <- condshm::mewma_chart(
      condshm::fit_baseline(. ~ temperature, data[1:5000, ]), reps = 2e4
    )
    covariance <- condshm::cond_cov(cbind(s1, s2) ~ temperature, data)
    list(
      chart$limit, chart$arl, as.data.frame(condshm::monitor(chart, data)),
      as.data.frame(condshm::cond_bands(covariance, reps = 3000, simultaneous = TRUE))
    )
  }
  withr::local_options(condshm.threads = 1)
  expected <- job(1)
  expect_identical(job(2), expected)
  withr::with_envvar(c(RCPP_PARALLEL_BACKEND = "tinythread"), expect_identical(job(2), expected))
  skip_on_os("windows")
  expect_identical(parallel::mclapply(c(2, 2), job, mc.cores = 2), list(expected, expected))
  threads <- \(...) new_job()$threads
  expect_equal(c(threads(), unlist(parallel::mclapply(1:2, threads, mc.cores = 2))), c(2, 1, 1))
})

test_that("an interrupt stops the native code and leaves R usable", {
  skip_on_cran()
  skip_on_os("windows")
  session <- callr::r_session$new()
  withr::defer(session$close())
  session$run(function() {
    assign("fit", condshm::cond_cov(. ~ temperature, condshm::bridge), globalenv())
    NULL
  })
  session$call(function() {
    tryCatch(condshm::cond_bands(get("fit"), reps = 1e7), interrupt = function(e) "interrupted")
  })
  Sys.sleep(1)
  session$interrupt()
  session$poll_process(-1)
  expect_identical(session$read()$result, "interrupted")
  expect_equal(session$run(function() condshm::cond_bands(get("fit"), reps = 100)$reps), 100)
})
