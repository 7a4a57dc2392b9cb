#' Conditional principal components
#'
#' Decomposes the conditional covariance, \eqn{\Sigma(z) = A(z) \Lambda(z) A(z)'}, and gives the
#' standardised scores \eqn{\Lambda(z)^{-1/2} A(z)' (x - m(z))}.
#'
#' Components are in decreasing order of their eigenvalues, so two swap places where their
#' eigenvalues cross. Signs are continuous in the confounders and agree, at the confounders'
#' medians, with the eigenvectors of the partial covariance. Those have their largest loading
#' positive.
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
  type <- check_choice(type, "type")
  model <- object$covariance
  sensors <- sensors_of(model)
  components <- paste0("PC", seq_along(sensors))
  frame <- if (type == "scores") model_frame(model, newdata)
  points <- if (type == "scores") plain_columns(model, frame) else plain_points(model, newdata)
  covariance_at <- covariance_function(model)
  decompose_rows <- function(rows) {
    chunk <- lapply(points, `[`, rows)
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
  values <- predict(x, points, type = "values")
  sensors <- sensors_of(x$covariance)
  p <- length(sensors)
  list2DF(c(lapply(points, rep, each = p^2), list(
    component = rep(factor(colnames(values), colnames(values)), each = p, times = nrow(points)),
    sensor = rep(factor(sensors, sensors), p * nrow(points)),
    eigenvalue = rep(as.vector(t(values)), each = p),
    loading = as.vector(predict(x, points, type = "vectors"))
  )))
}

#' @export
summary.condshm_pca <- function(object, ...) {
  object <- open_method(object, ...)
  values <- predict(object, list2DF(slice_points(object$covariance)), type = "values")
  shares <- values / rowSums(values)
  data.frame(
    component = colnames(shares), lowest_share = apply(shares, 2, min),
    highest_share = apply(shares, 2, max), row.names = NULL
  )
}

#' @export
print.condshm_pca <- function(x, ...) {
  x <- open_method(x)
  first <- summary(x)[1, ]
  print_lines(
    "Conditional principal components", describe_phase1(x$covariance),
    describe_covariance(x$covariance),
    sprintf(
      "The first component carries %.0f%% to %.0f%% of the variance.",
      100 * first$lowest_share, 100 * first$highest_share
    )
  )
  invisible(x)
}
