# Each equation in plain R, written from the formulas and sharing no code with the package.

reference_covariance <- function(residuals, z, at, bandwidth, shrinkage = 0) {
  weights <- exp(-colSums(((t(as.matrix(z)) - at) / bandwidth)^2) / 2)
  partial <- crossprod(residuals) / nrow(residuals)
  (crossprod(residuals * weights, residuals) + shrinkage * partial) / (sum(weights) + shrinkage)
}

matrix_power <- function(x, power) {
  parts <- eigen(x, symmetric = TRUE)
  parts$vectors %*% diag(parts$values^power, nrow(x)) %*% t(parts$vectors)
}

reference_transport <- function(sigma, partial) {
  inverse_root <- matrix_power(partial, -0.5)
  matrix_power(partial, 0.5) %*% matrix_power(inverse_root %*% sigma %*% inverse_root, -0.5) %*%
    inverse_root
}

# The eigendecomposition at `at`, with signs followed in small steps from the median.
reference_eigen <- function(sigma_at, partial_vectors, median, at) {
  vectors <- partial_vectors
  for (z in seq(median, at, length.out = 400)) {
    parts <- eigen(sigma_at(z), symmetric = TRUE)
    vectors <- parts$vectors %*% diag(sign(colSums(parts$vectors * vectors)))
  }
  list(values = parts$values, vectors = vectors)
}

reference_statistic <- function(x, center, covariance, kappa, restart = Inf) {
  precision <- solve(kappa / (2 - kappa) * covariance)
  omega <- center
  vapply(seq_len(nrow(x)), function(i) {
    omega <<- (1 - kappa) * omega + kappa * x[i, ]
    statistic <- drop((omega - center) %*% precision %*% (omega - center))
    if (statistic > restart) omega <<- center
    statistic
  }, 1)
}

# Many runs side by side, one row at a time, on blocks given by their starts and lengths.
reference_run_lengths <- function(x, starts, lengths, kappa, limit, runs) {
  x <- scale(x, scale = FALSE) %*% matrix_power(cov(x), -0.5)
  omega <- matrix(0, runs, ncol(x))
  row <- left <- found <- numeric(runs)
  step <- 0
  while (any(found == 0)) {
    step <- step + 1
    open <- which(found == 0)
    fresh <- open[left[open] == 0]
    block <- sample(length(starts), length(fresh), replace = TRUE)
    row[fresh] <- starts[block] - 1
    left[fresh] <- lengths[block]
    row[open] <- row[open] %% nrow(x) + 1
    left[open] <- left[open] - 1
    omega[open, ] <- (1 - kappa) * omega[open, ] + kappa * x[row[open], ]
    found[open[rowSums(omega[open, , drop = FALSE]^2) * (2 - kappa) / kappa > limit]] <- step
  }
  found
}

reference_local <- function(y, z, at, bandwidth, degree) {
  weights <- exp(-((z - at) / bandwidth)^2 / 2)
  unname(lm.wfit(outer(z - at, 0:degree, "^"), y, weights)$coefficients[1])
}

reference_pspline <- function(y, z, knots, lambda) {
  step <- diff(range(z)) / (knots + 1)
  basis <- splines::splineDesign(min(z) + step * (-3:(knots + 4)), z, outer.ok = TRUE)
  penalty <- crossprod(diff(diag(ncol(basis)), differences = 2))
  drop(basis %*% solve(crossprod(basis) + lambda * penalty, crossprod(basis, y)))
}

relative_error <- function(actual, expected) sqrt(sum((actual - expected)^2) / sum(expected^2))
