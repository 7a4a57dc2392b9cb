#' Smoothers for the conditional mean
#'
#' These say how the curves of [cond_mean()] are fitted. The default spline suits most data. The
#' local smoothers are the paper's two alternatives, and `smooth_custom()` takes a model of your
#' own.
#'
#' @section Methods:
#' `smooth_pspline()` is a sum of cubic B-splines \eqn{B_k} on equally spaced knots (Eilers and
#' Marx, 1996). For readings \eqn{x_i} at confounders \eqn{z_i}, its coefficients minimise
#' \deqn{\sum_i \Big(x_i - \sum_k a_k B_k(z_i)\Big)^2 + \lambda \sum_k (a_k - 2 a_{k-1} +
#'   a_{k-2})^2.}{sum_i (x_i - sum_k a_k B_k(z_i))^2 + lambda sum_k (a_k - 2 a_(k-1) + a_(k-2))^2.}
#' A large \eqn{\lambda} gives a straight line.
#'
#' `smooth_local()` fits a polynomial around each value of the confounder, by least squares with
#' Gaussian weights (Wand and Jones, 1995). `smooth_kernel()` is that of degree 0, the
#' Nadaraya-Watson estimator. With several terms, these smooth each term's partial residuals from an
#' additive spline fit.
#'
#' Tuning that you leave out is cross-validated for each sensor and term, by holding out runs of
#' days.
#'
#' `smooth_custom()` calls your `fit` for each sensor, once on all rows and once without each of ten
#' folds. If the level is followed, `y` is without it. Every fit is stored as a table on 1,025
#' points and interpolated. So your model must be a sum of the formula's terms and products, and it
#' is an error if it is not.
#'
#' @section When not to trust them:
#' The kernel smoother is biased at the ends of the range, where it flattens the curve. A custom
#' model that chooses its own smoothness usually assumes independent rows, and then follows the
#' noise too closely. Only the spline can have the weather's history (`lags` in [fit_baseline()]).
#'
#' @param knots A whole number of interior knots. It only has to be generous, because the penalty
#'   does the smoothing.
#' @param lambda A number: the penalty's weight beside the residual sum of squares. Or `NULL`.
#' @param degree A whole number from 0 to 3.
#' @param bandwidth A positive number: the kernel's standard deviation in the confounder's units.
#'   Or `NULL`.
#' @param fit A function `fit(confounders, y)` that returns a model, from a data frame with a column
#'   for each of the formula's terms and a numeric vector.
#' @param predict A function `predict(model, confounders)` that returns a number for each row. Both
#'   functions are saved with the baseline, for refits.
#' @return A specification for the `smoother` argument of [cond_mean()], [cond_cov()] and
#'   [fit_baseline()].
#' @references Eilers, P. H. C. and Marx, B. D. (1996). Flexible smoothing with B-splines and
#'   penalties. *Statistical Science*, 11, 89-121.
#'
#'   Wand, M. P. and Jones, M. C. (1995). *Kernel Smoothing*. Chapman and Hall.
#' @examples
#' smooth_pspline(knots = 10)
#' smooth_kernel(bandwidth = 0.5)
#' cond_mean(s1 ~ temperature, bridge, smoother = smooth_local(degree = 2))
#' if (requireNamespace("mgcv", quietly = TRUE)) {
#'   gam <- smooth_custom(function(z, y) mgcv::gam(y ~ s(temperature), data = z), predict)
#'   cond_mean(s1 ~ temperature, bridge[1:500, ], smoother = gam)
#' }
#' @name smoothers
NULL

#' @rdname smoothers
#' @export
smooth_pspline <- function(knots = 20, lambda = NULL) {
  knots <- knots %||% 20
  check_whole(knots, 1, 200)
  check_not_negative(lambda, null = TRUE)
  new_object(named_list(kind = "spline", knots, lambda), "smoother")
}

#' @rdname smoothers
#' @export
smooth_local <- function(degree = 1, bandwidth = NULL) {
  check_whole(degree, 0, 3)
  check_positive(bandwidth, null = TRUE)
  new_object(named_list(kind = "local", degree, bandwidth), "smoother")
}

#' @rdname smoothers
#' @export
smooth_kernel <- function(bandwidth = NULL) smooth_local(0, bandwidth)

#' @rdname smoothers
#' @export
smooth_custom <- function(fit, predict) {
  given <- list(fit = if (!missing(fit)) fit, predict = if (!missing(predict)) predict)
  for (name in names(Filter(Negate(is.function), given))) {
    stop_argument(given[[name]], "a function", name)
  }
  new_object(c(kind = "custom", given), "smoother")
}

check_smoother <- function(smoother) {
  if (!inherits(smoother, "condshm_smoother")) {
    stop_argument(smoother, "smooth_pspline() or another of ?smoothers")
  }
}

describe_smoother <- function(x) {
  if (x$kind == "custom") return("a custom model")
  tuned <- \(name) paste(name, last_of(format_number(x[[name]]), "cross-validated"))
  if (x$kind == "spline") {
    return(glue("P-splines with {count_of(x$knots, 'knot')}, {tuned('lambda')}"))
  }
  if (x$degree == 0) return(glue("Nadaraya-Watson smoother, {tuned('bandwidth')}"))
  glue("local polynomials of degree {x$degree}, {tuned('bandwidth')}")
}

#' @export
print.condshm_smoother <- function(x, ...) {
  print_object(x, \(x) paste("Smoother:", describe_smoother(x)))
}
