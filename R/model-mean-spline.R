# P-spline means.

# Sensors without missing readings share their normal equations; each other one has its own.
fit_spline_groups <- function(model, smoother, tune_each_term = TRUE) {
  frame <- model$frame
  layout <- model$layout
  terms <- term_columns(model)
  knots <- new_grid(terms, smoother$knots + 2)
  center <- column_means(frame$x)
  # From no smoothing to a straight line, whatever the numbers of rows and knots.
  scale <- frame_size(frame) * ((smoother$knots + 1) / 21)^3
  penalties <- smoother$lambda %||% (scale * 10^seq(-6, 3, by = 0.5))
  usable <- is_complete(terms, frame_size(frame))
  own_gaps <- vapply(frame$x, \(column) anyNA(column) && anyNA(column[usable]), TRUE)

  p <- length(center)
  basis <- (smoother$knots + 4) * length(terms)
  fit <- list(
    center = center, knots = knots, error = numeric(p),
    penalty = matrix(0, length(terms), p),
    coefficients = array(0, c(basis, p, layout$folds + 1))
  )
  for (group in split(seq_len(p), seq_len(p) * own_gaps)) {
    part <- cpp_fit_splines(
      frame$x[group], center[group], terms, knots, layout$fold, layout$folds, penalties,
      tune_each_term, new_job()
    )
    fit$error[group] <- part$error
    fit$penalty[, group] <- part$penalty
    fit$coefficients[, group, ] <- part$coefficients
  }
  fit
}

fit_spline_mean <- function(model, smoother) {
  fit <- fit_spline_groups(model, smoother)
  basis <- smoother$knots + 4
  tabulate_terms <- function(slices, nodes) {
    new_curves(fit$knots, lapply(seq_along(terms_of(model)), function(term) {
      coefficients <- fit$coefficients[(term - 1) * basis + seq_len(basis), , slices]
      cpp_tabulate_splines(matrix(coefficients, basis), nodes)
    }))
  }
  list(
    center = fit$center, curves = tabulate_terms(1, curve_nodes),
    fold_curves = tabulate_terms(-1, fold_curve_nodes), tuning = fit$penalty
  )
}
