# The part that allows for changing weather. The mean is least right while the confounders are far
# from their history, and that is known before the readings are. So each row's variance gets a
# factor: a log-linear function of those distances, fitted to Phase I.

# In units of the variance of a standardised distance. Neighbouring half-lives are nearly
# collinear, and this keeps their slopes from cancelling.
unrest_ridge <- 0.2

fit_unrest <- function(model) {
  frame <- phase1_rows(model, recent_complete_rows(model))
  statistic <- default_statistic(apply_parts(model, frame))$statistic
  distances <- abs(column_matrix(frame$history))
  center <- colMeans(distances)
  spread <- pmax(apply(distances, 2, stats::sd), .Machine$double.xmin)
  scaled <- scale(distances, center, spread)
  curvature <- sum_of_products(scaled) / nrow(scaled) + diag(unrest_ridge, ncol(scaled))
  slopes <- numeric(ncol(scaled))
  # Fisher scoring for a gamma regression, damped because the statistic has a long tail.
  for (step in 1:8) {
    ratio <- statistic / exp(drop(scaled %*% slopes))
    score <- colMeans(scaled * (ratio / mean(ratio) - 1)) - unrest_ridge * slopes
    slopes <- slopes + 0.7 * solve(curvature, score)
  }
  model$unrest <- list(center = center, slopes = slopes / spread, range = range(scaled %*% slopes))
  model
}

# The factor stays within Phase I's, so that no weather can blind the chart through it.
unrest_variance <- function(model, frame) {
  part <- model$unrest
  cpp_unrest(frame$history, part$slopes, sum(part$center * part$slopes), part$range, new_job())
}

unrest_part <- list(fit = fit_unrest, variance = unrest_variance)
