# The methods differ only in their map: a mean to subtract, and a field of matrices to apply to
# what is left. Features stay centred until reconstruct() adds the marginal mean.

# The map from all of Phase I, or without one fold.
fit_map <- function(baseline, fold = NULL) {
  map <- list(mean = fold_mean(baseline$mean, fold))
  switch(baseline$method,
    conditional = c(map, conditional_map(baseline, fold)),
    partial = map,
    unsupervised = marginal_map(baseline, fold, baseline$settings$drop),
    none = marginal_map(baseline, fold, 0)
  )
}

conditional_map <- function(baseline, fold) {
  field <- if (is.null(fold)) baseline$field else covariance_field(baseline, fold)
  partial <- unname(field$partial %||% baseline$partial)
  map <- field[c("grid", "sigma")]
  p <- nrow(partial)
  if (baseline$rotation == "transport") {
    root <- t(chol(partial))
    map$matrices <- cpp_transport_maps(field$sigma, root, forwardsolve(root, diag(p)), new_job())
    return(map)
  }
  basis <- eigen_field(baseline, field, partial)
  map$restore <- basis$reference$vectors * rep(sqrt(basis$reference$values), each = p)
  scorers <- basis$vectors / rep(sqrt(basis$values), each = p)
  map$matrices <- matrix(map$restore %*% matrix(scorers[transposed_rows(p), ], p), p^2)
  map$basis <- basis
  map
}

# Marginal PCA without its first `drop` components: one matrix, on a grid without axes.
marginal_map <- function(baseline, fold, drop) {
  if (drop == 0 && is.null(fold)) return(list(mean = baseline$mean))
  moments <- feature_moments(baseline$frame, training_rows(baseline, fold), function(frame) {
    mean_residuals(baseline$mean, frame)
  })
  map <- list(mean = baseline$mean)
  if (!is.null(fold)) map$mean$center <- baseline$mean$center + moments$center
  if (drop == 0) return(map)
  kept <- signed_eigen(moments$covariance)$vectors[, -seq_len(drop), drop = FALSE]
  c(map, list(
    grid = new_grid(list(), 0), sigma = matrix(moments$covariance),
    matrices = matrix(tcrossprod(kept))
  ))
}

# Mean and covariance of the complete rows of features(frame), which must be roughly centred.
feature_moments <- function(frame, rows, features) {
  n <- sums <- products <- 0
  for_chunks(rows, length(frame$x), function(chunk) {
    values <- complete_rows(features(frame_rows(frame, chunk)))
    n <<- n + nrow(values)
    sums <<- sums + colSums(values)
    products <<- products + crossprod(values)
  })
  list(center = sums / n, covariance = (products - tcrossprod(sums) / n) / (n - 1), rows = n)
}

# Missing sensors are filled in from the others so that the map applies, and stay missing after.
apply_map <- function(map, residuals, frame) {
  if (is.null(map$matrices)) return(residuals)
  points <- frame$z[names(map$grid$lower)]
  missing <- if (anyNA(residuals)) is.na(residuals)
  if (!is.null(missing)) residuals <- cpp_impute(map$sigma, map$grid, points, residuals, new_job())
  features <- cpp_apply_maps(map$matrices, map$grid, points, residuals, new_job())
  if (!is.null(map$basis)) {
    # Where eigenvectors turn fast, a mix of two nodes' maps no longer standardises.
    rows <- which(map$basis$agreement[nearest_nodes(map$grid, points)] < 0.998)
    points <- lapply(points, `[`, rows)
    found <- eigen_at(map$basis, cpp_interpolate(map$sigma, map$grid, points), points)
    features[rows, ] <- tcrossprod(
      eigen_scores(found, residuals[rows, , drop = FALSE]), map$restore
    )
  }
  if (!is.null(missing)) features[missing] <- NA
  features
}

feature_rank <- function(baseline) {
  dropped <- if (baseline$method == "unsupervised") baseline$settings$drop else 0
  length(baseline$spec$sensors) - dropped
}

centered_features <- function(baseline, frame, map = baseline$map) {
  features <- apply_map(map, mean_residuals(map$mean, frame), frame)
  if (is.null(baseline[["allowance"]])) features else features * allowance_scale(baseline, frame)
}
