# P-spline means.

# For each additive component: a grid of knots, the terms that are its `inputs`, and their `shapes`.
spline_components <- function(model, smoother) {
  columns <- term_columns(model)
  lapply(seq_along(columns), function(term) {
    c(new_grid(columns[term], smoother$knots + 2), list(inputs = term, shapes = 1L))
  })
}

solve_splines <- function(model, smoother, tune_each_term = TRUE) {
  frame <- c(model$frame[c("x", "time")], list(terms = term_columns(model)))
  components <- spline_components(model, smoother)
  center <- column_means(frame$x)
  # From no smoothing to a straight line, whatever the numbers of rows and knots.
  scale <- frame_size(frame) * ((smoother$knots + 1) / 21)^3
  penalties <- smoother$lambda %||% (scale * 10^seq(-6, 3, by = 0.5))
  fit <- cpp_fit_splines(
    frame, center, components, model$layout, penalties, tune_each_term, as.list(model[["level"]]),
    new_job()
  )
  c(fit, list(center = center, components = components))
}

fit_spline_mean <- function(model, smoother) {
  fit <- solve_splines(model, smoother)
  p <- length(fit$center)
  coefficients <- matrix(fit$coefficients, ncol = p * (model$layout$folds + 1))
  tabulate_components <- function(columns, nodes) {
    done <- 0
    curves <- lapply(fit$components, function(knots) {
      basis <- cpp_tabulate_margin(knots, 1, nodes)
      own <- coefficients[done + seq_len(nrow(basis)), columns, drop = FALSE]
      done <<- done + nrow(basis)
      list(lower = unname(knots$lower), upper = unname(knots$upper), values = crossprod(own, basis))
    })
    stats::setNames(curves, names(terms_of(model)))
  }
  list(
    center = fit$center, curves = tabulate_components(seq_len(p), curve_nodes),
    fold_curves = tabulate_components(-seq_len(p), fold_curve_nodes),
    tuning = matrix(fit$penalty, ncol = p)
  )
}
