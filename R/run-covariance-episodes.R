# Which change of the covariance explains an episode.

# Rows in which the chart's weights fall to a twelfth.
spread_reach <- function(chart) ceiling(2.5 / chart$spread$weight)

# For the `features` of `rows`, the change from the covariance `usual` that began by the row
# `first`: its `kind`, `sensors` (positions), `onset` (a row), `shift`, `ratio`, and the `gain` in
# deviance. NULL where too few rows are complete.
likeliest_change <- function(features, rows, first, usual, rank) {
  seen <- which(colMeans(!is.na(features)) >= 0.8 * max(colMeans(!is.na(features))))
  seen <- utils::head(seen, rank)
  complete <- stats::complete.cases(features[, seen])
  rows <- rows[complete]
  scale <- sqrt(diag(usual))[seen]
  features <- features[complete, seen, drop = FALSE] / rep(scale, each = length(rows))
  if (length(rows) < 3) return(NULL)
  correlation <- stats::cov2cor(usual[seen, seen, drop = FALSE])
  precision <- MASS::ginv(correlation)
  change_from <- function(start) {
    own <- features[start:length(rows), , drop = FALSE]
    found <- best_change(crossprod(own) / nrow(own), correlation, precision)
    replace(found, c("gain", "onset"), list(found$gain * nrow(own), rows[start]))
  }
  changes <- lapply(
    thin_rows(seq_len(max(1, min(sum(rows <= first), length(rows) - 2))), 30), change_from
  )
  found <- changes[[which.max(vapply(changes, `[[`, 1, "gain"))]]
  if (found$kind == "variance") found$shift <- (found$ratio - 1) * scale[[found$sensors]]
  replace(found, "sensors", list(seen[found$sensors]))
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
  best <- list(kind = "variance", sensors = j, gain = gains[[j]], ratio = sqrt(found[j, j]))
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
    kind = "correlation", sensors = pairs[k, ], gain = gains[k], shift = change[k], ratio = NA_real_
  )
}

usual_covariance <- function(chart) {
  model <- chart$baseline
  features <- \(frame) apply_parts(model, frame)
  feature_moments(model, sample_rows(model$frame), features)$covariance
}

# The `step` that explains an episode, unless a change of the covariance explains it better.
with_spread_change <- function(step, chart, frame, episode, usual) {
  reach <- spread_reach(chart)
  rows <- max(1, episode$first - reach):min(episode$last, episode$first + reach)
  features <- apply_parts(chart$baseline, frame_rows(frame, rows))
  change <- likeliest_change(features, rows, episode$first, usual, feature_rank(chart$baseline))
  if (is.null(change)) return(step)
  if (watches_mean(chart) && step_gain(chart, frame, c(episode, step), usual) >= change$gain) {
    return(step)
  }
  c(change[c("onset", "shift", "kind", "ratio")], list(sensor = change$sensors))
}

# What a step of the episode's sensor explains, on the scale of likeliest_change().
step_gain <- function(chart, frame, episode, usual) {
  rows <- episode$onset:min(episode$last, episode$first + spread_reach(chart))
  features <- apply_parts(chart$baseline, frame_rows(frame, rows))
  scale <- sqrt(diag(usual))
  precision <- MASS::ginv(stats::cov2cor(usual))[, episode$sensor]
  pulls <- drop(replace(features, is.na(features), 0) %*% (precision / scale))
  # A step fades where the level is followed, so each day has its own mean.
  day <- (seq_along(rows) - 1) %/% block_rows(chart$baseline) * is_following(chart)
  sums <- rowsum(cbind(pulls, 1), day)
  sum((sums[, 1]^2 / sums[, 2])[sums[, 1] * episode$shift > 0]) / precision[episode$sensor]
}

# Each sensor's share of the covariance's statistic: by how far the weighted variance of its
# features, alone or given the others, is from the usual one.
spread_shares <- function(chart, features) {
  usual <- usual_covariance(chart)
  precision <- MASS::ginv(stats::cov2cor(usual))
  features <- features / rep(sqrt(diag(usual)), each = nrow(features))
  missing <- is.na(features)
  features[missing] <- 0
  weight <- chart$spread$weight
  distance <- function(squares) {
    squares <- weight * replace(pmin(squares, chart$spread$cap), missing, 1)
    variance <- stats::filter(squares, 1 - weight, "recursive", init = t(rep(1, ncol(squares))))
    matrix(variance - 1 - log(variance), nrow(squares))
  }
  pulls <- (features %*% precision)^2 / rep(diag(precision), each = nrow(features))
  distances <- distance(features^2) + distance(pulls) + 1e-300
  distances / rowSums(distances)
}
