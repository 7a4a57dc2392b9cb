# Readings less the mean and the level, and their moments over Phase I.

# What the core needs for a frame's residuals about the mean, and about any `levels`.
mean_rows <- function(model, frame, levels = NULL) {
  mean <- model$mean
  if (!is.null(frame$residuals)) {
    center <- 0 * mean$center
    return(named_list(x = frame$residuals, center, curves = list(), terms = NULL, levels))
  }
  list(
    x = frame$x, center = mean$center, curves = c(list(), mean$curves, mean$lines),
    terms = mean_inputs(model, frame), levels = levels
  )
}

mean_residuals <- function(model, frame, levels = NULL) {
  cpp_residuals(mean_rows(model, frame, levels), new_job())
}

# A frame may bring them along, where several steps need them.
residual_columns <- function(model, frame) {
  frame$residuals %||% cpp_residual_columns(mean_rows(model, frame), new_job())
}

# Each sensor's, about the mean alone.
residual_variances <- function(model) {
  setNames(column_sds(residual_columns(model, model$frame))^2, sensors_of(model))
}

# What the covariance describes, and the map acts on.
part_residuals <- function(model, frame) {
  mean_residuals(model, frame, if ("level" %in% model$parts) frame$level)
}

sample_residuals <- function(model, rows = sample_rows(model$frame)) {
  `colnames<-`(part_residuals(model, frame_rows(model$frame, rows)), sensors_of(model))
}

# Some of Phase I's residuals, each added to one of `curves`.
partial_residuals <- function(model, curves) {
  rows <- sample_rows(model$frame, 1500)
  terms <- take(term_columns(model), rows)
  residuals <- sample_residuals(model, rows)
  bind_each(function(curve) {
    value <- terms[[curve$term[1]]]
    fitted <- stats::approx(curve$value, curve$mean, value, rule = 2)$y
    new_table(curve[1, c("term", "sensor")], value, mean = fitted + residuals[, curve$sensor[1]])
  }, split(curves[curves$term %in% names(terms), ], ~ term + sensor, drop = TRUE))
}

# Mean and covariance of the complete rows of features(model, frame), which must be roughly centred.
feature_moments <- function(model, rows, features) {
  values <- complete_rows(features(model, frame_rows(model$frame, rows)))
  center <- colMeans(values)
  n <- nrow(values)
  list(center = center, covariance = (sum_of_products(values) - n * tcrossprod(center)) / (n - 1))
}

# The default chart in miniature, by which parts of the model are tuned before any chart exists.

default_kappa <- 0.2

default_averages <- function(x) {
  cpp_mewma(x, default_kappa, numeric(ncol(x)), TRUE)$path *
    sqrt(default_kappa / (2 - default_kappa))
}
