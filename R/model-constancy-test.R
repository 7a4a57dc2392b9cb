# A bootstrap test of whether the covariance depends on the confounders. It uses no bandwidth, so
# choosing one cannot inflate its size. Residual products are scored against a linear and a
# quadratic trend in each confounder's rank; blocks' scores then get random signs (a wild
# bootstrap).

constancy_reps <- 1999

# The studentised scores of one series: a row for each block, and a column for each trend.
block_scores <- function(series, trends, block) {
  scores <- rowsum((series - mean(series)) * trends, block, reorder = FALSE)
  scores / rep(sqrt(pmax(colSums(scores^2), .Machine$double.xmin)), each = nrow(scores))
}

# A row of p-values for the whole matrix, then one for each curve. The rows must be complete.
# `memory` is the residuals' memory as a share of a block's length.
constancy_test <- function(residuals, columns, block, curves, memory, seed) {
  block <- number_runs(block)
  powers <- lapply(columns, \(own) outer(rank(own) / length(own) - 0.5, 1:2, `^`))
  decomposition <- qr(scale(do.call(cbind, powers), scale = FALSE))
  trends <- qr.Q(decomposition)[, seq_len(decomposition$rank), drop = FALSE]
  # Of series 1 to count, a hundred at a time to bound memory. A column of statistics has the data's
  # first, and then the replicates'.
  reduce_statistics <- function(count, series_of, reduce) {
    lapply(pieces_of(count, 100), function(group) {
      scores <- lapply(group, \(i) t(block_scores(series_of(i), trends, block)))
      reduce(cpp_flip_signs(stack_rows(scores), length(group), constancy_reps, seed, new_job()))
    })
  }
  # The replicates vary too little, by the fitted terms and by the dependence that joins cut.
  correction <- (1 + (ncol(trends) + 1) / max(block)) * (1 + min(1, memory) / 2)
  p_value <- \(statistics) mean(correction * statistics >= statistics[1])
  residuals <- scale(residuals)
  each <- reduce_statistics(nrow(curves), reduce = \(x) apply(x, 2, p_value), function(i) {
    first <- residuals[, curves$first[i]]
    second <- residuals[, curves$second[i]]
    # What a row adds to a correlation, to first order.
    first * second - (curves$type[i] == "correlation") * mean(first * second) *
      (first^2 + second^2) / 2
  })
  components <- eigen(stats::cor(residuals), symmetric = TRUE)
  whitened <- residuals %*% components$vectors[, components$values > 1e-10, drop = FALSE]
  entries <- which(upper.tri(diag(ncol(whitened)), diag = TRUE), arr.ind = TRUE)
  product <- \(i) whitened[, entries[i, 1]] * whitened[, entries[i, 2]]
  overall <- Reduce(`+`, reduce_statistics(nrow(entries), product, rowSums))
  sensors <- as.character(colnames(residuals))
  new_table(
    sensor1 = c(NA, sensors[curves$first]), sensor2 = c(NA, sensors[curves$second]),
    type = c("overall", curves$type), p_value = c(p_value(overall), unlist(each))
  )
}
