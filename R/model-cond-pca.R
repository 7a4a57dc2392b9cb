#' Conditional principal components
#'
#' In which patterns do the sensors vary together, and how do those patterns change with the
#' weather? This decomposes the conditional covariance at each value of the confounders.
#'
#' @section Method:
#' The columns of \eqn{A(z)} are the eigenvectors of the covariance in [cond_cov()], and the
#' diagonal of \eqn{\Lambda(z)}{Lambda(z)} has its eigenvalues. Readings \eqn{x} with the mean
#' \eqn{m(z)} have the standardised scores \eqn{s} (Eq. 1 and 3 of Neumann et al., 2026):
#' \deqn{\Sigma(z) = A(z) \Lambda(z) A(z)', \qquad s = \Lambda(z)^{-1/2} A(z)' (x - m(z)).}{Sigma(z)
#'   = A(z) Lambda(z) A(z)',   s = Lambda(z)^(-1/2) A(z)' (x - m(z)).}
#' An eigenvector has no sign of its own. Here the signs are continuous in the confounders. At the
#' confounders' medians they agree with the eigenvectors of the partial covariance, whose largest
#' loadings are positive.
#'
#' @section Reading the result:
#' An eigenvalue is the variance of one pattern, and its loadings say how much each sensor takes
#' part. On healthy data the scores are uncorrelated and have variance 1 in all weather.
#'
#' @section When not to trust it:
#' Components are in decreasing order of their eigenvalues, so two swap places where their
#' eigenvalues cross, and their loadings mean little near there. The components depend on the
#' sensors' units, so compare only sensors of one kind.
#'
#' @param x A result of [cond_cov()]; or a conditional baseline, or a chart or run with one.
#' @param object A result of `cond_pca()`.
#' @param newdata A data frame with the confounders, and for scores the sensors; or `NULL` for the
#'   data of `x`.
#' @param type `"scores"` or `"values"` for a rows x components matrix, `"vectors"` for a
#'   sensors x components x rows array.
#' @param ... Must be empty.
#' @return A `condshm_pca`. `as.data.frame()` gives eigenvalues and loadings along the first
#'   confounder, and `summary()` each component's range of shares of the variance.
#' @references Neumann, L., Wittenberg, P., Mendler, A. and Gertheiss, J. (2026). Feature
#'   reconstruction and monitoring of load test data under varying environmental conditions.
#'   arXiv:2604.00662.
#' @seealso [condshm-plots]
#' @examples
#' pca <- cond_pca(cond_cov(. ~ temperature, subset(bridge, phase == "I")))
#' summary(pca)
#' predict(pca, data.frame(temperature = c(0, 25)), type = "values")
#' @export
cond_pca <- function(x) {
  x <- covariance_of(x)
  new_object(list(covariance = x, basis = eigen_field(x)), "pca")
}

#' @rdname cond_pca
#' @export
predict.condshm_pca <- function(object, newdata = NULL, type = c("scores", "values", "vectors"),
                                ...) {
  object <- open_method(object, ...)
  type <- check_choice(type)
  model <- object$covariance
  sensors <- sensors_of(model)
  components <- paste0("PC", seq_along(sensors))
  frame <- if (type == "scores") model_frame(model, newdata)
  points <- if (type == "scores") plain_columns(model, frame) else plain_points(model, newdata)
  covariance_at <- covariance_function(model)
  decompose_rows <- function(rows) {
    chunk <- take(points, rows)
    eigen_at(object$basis, covariance_at(chunk), chunk)
  }
  n <- length(points[[1]])
  switch(type,
    scores = fill_rows(n, components, function(rows) {
      eigen_scores(decompose_rows(rows), part_residuals(model, frame_rows(frame, rows)))
    }),
    values = fill_rows(n, components, \(rows) t(decompose_rows(rows)$values)),
    vectors = array(
      decompose_rows(seq_len(n))$vectors, c(length(sensors), length(sensors), n),
      list(sensors, components, NULL)
    )
  )
}

#' @export
as.data.frame.condshm_pca <- function(x, ...) {
  x <- open_method(x)
  points <- list2DF(slice_points(x$covariance, size = 200))
  values <- t(predict(x, points, type = "values"))
  vectors <- predict(x, points, type = "vectors")
  label <- \(axis) in_order(dimnames(vectors)[[axis]])[slice.index(vectors, axis)]
  new_table(
    take(points, slice.index(vectors, 3)), component = label(2), sensor = label(1),
    eigenvalue = rep(values, each = nrow(values)), loading = c(vectors)
  )
}

#' @export
summary.condshm_pca <- function(object, ...) {
  object <- open_method(object, ...)
  values <- predict(object, list2DF(slice_points(object$covariance)), type = "values")
  ends <- apply(proportions(values, 1), 2, range)
  new_table(component = colnames(values), lowest_share = ends[1, ], highest_share = ends[2, ])
}

#' @export
print.condshm_pca <- function(x, ...) {
  print_object(x, function(x) {
    shares <- round(100 * unlist(summary(x)[1, -1]))
    c(
      "Conditional principal components", describe_phase1(x$covariance),
      describe_covariance(x$covariance),
      sprintf("The first component carries %d%% to %d%% of the variance.", shares[1], shares[2])
    )
  })
}
