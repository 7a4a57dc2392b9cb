#' Conditional mean of the sensors
#'
#' What does each sensor read, on average, in given weather? This estimates that mean as a sum of
#' smooth curves, one for each term of the formula.
#'
#' @section Method:
#' The reading of sensor \eqn{j} at the confounders \eqn{z_1, \ldots, z_q}{z_1, ..., z_q} is
#' \deqn{x_j = a_j + f_{j1}(z_1) + \cdots + f_{jq}(z_q) + r_j,}{x_j = a_j + f_j1(z_1) + ... +
#'   f_jq(z_q) + r_j,} where \eqn{a_j} is a constant and \eqn{r_j} the residual. By default each
#'   curve \eqn{f} is a penalised spline (Eilers and Marx, 1996), whose smoothness is chosen by
#'   holding out runs of days. The page on [smoothers] has the alternatives.
#'
#' @section Reading the result:
#' `summary()` gives the share of each sensor's variance that the confounders explain, and `plot()`
#' draws the curves through the readings. If the readings form loops around a curve, the structure
#' lags behind the weather, and [thermal_lag()] will help.
#'
#' @section When not to trust it:
#' Beyond the range of `data` the curves go on as straight lines, which is a guess. This function
#' has no level and no history of the weather, so a drift that coincides with a season is taken for
#' the effect of temperature. The default mean of [fit_baseline()] guards against that.
#'
#' @param formula A formula such as `. ~ temperature`. See [condshm-data].
#' @param data A data frame, or a matrix with column names.
#' @param time A string that names the time column, or `NULL` to find it. See [condshm-data].
#' @param smoother One of the [smoothers].
#' @param object A result of `cond_mean()`.
#' @param newdata A data frame with the confounders, or `NULL` for `data`.
#' @param ... Must be empty.
#' @param subset As in [lm()]: an expression in the columns that says which rows to use, or `NULL`.
#' @return A `condshm_mean`. Its `$tuning` is a terms x sensors matrix of penalties or bandwidths.
#'   `predict()`, `fitted()` and `residuals()` give rows x sensors matrices, `as.data.frame()` the
#'   curves, and `summary()` each sensor's share of variance explained.
#' @references Eilers, P. H. C. and Marx, B. D. (1996). Flexible smoothing with B-splines and
#'   penalties. *Statistical Science*, 11, 89-121.
#'
#'   Neumann, L., Wittenberg, P., Mendler, A. and Gertheiss, J. (2026). Feature reconstruction and
#'   monitoring of load test data under varying environmental conditions. arXiv:2604.00662.
#' @seealso [condshm-plots]
#' @examples
#' means <- cond_mean(. ~ temperature, subset(bridge, phase == "I"))
#' summary(means)
#' predict(means, data.frame(temperature = c(0, 20)))
#' @export
cond_mean <- function(formula, data, time = NULL, smoother = smooth_pspline(), subset = NULL) {
  check_smoother(smoother)
  input <- read_phase1(formula, subset_rows(data, rlang::enquo(subset)), time)
  check_has_terms(input)
  check_phase1(input$frame)
  warn_far_confounders(input)
  model <- new_model(input, list(smoother = smoother))
  new_object(c(model, model$mean["tuning"]), "mean")
}

check_has_terms <- function(model) {
  if (length(terms_of(model)) == 0) {
    stop_condshm("formula",
      "{.arg formula} has no confounder.",
      i = "Add one, as in `. ~ temperature`. Only the unsupervised method takes `~ 1`."
    )
  }
}

#' @rdname cond_mean
#' @export
predict.condshm_mean <- function(object, newdata = NULL, ...) {
  object <- open_method(object, ...)
  frame_means(object, mean_frame(object, newdata))
}

#' @export
as.data.frame.condshm_mean <- function(x, ...) banded_curves(open_method(x))

#' @export
print.condshm_mean <- function(x, ...) {
  print_object(x, \(x) c("Conditional mean", describe_phase1(x), describe_mean(x)))
}

#' @export
summary.condshm_mean <- function(object, ...) explained_variance(open_method(object, ...))

explained_variance <- function(object) {
  before <- column_sds(object$frame$x)
  after <- column_sds(sample_residuals(object))
  new_table(
    sensor = sensors_of(object), sd = before, residual_sd = after,
    explained = 1 - (after / before)^2
  )
}

# The block jackknife's standard error of what measure(model) gives.
jackknife_error <- function(model, measure) {
  count <- model$layout$folds
  folds <- lapply(seq_len(count), \(fold) measure(refit_mean(model, fold)))
  middle <- Reduce(`+`, folds) / count
  sqrt(Reduce(`+`, lapply(folds, \(own) (own - middle)^2)) * (count - 1) / count)
}

# The curves with the `lower` and `upper` ends of their pointwise 95% bands.
banded_curves <- function(model) {
  curves <- mean_curves(model)
  reach <- stats::qt(0.975, model$layout$folds - 1) *
    jackknife_error(model, \(own) mean_curves(own)$mean)
  cbind(curves, lower = curves$mean - reach, upper = curves$mean + reach)
}
