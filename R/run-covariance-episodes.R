# Which change of the covariance explains an episode.

# Rows in which the chart's weights fall to a twelfth.
spread_reach <- function(chart) ceiling(2.5 / chart$spread$weight)

# For the `features` of `rows`, the change from the covariance `usual` that began by the row
# `first`: its `kind`, `sensor` (one or two positions), `onset` (a row), `shift`, `ratio`, and the
# `gain` in deviance. NULL where too few rows are complete.
likeliest_change <- function(features, rows, first, usual, rank) {
  present <- colMeans(!is.na(features))
  seen <- head(which(present >= 0.8 * max(present)), rank)
  scale <- sqrt(diag(usual))[seen]
  features <- scale(features[, seen, drop = FALSE], FALSE, scale)
  rows <- rows[stats::complete.cases(features)]
  features <- complete_rows(features)
  if (length(rows) < 3) return(NULL)
  correlation <- stats::cov2cor(usual)[seen, seen, drop = FALSE]
  precision <- MASS::ginv(correlation)
  starts <- thin_rows(seq_len(max(1, min(sum(rows <= first), length(rows) - 2))), 30)
  changes <- lapply(starts, function(start) {
    own <- take(features, start:length(rows))
    best_change(crossprod(own) / nrow(own), correlation, precision)
  })
  gains <- unlist(fields_of(changes, "gain")) * (length(rows) - starts + 1)
  found <- changes[[which.max(gains)]]
  if (found$kind == "variance") found$shift <- (found$ratio - 1) * scale[[found$sensor]]
  onset <- rows[starts[which.max(gains)]]
  replace(found, c("sensor", "gain", "onset"), list(seen[found$sensor], max(gains), onset))
}

# The likeliest of: one sensor scaled, one sensor with other noise of its own, one pair with another
# correlation. `found` is the mean product of features that had the covariance `usual`.
best_change <- function(found, usual, precision) {
  own <- diag(precision) * diag(found)
  shared <- colSums(precision * found) - own
  inverse <- (sqrt(shared^2 + 4 * own) - shared) / (2 * own)
  scaled <- 2 * log(inverse) - own * (inverse^2 - 1) - 2 * shared * (inverse - 1)
  pulls <- precision %*% found %*% precision
  noise <- diag(pulls) / diag(precision)
  gains <- pmax(scaled, noise - 1 - log(noise), 0, na.rm = TRUE)
  j <- which.max(gains)
  best <- list(kind = "variance", sensor = j, gain = gains[[j]], ratio = sqrt(found[j, j]))
  pairs <- all_pairs(nrow(found))
  if (nrow(pairs) == 0) return(best)

  entry <- \(x, a, b) x[pairs[, c(a, b), drop = FALSE]]
  change <- stats::cov2cor(found)[pairs] - usual[pairs]
  determinant <- (1 + change * precision[pairs])^2 - change^2 * entry(precision, 1, 1) *
    entry(precision, 2, 2)
  explained <- 2 * change * (1 + change * precision[pairs]) * pulls[pairs] - change^2 *
    (entry(precision, 2, 2) * entry(pulls, 1, 1) + entry(precision, 1, 1) * entry(pulls, 2, 2))
  gains <- ifelse(determinant > 0, explained / determinant - log(abs(determinant)), 0)
  k <- which.max(gains)
  if (length(k) == 0 || gains[k] <= best$gain) return(best)
  list(
    kind = "correlation", sensor = pairs[k, ], gain = gains[k], shift = change[k], ratio = NA_real_
  )
}

usual_covariance <- function(chart) {
  model <- chart$baseline
  stats::cov(apply_parts(model, frame_rows(model$frame, sample_rows(model$frame))))
}

# The `step` that explains an episode, unless a change of the covariance explains it better.
with_spread_change <- function(step, chart, frame, first, usual) {
  rows <- max(1, first - spread_reach(chart)):min(frame_size(frame), first + spread_reach(chart))
  features <- apply_parts(chart$baseline, frame)
  change <- likeliest_change(take(features, rows), rows, first, usual, feature_rank(chart$baseline))
  after <- take(features, step$onset:max(rows))
  is_step <- is.null(change) || watches_mean(chart) &&
    step_gain(chart, after, step, usual) >= change$gain
  if (is_step) step else change
}

# What a `step` explains of the `features` after it, on the scale of likeliest_change().
step_gain <- function(chart, features, step, usual) {
  precision <- MASS::ginv(stats::cov2cor(usual))[, step$sensor]
  pulls <- fill_missing(features, 0) %*% (precision / sqrt(diag(usual)))
  # A step fades where the level is followed, so each day has its own mean.
  day <- (seq_along(pulls) - 1) %/% block_rows(chart) * is_following(chart)
  sums <- rowsum(cbind(pulls, 1), day)
  sum((sums[, 1]^2 / sums[, 2])[sums[, 1] * step$shift > 0]) / precision[step$sensor]
}

# Each sensor's share of the covariance's statistic: by how far the weighted variance of its
# features, alone or given the others, is from the usual one.
spread_shares <- function(chart, features) {
  usual <- usual_covariance(chart)
  precision <- MASS::ginv(stats::cov2cor(usual))
  features <- scale(features, FALSE, sqrt(diag(usual)))
  pulls <- scale(fill_missing(features, 0) %*% precision, FALSE, sqrt(diag(precision)))
  weight <- chart$spread$weight
  distance <- function(own) {
    squares <- replace(pmin(own^2, chart$spread$cap), is.na(features), 1)
    excess <- stats::filter(weight * (squares - 1), 1 - weight, "recursive")
    matrix(excess - log1p(excess), nrow(own))
  }
  proportions(distance(features) + distance(pulls) + 1e-300, 1)
}
