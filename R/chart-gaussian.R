# Run lengths for independent normal data. In control only the state's length matters, and its
# next square is noncentral chi-squared. The integral equation for the ARL (Rigdon, 1995) is solved
# by Gauss-Legendre quadrature.

gauss_legendre <- function(size) {
  k <- seq_len(size - 1)
  jacobi <- matrix(0, size, size)
  jacobi[cbind(k + 1, k)] <- k / sqrt(4 * k^2 - 1)
  found <- eigen(jacobi, symmetric = TRUE)
  list(nodes = (found$values + 1) / 2, weights = found$vectors[1, ]^2)
}

gaussian_arl <- function(limit, kappa, rank) {
  if (kappa == 1) return(1 / stats::pchisq(limit, rank, lower.tail = FALSE))
  reach <- sqrt(limit / (kappa * (2 - kappa)))
  rule <- gauss_legendre(max(30, ceiling(2.5 * reach)))
  radius <- reach * rule$nodes
  centrality <- ((1 - kappa) * c(0, radius))^2
  density <- outer(centrality, radius, \(from, to) 2 * to * stats::dchisq(to^2, rank, from))
  moves <- density * rep(reach * rule$weights, each = length(centrality))
  remaining <- solve(diag(length(radius)) - moves[-1, ], rep(1, length(radius)), tol = 0)
  arl <- 1 + sum(moves[1, ] * remaining)
  # Beyond this, rounding error swamps the chance of an alarm.
  if (arl < 1 || arl > 1e11) Inf else arl
}

gaussian_calibration <- function(chart, arl0, limit) {
  rank <- nrow(chart$whitening$whitener)
  # Hotelling's limit for the same ARL is an upper bound.
  hotelling <- \(arl) stats::qchisq(1 / arl, rank, lower.tail = FALSE)
  arl_at <- \(limit) if (limit > hotelling(1e12)) Inf else gaussian_arl(limit, chart$kappa, rank)
  if (is.null(limit)) {
    excess <- \(limit) log(min(arl_at(limit), 1e12) / arl0)
    limit <- stats::uniroot(excess, c(1e-9, 1.01) * hotelling(arl0), tol = 1e-7)$root
  }
  limits <- limit * seq(0.6, 1.2, by = 0.1)
  arls <- vapply(limits, arl_at, 1)
  list(limit = limit, arl = arls[5], arl_se = 0, curve = data.frame(limit = limits, arl = arls))
}
