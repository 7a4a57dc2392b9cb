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

# The standardised innovations of one sensor's blocks, as vignette("method") defines them. The level
# starts with a variance that is all but infinite.
reference_innovations <- function(medians, blocks, sensor, variances) {
  state <- numeric(3)
  covariance <- diag(c(1e7, variances[2], 1))
  innovations <- rep(NA_real_, length(medians))
  for (b in seq_along(medians)) {
    elapsed <- if (b > 1) diff(blocks$place[b - 1:0]) else 0
    kept <- c(1, exp(-elapsed / variances[4:5]))
    state <- kept * state
    covariance <- covariance * tcrossprod(kept) +
      diag(c(variances[1] * elapsed, c(variances[2], 1) * (1 - kept[2:3]^2)))
    if (is.na(medians[b])) next
    loads <- c(1, 1, blocks$doubt[b, sensor])
    shared <- drop(covariance %*% loads)
    variance <- sum(loads * shared) + variances[3] * blocks$factor[b, sensor] +
      blocks$extra[b, sensor]
    innovation <- medians[b] - sum(loads * state)
    innovations[b] <- innovation / sqrt(variance)
    state <- state + shared / variance * innovation
    covariance <- covariance - tcrossprod(shared) / variance
  }
  innovations
}

# The size and standard error of a `shape` (a value for each block) in one sensor, from the blocks
# after the first `known`.
reference_term <- function(wander, blocks, known, sensor, shape) {
  p <- ncol(blocks$median)
  filter <- \(values, j) reference_innovations(values, blocks, j, wander$variances[, j])
  innovations <- sapply(seq_len(p), \(j) filter(blocks$median[, j], j))
  trace <- filter(shape + 0 * blocks$median[, sensor], sensor)
  squares <- matrix(1, p, 2)
  last <- matrix(0, p, 2)
  sums <- c(0, 0)
  for (b in seq_along(shape)[-seq_len(known)]) {
    seen <- which(!is.na(innovations[b, ]))
    scale <- sqrt(pmax(1.5, squares[, 1], squares[, 2]) / 1.5)[seen]
    precision <- solve(solve(matrix(wander$precisions[, blocks$weather[b] + 1], p))[seen, seen])
    pulls <- drop(precision %*% (innovations[b, seen] / scale))
    own <- which(seen == sensor)
    g <- trace[b] / scale[own]
    if (length(own) > 0) sums <- sums + g * c(pulls[own], g * precision[own, own])
    now <- cbind(pulls / sqrt(diag(precision)) * scale, innovations[b, seen])
    moves <- pmin((now - last[seen, ])^2 / 2, 36)
    squares[seen, ] <- squares[seen, ] + (1 - 2^(-1 / 14)) * (moves - squares[seen, ])
    last[seen, ] <- now
  }
  c(size = sums[1] / sums[2], error = 1 / sqrt(sums[2]))
}
