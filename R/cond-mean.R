#' Conditional mean of the sensors
#'
#' Estimates each sensor's mean as a sum of smooth functions of the confounders. Beyond the range
#' of `data` the curves go on as straight lines.
#'
#' @param formula A formula such as `. ~ temperature`. See [condshm-data].
#' @param data A data frame, or a matrix with column names.
#' @param time A string that names the time column, or `NULL` to find it. See [condshm-data].
#' @param smoother One of the [smoothers].
#' @param object A result of `cond_mean()`.
#' @param newdata A data frame with the confounders, or `NULL` for `data`.
#' @param ... Must be empty.
#' @return A `condshm_mean`. Its `$tuning` is a terms x sensors matrix of penalties or bandwidths.
#'   `predict()`, `fitted()` and `residuals()` give rows x sensors matrices, `as.data.frame()` the
#'   curves, and `summary()` each sensor's share of variance explained.
#' @seealso [condshm-plots]
#' @examples
#' means <- cond_mean(. ~ temperature, subset(bridge, phase == "I"))
#' summary(means)
#' predict(means, data.frame(temperature = c(0, 20)))
#' @export
cond_mean <- function(formula, data, time = NULL, smoother = smooth_pspline()) {
  check_smoother(smoother)
  input <- read_phase1(formula, data, time)
  check_has_terms(input$spec)
  check_phase1(input$frame)
  model <- fit_mean_model(input, smoother)
  model$tuning <- model$mean$tuning
  new_object(model, "mean")
}

check_has_terms <- function(spec) {
  if (length(spec$terms) == 0) {
    stop_condshm(
      c(
        "{.arg formula} has no confounder.",
        i = "Add one, as in `. ~ temperature`. Only the unsupervised method takes `~ 1`."
      ),
      "formula"
    )
  }
}

# A model is a spec, a frame, a layout and a mean. The other fitted objects add to it.
fit_mean_model <- function(input, smoother) {
  spec <- input$spec
  frame <- input$frame
  layout <- new_layout(frame$time, spec$clock)
  if (length(lag_terms(spec)) > 0) spec <- set_half_lives(spec, frame, layout)
  frame$terms <- phase1_terms(spec, frame)

  # The residuals' memory sets the folds, so a spline fit on provisional folds comes first.
  spline <- if (smoother$kind == "spline") smoother else smooth_pspline()
  mean <- fit_spline_mean(frame, layout, spline)
  rows <- thin_rows(complete_frame_rows(frame))
  memory <- series_memory(mean_residuals(mean, frame_rows(frame, rows)), layout$unit[rows])
  provisional <- layout$run
  layout <- set_memory(layout, memory)
  if (layout$run != provisional) mean <- fit_spline_mean(frame, layout, spline)
  if (smoother$kind == "local") mean <- fit_local_mean(frame, layout, smoother, mean)

  dimnames(mean$tuning) <- list(names(spec$terms), spec$sensors)
  list(spec = spec, frame = frame, layout = layout, mean = mean, smoother = smoother)
}

select_curves <- function(curves, rows) {
  lapply(curves, \(curve) replace(curve, "values", list(curve$values[rows, , drop = FALSE])))
}

# The mean fitted without one fold, or to all rows when `fold` is NULL.
fold_mean <- function(mean, fold) {
  p <- length(mean$center)
  curves <- mean$curves
  if (!is.null(fold)) curves <- select_curves(mean$fold_curves, (fold - 1) * p + seq_len(p))
  list(center = mean$center, curves = curves)
}

mean_residuals <- function(mean, frame) {
  cpp_residuals(frame$x, mean$center, mean$curves, frame$terms, new_job())
}

model_residuals <- function(model) {
  fill_rows(frame_size(model$frame), model$spec$sensors, function(rows) {
    mean_residuals(model$mean, frame_rows(model$frame, rows))
  })
}

# Residuals of complete rows, enough of them for a summary.
sample_residuals <- function(model) {
  mean_residuals(model$mean, frame_rows(model$frame, thin_rows(complete_frame_rows(model$frame))))
}

predict_mean <- function(model, terms) {
  sums <- cpp_evaluate_curves(model$mean$curves, terms, new_job())
  colnames(sums) <- model$spec$sensors
  subtract_row(sums, -unname(model$mean$center))
}

#' @rdname cond_mean
#' @export
predict.condshm_mean <- function(object, newdata = NULL, ...) {
  check_method(object, ...)
  predict_mean(object, model_frame(object, newdata, sensors = character())$terms)
}

#' @export
fitted.condshm_mean <- function(object, ...) {
  check_method(object, ...)
  predict_mean(object, object$frame$terms)
}

#' @export
residuals.condshm_mean <- function(object, ...) {
  check_method(object, ...)
  model_residuals(object)
}

# Each term's curve with the other terms at their medians.
mean_curves <- function(model, points = 200) {
  medians <- lapply(model$frame$terms, \(term) rep(stats::median(term, na.rm = TRUE), points))
  axes <- grid_axes(new_grid(model$frame$terms, points))
  sensors <- model$spec$sensors
  do.call(rbind, lapply(names(axes), function(term) {
    data.frame(
      term = term, value = axes[[term]], sensor = rep(factor(sensors, sensors), each = points),
      mean = as.vector(predict_mean(model, replace(medians, term, axes[term])))
    )
  }))
}

#' @export
as.data.frame.condshm_mean <- function(x, ...) {
  check_method(x)
  mean_curves(x)
}

describe_phase1 <- function(model) {
  time <- model$frame$time
  clock <- model$spec$clock
  paste0(
    "Phase I: ", count_of(length(time), "row"),
    if (clock$kind != "row") {
      paste0(", ", format_time(time[1], clock), " to ", format_time(time[length(time)], clock))
    },
    "; ", count_of(length(model$spec$sensors), "sensor"), " (", list_of(model$spec$sensors), ")"
  )
}

describe_mean <- function(model) {
  paste0("Mean: ", describe_terms(model$spec), "; ", describe_smoother(model$smoother))
}

#' @export
print.condshm_mean <- function(x, ...) {
  check_method(x)
  print_lines("Conditional mean", describe_phase1(x), describe_mean(x))
  invisible(x)
}

sensor_table <- function(model, residuals) {
  before <- vapply(model$frame$x, stats::sd, 1, na.rm = TRUE, USE.NAMES = FALSE)
  after <- unname(apply(residuals, 2, stats::sd))
  data.frame(
    sensor = model$spec$sensors, sd = before, residual_sd = after,
    explained = 1 - (after / before)^2
  )
}

#' @export
summary.condshm_mean <- function(object, ...) {
  check_method(object, ...)
  sensor_table(object, sample_residuals(object))
}
