# The chart runs on whitened features, whose covariance is the identity. `whitener` (rank x sensors)
# takes centred features there, and `root` takes them back.

# Works on the correlation scale, so that the sensors' units do not matter.
new_whitening <- function(moments, rank) {
  scale <- sqrt(diag(moments$covariance))
  components <- eigen(moments$covariance / tcrossprod(scale), symmetric = TRUE)
  values <- components$values[seq_len(rank)]
  if (values[rank] < 1e-14) {
    stop_condshm("collinear",
      "The features are collinear on Phase I's complete rows, so they cannot be charted.",
      i = "Leave out a sensor that the others determine, or use a longer Phase I."
    )
  }
  vectors <- components$vectors[, seq_len(rank), drop = FALSE]
  list(
    center = moments$center, whitener = t(vectors / scale) / sqrt(values),
    root = vectors * scale * rep(sqrt(values), each = length(scale))
  )
}

# The whitening for other moments, in coordinates that agree with `whitening` as far as they can.
adapt_whitening <- function(whitening, moments) {
  inner <- whitening$whitener %*% tcrossprod(moments$covariance, whitening$whitener)
  components <- eigen(inner, symmetric = TRUE)
  power <- function(exponent) {
    components$vectors %*% (t(components$vectors) * pmax(components$values, 1e-6)^exponent)
  }
  list(
    center = moments$center, whitener = power(-0.5) %*% whitening$whitener,
    root = whitening$root %*% power(0.5)
  )
}

# A row with missing sensors gets the shortest whitened vector that agrees with the others. That
# fills in their expectations, so the statistic becomes that of the sensors present.
whiten <- function(whitening, features, center = whitening$center) {
  center <- rep_len(center, ncol(features))
  if (!anyNA(features)) return(times_transposed(features, whitening$whitener, center))
  features <- subtract_row(features, center)
  missing <- is.na(features)
  whitened <- times_transposed(replace(features, missing, 0), whitening$whitener)
  absent <- rowSums(missing)
  whitened[absent == ncol(features), ] <- NA
  if (is_full_rank(whitening)) {
    return(cpp_remove_unseen(whitened, features, whitening$whitener, new_job()))
  }
  partial <- which(absent > 0 & absent < ncol(features))
  for (rows in split(partial, missing_patterns(missing[partial, , drop = FALSE]))) {
    seen <- !missing[rows[1], ]
    root <- whitening$root[seen, , drop = FALSE]
    scale <- sqrt(rowSums(root^2))
    solver <- t(MASS::ginv(root / scale)) / scale
    whitened[rows, ] <- features[rows, seen, drop = FALSE] %*% solver
  }
  whitened
}

# The moments that the chart is scaled by. What a followed level leaves is far more persistent in
# some directions than in others, so there the covariance is that of the chart's own average, scaled
# to agree for independent rows.
chart_scale <- function(baseline, rows, kappa) {
  follows <- is_following(baseline)
  moments <- feature_moments(baseline, rows, function(frame) {
    features <- apply_parts(baseline, frame)
    if (!follows) return(features)
    cpp_mewma(complete_rows(features), kappa, numeric(ncol(features)), TRUE)$path
  })
  if (follows) moments$center <- moments$center * sqrt(kappa / (2 - kappa))
  moments
}

is_full_rank <- function(whitening) nrow(whitening$whitener) == ncol(whitening$whitener)
