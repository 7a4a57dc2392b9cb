# A fitted mean is `center` plus one curve for each term. A curve is a table with a row for each
# sensor. `fold_curves` stacks the fits that leave out each fold.
curve_nodes <- 1025L
fold_curve_nodes <- 257L

new_curves <- function(grid, tables) {
  curve <- \(values, lower, upper) list(lower = lower, upper = upper, values = values)
  Map(curve, tables, grid$lower, grid$upper)
}

select_curves <- function(curves, rows) {
  lapply(curves, \(curve) replace(curve, "values", list(curve$values[rows, , drop = FALSE])))
}

predict_mean <- function(model, terms, rows = length(terms[[1]])) {
  sums <- if (length(terms) == 0) {
    matrix(0, rows, sensor_count(model))
  } else {
    cpp_evaluate_curves(model$mean$curves, terms, new_job())
  }
  colnames(sums) <- sensors_of(model)
  subtract_row(sums, -unname(model$mean$center))
}

# Each term's curve with the other terms at their medians.
mean_curves <- function(model, points = 200) {
  medians <- lapply(term_columns(model), \(term) rep(stats::median(term, na.rm = TRUE), points))
  axes <- grid_axes(new_grid(term_columns(model), points))
  sensors <- sensors_of(model)
  do.call(rbind, lapply(names(axes), function(term) {
    data.frame(
      term = term, value = axes[[term]], sensor = rep(factor(sensors, sensors), each = points),
      mean = as.vector(predict_mean(model, replace(medians, term, axes[term])))
    )
  }))
}

mean_residuals <- function(model, frame) {
  mean <- model$mean
  cpp_residuals(frame$x, mean$center, mean$curves, term_columns(model, frame), new_job())
}

# Some of Phase I's residuals, each added to one of `curves`.
partial_residuals <- function(model, curves) {
  rows <- sample_rows(model$frame, 1500)
  terms <- term_columns(model, frame_rows(model$frame, rows))
  residuals <- sample_residuals(model, rows)
  do.call(rbind, lapply(split(curves, ~ term + sensor, drop = TRUE), function(curve) {
    value <- terms[[curve$term[1]]]
    fitted <- stats::approx(curve$value, curve$mean, value, rule = 2)$y
    data.frame(
      term = curve$term[1], value = value, sensor = curve$sensor[1],
      mean = fitted + residuals[, as.integer(curve$sensor[1])]
    )
  }))
}

frame_means <- function(model, frame) {
  predict_mean(model, term_columns(model, frame), frame_size(frame))
}

frame_residuals <- function(model, frame) {
  fill_rows(frame_size(frame), sensors_of(model), \(i) mean_residuals(model, frame_rows(frame, i)))
}
