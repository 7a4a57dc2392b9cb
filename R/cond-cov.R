#' Conditional covariance of the sensors
#'
#' Estimates the sensors' covariance as a function of one to three confounders, by kernel smoothing
#' of the products of residuals from [cond_mean()].
#'
#' With Gaussian weights \eqn{w_i = \exp(-((z_i - z) / h)^2 / 2)}, residuals \eqn{r_i}, their
#' overall (partial) covariance \eqn{S} and shrinkage \eqn{s},
#' \deqn{\Sigma(z) = \frac{\sum_i w_i r_i r_i' + s S}{\sum_i w_i + s}.}
#' Several confounders multiply their weights. Beyond the range of `data` the covariance keeps its
#' value at the edge.
#'
#' Tuning that is left out maximises the Gaussian likelihood of held-out runs of days.
#'
#' With missing readings, each entry uses the rows that have both its sensors. That, or pairwise
#' bandwidths, can give a matrix that is not safely positive definite. The eigenvalues of its
#' correlation matrix are then raised to a twentieth of the smallest eigenvalue of the overall
#' correlation matrix, and the variances are kept.
#'
#' @inheritParams cond_mean
#' @param bandwidth The kernel's standard deviation \eqn{h}: a positive number for each plain term,
#'   in the formula's order or named; or, for one plain term, a symmetric sensors x sensors matrix.
#'   `NULL` cross-validates it.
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
#' @seealso [cond_bands()], [cond_pca()], [condshm-plots]
#' @examples
#' covariance <- cond_cov(. ~ temperature, subset(bridge, phase == "I"))
#' covariance
#' round(predict(covariance, data.frame(temperature = c(0, 25)), type = "correlation"), 2)
#' @export
cond_cov <- function(formula, data, time = NULL, smoother = smooth_pspline(), bandwidth = NULL,
                     shrinkage = NULL, pairwise = FALSE) {
  check_smoother(smoother)
  input <- read_phase1(formula, data, time)
  bandwidth <- check_covariance_tuning(input$spec, bandwidth, shrinkage, pairwise)
  check_phase1(input$frame)
  check_not_collinear(input$frame)
  model <- add_covariance(fit_mean_model(input, smoother), bandwidth, shrinkage, pairwise)
  new_object(model, "cov")
}

# Returns the bandwidth in the order of the confounders or sensors.
check_covariance_tuning <- function(spec, bandwidth, shrinkage, pairwise) {
  check_plain_terms(spec$plain)
  check_not_negative(shrinkage, "shrinkage", null = TRUE)
  check_flag(pairwise, "pairwise")
  if ((pairwise || is.matrix(bandwidth)) && length(spec$plain) > 1) {
    stop_condshm(
      "{.arg pairwise} and a {.arg bandwidth} matrix need a formula with one plain term.",
      "argument"
    )
  }
  if (is.null(bandwidth)) return(NULL)
  if (!is.numeric(bandwidth) || !all(is.finite(bandwidth) & bandwidth > 0)) {
    stop_argument("bandwidth", "positive and finite", bandwidth)
  }
  if (is.matrix(bandwidth)) {
    order_bandwidth_matrix(bandwidth, spec$sensors)
  } else {
    order_bandwidths(bandwidth, spec$plain)
  }
}

order_bandwidths <- function(bandwidth, plain) {
  given <- names(bandwidth) %||% plain
  if (length(bandwidth) != length(plain) || !setequal(given, plain)) {
    stop_argument("bandwidth", paste("one number for each of", list_of(plain)), bandwidth)
  }
  ordered <- as.numeric(bandwidth)[match(plain, given)]
  if (length(plain) > 1) stats::setNames(ordered, plain) else ordered
}

order_bandwidth_matrix <- function(bandwidth, sensors) {
  given <- rownames(bandwidth) %||% colnames(bandwidth) %||% sensors
  fits <- all(dim(bandwidth) == length(sensors)) && isSymmetric(unname(bandwidth))
  if (!fits || !setequal(given, sensors)) {
    wanted <- paste("a symmetric matrix with a row for each of", list_of(sensors))
    stop_argument("bandwidth", wanted, bandwidth)
  }
  order <- match(sensors, given)
  matrix(as.numeric(bandwidth[order, order]), length(order), dimnames = list(sensors, sensors))
}

add_covariance <- function(model, bandwidth, shrinkage, pairwise, fill_gaps = FALSE) {
  residuals <- sample_residuals(model)
  check_residuals_vary(residuals, model$frame)
  tuned <- tune_covariance(model, bandwidth, shrinkage, pairwise)
  model$bandwidth <- tuned$bandwidth
  if (length(model$bandwidth) == 1) model$bandwidth <- as.vector(model$bandwidth)
  model$shrinkage <- tuned$shrinkage
  model["tuning"] <- list(tuned$tuning)
  model$at_edge <- tuning_edges(tuned$tuning)
  has_gaps <- has_partial_rows(model$frame)
  model$weigh_pairs <- has_gaps && !fill_gaps
  model$fill_gaps <- has_gaps && fill_gaps
  model$partial <- crossprod(residuals) / nrow(residuals)

  # One bandwidth on complete rows is positive semi-definite, and only singularity needs a guard.
  smallest <- min(eigen(stats::cov2cor(model$partial), TRUE, only.values = TRUE)$values)
  entrywise <- model$weigh_pairs || length(unique(as.vector(model$bandwidth))) > 1 &&
    is.matrix(model$bandwidth)
  model$eigen_floor <- smallest * if (entrywise) 0.05 else 1e-7

  field <- covariance_field(model)
  if (!is.null(bandwidth)) {
    warn_coarse_grid(field$grid, if (is.matrix(bandwidth)) min(bandwidth) else bandwidth)
  }
  model$field <- field[c("grid", "sigma")]
  model$partial <- structure(field$partial, dimnames = rep(list(model$spec$sensors), 2))
  model$repaired <- any(field$repaired)
  model
}

