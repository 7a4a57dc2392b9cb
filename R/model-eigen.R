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
  anchor <- nearest_nodes(field$grid, lapply(plain_columns(model), stats::median, na.rm = TRUE))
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
