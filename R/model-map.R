# The part that multiplies each residual by a matrix, from a field of them. The methods differ only
# here, and the partial method has none.

transport_map <- function(model) {
  root <- t(chol(unname(model$covariance$partial)))
  inverse <- forwardsolve(root, diag(nrow(root)))
  list(matrices = cpp_transport_maps(model$covariance$field$sigma, root, inverse, new_job()))
}

eigen_map <- function(model) {
  basis <- eigen_field(model)
  p <- nrow(basis$values)
  restore <- basis$reference$vectors * rep(sqrt(basis$reference$values), each = p)
  scorers <- basis$vectors / rep(sqrt(basis$values), each = p)
  matrices <- matrix(restore %*% matrix(scorers[transposed_rows(p), ], p), p^2)
  named_list(matrices, restore, basis)
}

# Marginal PCA without its first components: one matrix, on a grid without axes.
marginal_map <- function(model, fold) {
  covariance <- feature_moments(model, training_rows(model, fold), part_residuals)$covariance
  kept <- signed_eigen(covariance)$vectors[, -seq_len(model$settings$drop), drop = FALSE]
  list(
    matrices = matrix(tcrossprod(kept)),
    field = list(grid = new_grid(list(), 0), sigma = matrix(covariance))
  )
}

map_field <- function(model) model$map[["field"]] %||% model$covariance$field

# Missing sensors are filled in from the others so that the map applies, and stay missing after.
# `variances` has any factor that is to be taken out of each row's variance.
apply_map <- function(model, residuals, frame, variances = NULL) {
  if (!"map" %in% model$parts) return(residuals)
  map <- model$map
  field <- map_field(model)
  points <- frame_axes(frame, names(field$grid$lower))
  missing <- if (anyNA(residuals)) which(is.na(residuals))
  if (length(missing) > 0) {
    by_node <- isTRUE(model[["covariance"]]$coarse)
    residuals <- cpp_impute(field$sigma, field$grid, points, residuals, by_node, new_job())
  }
  features <- cpp_apply_maps(
    map$matrices, field$grid, points, residuals, as.numeric(variances), new_job()
  )
  if (!is.null(map$basis)) {
    # Where eigenvectors turn fast, a mix of two nodes' maps no longer standardises.
    rows <- which(map$basis$agreement[nearest_nodes(field$grid, points)] < 0.998)
    points <- take(points, rows)
    found <- eigen_at(map$basis, cpp_interpolate(field$sigma, field$grid, points), points)
    scores <- eigen_scores(found, take(residuals, rows))
    features[rows, ] <- tcrossprod(scores, map$restore) / sqrt(variances[rows] %||% 1)
  }
  if (length(missing) > 0) features[missing] <- NA
  features
}

# The rows x sensors features of a tracked frame.
apply_parts <- function(model, frame) {
  apply_map(model, part_residuals(model, frame), frame, row_variances(model, frame))
}

feature_rank <- function(x) sensor_count(x) - if (x$method == "unsupervised") x$settings$drop else 0

fit_map <- function(model, fold = NULL) {
  model$map <- if (model$settings$method == "unsupervised") {
    marginal_map(model, fold)
  } else {
    switch(model$settings$rotation, transport = transport_map(model), eigen = eigen_map(model))
  }
  model
}

map_part <- list(fit = fit_map, refit = fit_map)

# Eigendecompositions of a covariance field, with signs that are continuous in the confounders.

# One matrix's eigenvalues and eigenvectors, each with its largest loading positive.
signed_eigen <- function(covariance) {
  p <- nrow(covariance)
  found <- cpp_decompose(matrix(covariance), p, new_job())
  vectors <- matrix(found$vectors, p)
  signs <- sign(vectors[cbind(max.col(t(abs(vectors)), "first"), seq_len(p))])
  list(values = drop(found$values), vectors = vectors * rep(signs, each = p))
}

# The decomposition at a field's nodes, with continuous signs.
eigen_field <- function(model) {
  field <- model$covariance$field
  reference <- signed_eigen(model$covariance$partial)
  found <- cpp_decompose(field$sigma, length(reference$values), new_job())
  anchor <- nearest_nodes(field$grid, lapply(plain_columns(model), median, na.rm = TRUE))
  aligned <- cpp_align_signs(found$vectors, reference$vectors, field$grid, anchor)
  c(aligned, list(values = found$values, grid = field$grid, reference = reference))
}

# Decomposes a stack of covariances at `points`. The field's eigenvectors only settle the signs.
eigen_at <- function(basis, sigma, points) {
  p <- nrow(basis$values)
  found <- cpp_decompose(sigma, p, new_job())
  guide <- cpp_interpolate(basis$vectors, basis$grid, points)
  signs <- ifelse(colSums(matrix(found$vectors * guide, p)) < 0, -1, 1)
  found$vectors <- found$vectors * rep(signs, each = p)
  found
}

# Eq. (3), rows x components.
eigen_scores <- function(found, residuals) {
  p <- ncol(residuals)
  products <- found$vectors * t(residuals)[rep(seq_len(p), p), , drop = FALSE]
  t(matrix(colSums(matrix(products, p)), p) / sqrt(found$values))
}