#' @rdname cond_cov
#' @export
predict.condshm_cov <- function(object, newdata = NULL, type = c("covariance", "correlation"),
                                ...) {
  check_method(object, ...)
  type <- check_choice(type, "type")
  sensors <- object$spec$sensors
  sigma <- covariance_function(object)(plain_points(object, newdata))
  if (type == "correlation") sigma <- stack_correlations(sigma, length(sensors))
  array(sigma, c(length(sensors), length(sensors), ncol(sigma)), list(sensors, sensors, NULL))
}

plain_points <- function(model, newdata) {
  if (is.null(newdata)) return(plain_columns(model))
  read_frame(model$spec, newdata, character(), model$spec$plain, timed = FALSE)$z
}

#' @export
residuals.condshm_cov <- function(object, ...) {
  check_method(object, ...)
  model_residuals(object)
}

# Points along one confounder, with the others at their medians unless `at` sets them.
slice_points <- function(model, at = NULL, size = 100) {
  columns <- plain_columns(model)
  if (is.null(at)) at <- grid_axes(new_grid(columns[1], size))
  if (is.numeric(at) && is.null(names(at))) at <- stats::setNames(list(at), names(columns)[1])
  at <- as.list(at)
  check_slice(at, names(columns))
  size <- max(lengths(at))
  medians <- lapply(columns[setdiff(names(columns), names(at))], stats::median, na.rm = TRUE)
  points <- lapply(c(at, medians), \(values) rep_len(as.numeric(values), size))
  points[order(lengths(lapply(points, unique)) == 1)]
}

check_slice <- function(at, plain) {
  finite <- all(vapply(at, \(x) is.numeric(x) && length(x) > 0 && all(is.finite(x)), TRUE))
  named <- length(names(at)) > 0 && all(names(at) %in% plain) && !anyDuplicated(names(at))
  if (!finite || !named || !all(lengths(at) %in% c(1, max(lengths(at))))) {
    stop_argument("at", paste("finite numbers, or a data frame of", list_of(plain)), at)
  }
}

# The curves that describe some pairs of sensors, given as a two-column matrix of positions.
pair_curves <- function(pairs, variances = sort(unique(as.vector(pairs)))) {
  list2DF(list(
    first = c(variances, pairs[, 1], pairs[, 1]), second = c(variances, pairs[, 2], pairs[, 2]),
    type = rep(
      c("variance", "covariance", "correlation"), c(length(variances), rep(nrow(pairs), 2))
    )
  ))
}

all_pairs <- function(p) unname(which(lower.tri(diag(p)), arr.ind = TRUE)[, 2:1, drop = FALSE])

# A row for each curve and point, the points varying fastest.
curve_table <- function(model, points, curves) {
  taken <- intersect(names(points), c("sensor1", "sensor2", "type", "estimate", "lower", "upper"))
  if (length(taken) > 0) {
    stop_condshm("The result has its own column {.field {taken}}. Rename the confounder.", "column")
  }
  p <- length(model$spec$sensors)
  sigma <- covariance_function(model)(points[model$spec$plain])
  entry <- curves$first + p * (curves$second - 1) + p^2 * (curves$type == "correlation")
  values <- rbind(sigma, stack_correlations(sigma, p))[entry, , drop = FALSE]
  each <- \(x) rep(x, each = ncol(sigma))
  list2DF(c(lapply(points, rep, nrow(curves)), list(
    sensor1 = each(model$spec$sensors[curves$first]),
    sensor2 = each(model$spec$sensors[curves$second]),
    type = each(curves$type), estimate = as.vector(t(values))
  )))
}

all_curves <- function(model) {
  p <- length(model$spec$sensors)
  pair_curves(all_pairs(p), seq_len(p))
}

#' @export
as.data.frame.condshm_cov <- function(x, ...) {
  check_method(x)
  curve_table(x, slice_points(x), all_curves(x))
}

#' @export
summary.condshm_cov <- function(object, ...) {
  check_method(object, ...)
  points <- slice_points(object)
  table <- curve_table(object, points, all_curves(object))
  values <- matrix(table$estimate, length(points[[1]]))
  data.frame(
    table[seq(1, nrow(table), by = nrow(values)), c("sensor1", "sensor2", "type")],
    lowest = apply(values, 2, min), highest = apply(values, 2, max), row.names = NULL
  )
}

describe_covariance <- function(model) {
  bandwidth <- if (is.matrix(model$bandwidth)) {
    paste("pairwise bandwidths", paste(format_number(range(model$bandwidth)), collapse = " to "))
  } else {
    paste("bandwidth", list_of(format_number(model$bandwidth)))
  }
  edge <- function(side, meaning) {
    curves <- names(model$at_edge)[model$at_edge == side]
    if (length(curves) == 0) return(NULL)
    paste0(
      "The bandwidth is at the ", side, " edge of the search for ",
      list_of(paste0("[", curves, "]"), 4), ": ", meaning
    )
  }
  c(
    paste0(
      "Covariance: ", list_of(model$spec$plain), "; ", bandwidth, ", shrinkage ",
      format_number(model$shrinkage)
    ),
    edge("upper", "the covariance hardly depends on the confounder there."),
    edge("lower", "a smaller one, given as `bandwidth`, may fit better."),
    if (model$repaired) "Some matrices were repaired to be positive definite."
  )
}

#' @export
print.condshm_cov <- function(x, ...) {
  check_method(x)
  print_lines(
    "Conditional covariance", describe_phase1(x), describe_mean(x), describe_covariance(x)
  )
  invisible(x)
}
