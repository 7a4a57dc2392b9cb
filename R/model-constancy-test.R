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

# The studentised scores of one series: a row for each block, and a column for each trend.
block_scores <- function(series, trends, block) {
  scores <- rowsum((series - mean(series)) * trends, block, reorder = FALSE)
  scores / rep(sqrt(pmax(colSums(scores^2), .Machine$double.xmin)), each = nrow(scores))
}

# Calls reduce() on the statistics of series 1, ..., count, a hundred at a time to bound memory.
# They have a column for each series; the first row is the data's, and the others are replicates.
reduce_statistics <- function(count, scores_of, seed, reduce) {
  groups <- unname(split(seq_len(count), (seq_len(count) - 1) %/% 100))
  lapply(groups, function(group) {
    scores <- t(do.call(cbind, lapply(group, scores_of)))
    reduce(cpp_flip_signs(scores, length(group), constancy_reps, seed, new_job()))
  })
}

# A row of p-values for the whole matrix, then one for each curve. The rows must be complete.
# `memory` is the residuals' memory as a share of a block's length.
constancy_test <- function(residuals, columns, block, curves, memory, seed) {
  sensors <- colnames(residuals)
  block <- number_runs(block)
  trends <- rank_trends(columns)
  # The replicates vary too little, by the fitted terms and by the dependence that joins cut.
  correction <- (1 + (ncol(trends) + 1) / max(block)) * (1 + memory / 2)
  p_value <- \(statistics) mean(correction * statistics >= statistics[1])

  residuals <- scale(residuals)
  curve_scores <- function(i) {
    first <- residuals[, curves$first[i]]
    second <- residuals[, curves$second[i]]
    series <- first * second
    # What a row adds to the correlation, to first order.
    if (curves$type[i] == "correlation") series <- series - mean(series) * (first^2 + second^2) / 2
    block_scores(series, trends, block)
  }
  each <- unlist(reduce_statistics(nrow(curves), curve_scores, seed, \(x) apply(x, 2, p_value)))

  components <- eigen(stats::cor(residuals), symmetric = TRUE)
  used <- which(components$values > 1e-10)
  whitened <- residuals %*% components$vectors[, used, drop = FALSE]
  entries <- which(upper.tri(diag(length(used)), diag = TRUE), arr.ind = TRUE)
  entry_scores <- function(i) {
    block_scores(whitened[, entries[i, 1]] * whitened[, entries[i, 2]], trends, block)
  }
  overall <- Reduce(`+`, reduce_statistics(nrow(entries), entry_scores, seed, rowSums))
  data.frame(
    sensor1 = c(NA, sensors[curves$first]), sensor2 = c(NA, sensors[curves$second]),
    type = c("overall", curves$type), p_value = c(p_value(overall), each)
  )
}
