# The part that subtracts the conditional mean. Without terms, that is the sensors' own mean.

fit_mean <- function(model) {
  model$mean <- list(center = column_means(model$frame$x), curves = list())
  if (length(terms_of(model)) == 0) return(model)

  # The residuals' memory sets the folds, so a spline fit on provisional folds comes first.
  smoother <- model$settings$smoother
  is_wide <- any(term_shapes(model) != "spline") || !is.null(spec_of(model)$interactions)
  if (is_wide && smoother$kind == "local") {
    stop_argument(smoother, "smooth_pspline() for factors, seasons and products")
  }
  spline <- if (smoother$kind == "spline") smoother else smooth_pspline()
  model$mean <- fit_spline_mean(model, spline)
  provisional <- model$layout$run
  model$layout <- set_memory(model$layout, residual_memory(model))
  if (model$layout$run != provisional) model$mean <- fit_spline_mean(model, spline)
  if (smoother$kind == "local") model$mean <- fit_local_mean(model, smoother)
  if (smoother$kind == "custom") model$mean <- fit_custom_mean(model, smoother)
  dimnames(model$mean$tuning) <- list(names(model$mean$curves), sensors_of(model))
  model
}

residual_memory <- function(model) {
  model$parts <- "mean"
  if (is_following(model)) model <- fit_parts(model, "level")
  rows <- sample_rows(model$frame)
  series_memory(sample_residuals(model, rows), model$layout$unit[rows])
}

refit_mean <- function(model, fold) {
  mean <- model$mean
  if (length(mean$curves) == 0) {
    moments <- feature_moments(model, training_rows(model, fold), mean_residuals)
    model$mean$center <- mean$center + moments$center
    return(model)
  }
  p <- length(mean$center)
  own <- (fold - 1) * p + seq_len(p)
  mean$curves <- select_curves(mean$fold_curves, own)
  if (!is.null(mean$lines)) mean$lines <- select_curves(mean$fold_lines, own)
  replace(model, "mean", list(mean))
}

new_model <- function(input, settings, parts = NULL, remembers = FALSE) {
  fit_parts(with_settings(input, settings), c(
    if (length(terms_of(input)) > 0 && length(spec_of(input)$plain) > 1) "standins",
    if (length(derived_terms(input)) > 0) "derived", if (length(lag_terms(input)) > 0) "lags",
    if (remembers) "history", "mean", if (is_following(input)) "level", parts
  ))
}

describe_mean <- function(model) {
  paste0("Mean: ", describe_terms(model), "; ", describe_smoother(model$settings$smoother))
}

mean_part <- list(fit = fit_mean, refit = refit_mean)
