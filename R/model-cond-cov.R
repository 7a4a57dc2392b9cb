#' Conditional covariance of the sensors
#'
#' How do the sensors' variances and correlations change with the weather? This estimates their
#' covariance matrix as a smooth function of the confounders, from the residuals of [cond_mean()].
#'
#' @section Method:
#' The estimate at \eqn{z} is a kernel-weighted mean of the products of the residuals \eqn{r_i} (Yin
#' et al., 2010; Eq. 2 of Neumann et al., 2026):
#' \deqn{\Sigma(z) = \frac{\sum_i w_i r_i r_i' + s S}{\sum_i w_i + s}, \qquad w_i =
#'   \exp\left(-\frac{(z_i - z)^2}{2 h^2}\right).}{Sigma(z) = (sum_i w_i r_i r_i' + s S) / (sum_i
#'   w_i + s),   w_i = exp(-(z_i - z)^2 / (2 h^2)).}
#' The bandwidth \eqn{h} says how near a row's weather \eqn{z_i} must be to count. \eqn{S} is the
#' covariance of all the residuals, which is called the partial covariance. The shrinkage \eqn{s}
#' gives \eqn{S} the weight of so many rows, which steadies the estimate where rows are few. Several
#' confounders multiply their weights.
#'
#' Tuning that you leave out maximises the Gaussian likelihood of held-out runs of days.
#' Neighbouring rows are nearly copies of each other, so holding out single rows would choose far
#' too small a bandwidth.
#'
#' With missing readings, each entry uses the rows that have both its sensors. That, or pairwise
#' bandwidths, can give a matrix that is not safely positive definite. The eigenvalues of its
#' correlation matrix are then raised to a twentieth of the smallest one of the overall correlation
#' matrix, and the variances are kept.
#'
#' @section Reading the result:
#' `plot()` shows the correlations at three temperatures, and `summary()` how far each entry varies.
#' [cond_bands()] says whether that is more than chance. A bandwidth at the upper edge of the search
#' means that the covariance hardly depends on that confounder.
#'
#' @section When not to trust it:
#' Near the ends of the range the estimate rests on few days, and beyond them it keeps its value at
#' the edge. Whatever the mean has missed, such as drift, is counted as covariance at the
#' temperatures at which it happened.
#'
#' @inheritParams cond_mean
#' @param bandwidth The kernel's standard deviation \eqn{h}: a positive number for each plain term,
#'   in the formula's order or named; or, for one plain term, a symmetric sensors x sensors matrix.
#'   With more than three plain terms, one to three numbers for as many indexes. `NULL`
#'   cross-validates it.
#' @param shrinkage A number \eqn{s}, in rows: how much weight the partial covariance has at every
#'   temperature. `0` is the paper's estimator. `NULL` cross-validates it.
#' @param pairwise `TRUE` to cross-validate a bandwidth for each pair of sensors. It needs a formula
#'   with one plain term.
#' @param object A result of `cond_cov()`.
#' @param type `"covariance"` or `"correlation"`.
#' @return A `condshm_cov` with the fields
#'   * `bandwidth`, `shrinkage`, and `partial` (the matrix \eqn{S});
#'   * `tuning`, a data frame of the cross-validation curves, and `at_edge`, which names the curves
#'     whose optimum is at the `"lower"` or `"upper"` edge of the search;
#'   * `repaired`, `TRUE` if a matrix had to be repaired.
#'
#'   `predict()` gives a sensors x sensors x rows array and `residuals()` a rows x sensors matrix.
#'   `as.data.frame()` gives the curves along the first confounder, and `summary()` their ranges.
#' @references Neumann, L., Wittenberg, P., Mendler, A. and Gertheiss, J. (2024).
#'   Confounder-adjusted covariances of system outputs and applications to structural health
#'   monitoring. arXiv:2409.17735.
#'
#'   Neumann, L., Wittenberg, P., Mendler, A. and Gertheiss, J. (2026). Feature
#'   reconstruction and monitoring of load test data under varying environmental conditions.
#'   arXiv:2604.00662.
#'
#'   Yin, J., Geng, Z., Li, R. and Wang, H. (2010). Nonparametric covariance model. *Statistica
#'   Sinica*, 20, 469-479.
#' @seealso [cond_bands()], [cond_pca()], [condshm-plots]
#' @examples
#' covariance <- cond_cov(. ~ temperature, subset(bridge, phase == "I"))
#' covariance
#' round(predict(covariance, data.frame(temperature = c(0, 25)), type = "correlation"), 2)
#' @export
cond_cov <- function(formula, data, time = NULL, smoother = smooth_pspline(), bandwidth = NULL,
                     shrinkage = NULL, pairwise = FALSE, subset = NULL) {
  check_smoother(smoother)
  input <- read_phase1(formula, subset_rows(data, rlang::enquo(subset)), time)
  bandwidth <- check_covariance_tuning(input, bandwidth, shrinkage, pairwise)
  check_phase1(input$frame)
  warn_far_confounders(input)
  # Only the search for the tuning inverts the covariance.
  if (is.null(bandwidth) || is.null(shrinkage)) check_not_collinear(input$frame)
  settings <- named_list(smoother, bandwidth, shrinkage, pairwise)
  model <- new_model(input, settings, c(if (needs_indexes(input)) "indexes", "covariance"))
  new_object(c(model, model$covariance[covariance_fields]), "cov")
}

