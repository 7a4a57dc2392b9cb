# Times baselines and the package in one run, at the paper's size. Run by `make bench`.
library(condshm)
Sys.setenv(PKG_CPPFLAGS = paste0("-I", shQuote(normalizePath("src"))))
Rcpp::sourceCpp("bench/baselines.cpp")
set.seed(1)

# The mean time of as many calls as fill half a second.
seconds <- function(work) {
  gc()
  started <- Sys.time()
  calls <- 0
  repeat {
    work()
    calls <- calls + 1
    elapsed <- as.numeric(Sys.time() - started, units = "secs")
    if (elapsed > 0.5) return(elapsed / calls)
  }
}

phase1 <- subset(bridge, phase == "I")
sensors <- paste0("s", 1:6)
z <- phase1$temperature
covariance <- cond_cov(. ~ temperature, phase1, bandwidth = 1.2, shrinkage = 0)
r <- residuals(covariance)
pairs <- which(upper.tri(diag(6), diag = TRUE), arr.ind = TRUE)

# The kernel matrix and the products are made once, and a replicate only picks its rows.
kernel <- exp(-(outer(seq(min(z), max(z), length.out = 100), z, "-") / 1.2)^2 / 2)
products <- cbind(r[, pairs[, 1]] * r[, pairs[, 2]], 1)
days <- matrix(seq_along(z), 24)
one_replicate <- function() {
  rows <- days[, sample(ncol(days), replace = TRUE)]
  sums <- kernel[, rows] %*% products[rows, ]
  sigma <- sums[, 1:21] / sums[, 22]
  scale <- sqrt(sigma[, pairs[, 1] == pairs[, 2]])
  list(sigma, sigma / (scale[, pairs[, 1]] * scale[, pairs[, 2]]))
}

baseline <- fit_baseline(. ~ temperature, phase1, preset = "paper")
calibrate <- function() {
  mewma_chart(baseline, arl0 = 1000, calibration = "in_sample", block = "1 day")
}
chart <- calibrate()
features <- t(as.matrix(reconstruct(baseline)[sensors])) - chart$center
whitened <- backsolve(chol(chart$covariance), features, transpose = TRUE)
plain_loop <- function() plain_arl(whitened, 24, 0.2, chart$limit, 1e5)

# The residuals are given to this baseline for nothing; the package fits and tunes its mean too.
row_by_row <- function() {
  partial <- eigen(cov(r), symmetric = TRUE)
  restore <- partial$vectors %*% diag(sqrt(partial$values))
  vapply(seq_along(z), function(i) {
    weights <- exp(-((z - z[i]) / 1.2)^2 / 2)
    local <- eigen(crossprod(r * weights, r) / sum(weights), symmetric = TRUE)
    drop(restore %*% (crossprod(local$vectors, r[i, ]) / sqrt(local$values)))
  }, numeric(6))
}
fit_and_reconstruct <- function(rotation) {
  function() {
    reconstruct(
      fit_baseline(. ~ temperature, phase1, rotation = rotation, preset = "paper")
    )
  }
}

six_gams <- function() {
  for (sensor in sensors) mgcv::gam(reformulate("s(temperature)", sensor), data = phase1)
}

# A shared machine's speed wanders, so each round times the baseline and the package back to back.
# The first round only warms up.
compare <- function(work, baseline, package, repeats = 1, rounds = 15) {
  with_threads <- \(threads) withr::with_options(list(condshm.threads = threads), seconds(package))
  times <- replicate(rounds + 1, c(repeats * seconds(baseline), with_threads(2), with_threads(1)))
  times <- times[, -1]
  ratio <- function(row) {
    found <- signif(quantile(times[1, ] / times[row, ], c(0.5, 0, 1)), 3)
    sprintf("%s (%s to %s)", found[1], found[2], found[3])
  }
  data.frame(
    work = work, baseline_s = signif(median(times[1, ]), 3),
    package_s = signif(median(times[2, ]), 3), two_threads = ratio(2), one_thread = ratio(3)
  )
}

results <- rbind(
  compare("bands", one_replicate, \() cond_bands(covariance, block = "1 day"), repeats = 1e5),
  compare("calibration", plain_loop, calibrate),
  compare("fit and reconstruct, transport", row_by_row, fit_and_reconstruct("transport")),
  compare("fit and reconstruct, eigen", row_by_row, fit_and_reconstruct("eigen")),
  compare("default fit and chart", six_gams, \() mewma_chart(fit_baseline(. ~ temperature, phase1)))
)
print(knitr::kable(results, format = "pipe"))
cat(
  sprintf(
    "\nARL at the limit: %.0f by the package, %.0f by the plain loop\n", chart$arl, plain_loop()
  )
)

for (avx2 in unique(c(FALSE, condshm:::cpp_has_avx2()))) {
  speed <- kernel_speed(avx2)
  cat(sprintf(
    "%s kernel: %.0f GFLOP/s on one core, whose peak with these vectors is %.0f\n",
    if (avx2) "AVX2" else "Portable", speed[1], speed[2]
  ))
}
