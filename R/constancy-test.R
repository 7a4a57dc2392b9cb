# A bootstrap test of whether the covariance depends on the confounders. It uses no bandwidth, so
# choosing one cannot inflate its size. Residual products are scored against a linear and a
# quadratic trend in each confounder's rank; blocks' scores then get random signs (a wild
# bootstrap).

constancy_reps <- 1999

rank_trends <- function(columns) {
  trends <- do.call(cbind, lapply(columns, function(values) {
    place <- rank(values) / length(values) - 0.5
    cbind(place, place^2)
  }))
  decomposition <- qr(subtract_row(trends, colMeans(trends)))
  qr.Q(decomposition)[, seq_len(decomposition$rank), drop = FALSE]
}

# Sums of squares of the studentised scores: the data's, then each replicate's.
score_statistics <- function(series, trends, block, signs) {
  scores <- rowsum((series - mean(series)) * trends, block, reorder = FALSE)
  drop((signs %*% scores)^2 %*% (1 / pmax(colSums(scores^2), .Machine$double.xmin)))
}

# A row of p-values for the whole matrix, then one for each curve. The rows must be complete.
# `memory` is the residuals' memory as a share of a block's length.
constancy_test <- function(residuals, columns, block, curves, memory, seed) {
  sensors <- colnames(residuals)
  block <- number_runs(block)
  trends <- rank_trends(columns)
  signs <- t(cbind(1, 2L * cpp_draws(seed, constancy_reps, max(block), 2) - 3L))
  statistics_of <- \(series) score_statistics(series, trends, block, signs)
  # The replicates vary too little, by the fitted terms and by the dependence that joins cut.
  correction <- (1 + (ncol(trends) + 1) / max(block)) * (1 + memory / 2)
  p_value <- \(statistics) mean(correction * statistics >= statistics[1])

  residuals <- scale(residuals)
  each <- vapply(seq_len(nrow(curves)), function(i) {
    first <- residuals[, curves$first[i]]
    second <- residuals[, curves$second[i]]
    series <- first * second
    # What a row adds to the correlation, to first order.
    if (curves$type[i] == "correlation") series <- series - mean(series) * (first^2 + second^2) / 2
    p_value(statistics_of(series))
  }, 1)

  components <- eigen(stats::cor(residuals), symmetric = TRUE)
  used <- which(components$values > 1e-10)
  whitened <- residuals %*% components$vectors[, used, drop = FALSE]
  overall <- 0
  for (second in used) {
    for (first in seq_len(second)) {
      overall <- overall + statistics_of(whitened[, first] * whitened[, second])
    }
  }
  data.frame(
    sensor1 = c(NA, sensors[curves$first]), sensor2 = c(NA, sensors[curves$second]),
    type = c("overall", curves$type), p_value = c(p_value(overall), each)
  )
}