#' @rdname cond_cov
#' @export
predict.condshm_cov <- function(object, newdata = NULL, type = c("covariance", "correlation"),
                                ...) {
  object <- open_method(object, ...)
  type <- check_choice(type)
  sensors <- sensors_of(object)
  sigma <- covariance_function(object)(plain_points(object, newdata))
  if (type == "correlation") sigma <- stack_correlations(sigma, length(sensors))
  array(sigma, c(length(sensors), length(sensors), ncol(sigma)), list(sensors, sensors, NULL))
}

plain_points <- function(model, newdata) {
  if (is.null(newdata)) return(plain_columns(model))
  if (is.null(model$indexes) || all(plain_of(model) %in% colnames(newdata))) {
    return(read_frame(model, newdata, character(), plain_of(model), timed = FALSE)$z)
  }
  frame <- read_frame(model, newdata, character(), spec_of(model)$plain, timed = FALSE)
  model$parts <- c("standins", "indexes")
  plain_columns(model, track_parts(model, frame)$frame)
}

# Points along one confounder, with the others at their medians unless `at` sets them.
slice_points <- function(model, at = NULL, size = 100) {
  columns <- plain_columns(model)
  at <- at %||% grid_axes(new_grid(columns[1], size))
  if (is.numeric(at) && is.null(names(at))) at <- setNames(list(at), names(columns)[1])
  at <- as.list(at)
  is_named <- rlang::is_dictionaryish(at) && all(names(at) %in% names(columns))
  if (!is_named || !are_numbers(at) || !all(lengths(at) %in% c(1, max(lengths(at))))) {
    stop_argument(at, paste("finite numbers, or a data frame of", list_of(names(columns))))
  }
  medians <- lapply(columns[setdiff(names(columns), names(at))], median, na.rm = TRUE)
  points <- as.list(new_table(lapply(at, as.numeric), medians))
  points[order(lengths(lapply(points, unique)) == 1)]
}

# The curves that describe some pairs of sensors, given as a two-column matrix of positions.
pair_curves <- function(pairs, variances = sort(unique(c(pairs)))) {
  of_pairs <- \(type) new_table(first = pairs[, 1], second = pairs[, 2], type)
  bind_tables(
    new_table(first = variances, second = variances, type = "variance"), of_pairs("covariance"),
    of_pairs("correlation")
  )
}

all_pairs <- function(p) unname(which(lower.tri(diag(p)), arr.ind = TRUE)[, 2:1, drop = FALSE])

# A row for each curve and point, the points varying fastest.
curve_table <- function(model, points, curves) {
  taken <- intersect(names(points), c("sensor1", "sensor2", "type", "estimate", "lower", "upper"))
  if (length(taken) > 0) {
    stop_condshm("column", "The result has its own column {.field {taken}}. Rename the confounder.")
  }
  sensors <- sensors_of(model)
  p <- length(sensors)
  sigma <- covariance_function(model)(points[plain_of(model)])
  entry <- curves$first + p * (curves$second - 1) + p^2 * (curves$type == "correlation")
  values <- t(take(rbind(sigma, stack_correlations(sigma, p)), entry))
  own <- take(curves, col(values))
  new_table(
    take(points, row(values)), sensor1 = sensors[own$first], sensor2 = sensors[own$second],
    type = own$type, estimate = c(values)
  )
}

all_curves <- function(model) pair_curves(all_pairs(sensor_count(model)), seq_along(model$frame$x))

#' @export
as.data.frame.condshm_cov <- function(x, ...) {
  x <- open_method(x)
  curve_table(x, slice_points(x), all_curves(x))
}

#' @export
summary.condshm_cov <- function(object, ...) {
  table <- as.data.frame(open_method(object, ...))
  curves <- vctrs::vec_split(table$estimate, table[c("sensor1", "sensor2", "type")])
  new_table(curves$key, lowest = vapply(curves$val, min, 1), highest = vapply(curves$val, max, 1))
}

#' @export
print.condshm_cov <- function(x, ...) {
  print_object(x, function(x) {
    c("Conditional covariance", describe_phase1(x), describe_mean(x), describe_covariance(x))
  })
}

# The conditional covariance of `x`, which may be a baseline, or a chart or run that holds one.
covariance_of <- function(x) {
  x <- open_object(x, c("cov", "baseline", "chart", "run"))
  if (inherits(x, "condshm_cov")) return(x)
  model <- unclass(model_of(x))
  if (!"covariance" %in% model$parts) {
    stop_condshm("argument",
      "Only the conditional method estimates a covariance, and {.arg x} does not use it.",
      i = "Pass the result of `cond_cov(formula, data)`."
    )
  }
  # The bootstrap weighs each pair by the rows that have it, so the estimate must too.
  if (model$covariance$fill_gaps) model <- estimate_covariance(model, fill_gaps = FALSE)
  model$parts <- c(parts_before(model, "covariance"), "covariance")
  new_object(model, "cov")
}
