# A fitted mean is `center` plus one curve for each term. A curve is a table with a row for each
# sensor. `fold_curves` stacks the fits that leave out each fold. `lines` and `fold_lines` are the
# same for the confounders' history.
curve_nodes <- 1025L
fold_curve_nodes <- 257L

select_curves <- function(curves, rows) map_curves(curves, take, rows)

map_curves <- function(curves, map, ...) {
  lapply(curves, \(curve) replace(curve, "values", list(map(curve$values, ...))))
}

mean_inputs <- function(model, frame) c(term_columns(model, frame), frame$history)

rows_with_terms <- function(model) which(is_complete(term_columns(model), frame_size(model$frame)))

# Without the history's columns among the `terms`, the steady state.
predict_mean <- function(model, terms, rows = length(terms[[1]])) {
  curves <- c(model$mean$curves, if (length(terms) > length(terms_of(model))) model$mean$lines)
  sums <- if (length(terms) > 0) cpp_evaluate_curves(curves, terms, new_job()) else 0
  sums <- matrix(sums, rows, sensor_count(model), dimnames = list(NULL, sensors_of(model)))
  subtract_row(sums, -unname(model$mean$center))
}

# Each term's median, or commonest level.
usual_terms <- function(model, columns) {
  Map(function(column, term) {
    if (is.null(term$levels)) median(column, na.rm = TRUE) else which.max(tabulate(column)) + 0
  }, columns, terms_of(model))
}

# Each term's curve with the other terms at their medians, or commonest levels. A surface has a
# curve for some values of its second term, which `by` gives. `label` names a factor's level.
mean_curves <- function(model, points = 200) {
  columns <- term_columns(model)
  terms <- terms_of(model)
  usual <- usual_terms(model, columns)
  along <- function(i, size) {
    if (!is.null(terms[[i]]$levels)) return(as.numeric(seq_along(terms[[i]]$levels)))
    if (size == 3) return(signif(quantiles_of(columns[[i]], c(0.1, 0.5, 0.9)), 3))
    grid_axes(new_grid(columns[i], size))[[1]]
  }
  sensors <- sensors_of(model)
  curves <- model$mean$curves
  bind_each(function(curve, k, name) {
    inputs <- curve$inputs %||% k
    grid <- expand.grid(Map(along, inputs, c(points, 3)[seq_along(inputs)]))
    mean <- predict_mean(model, replace(lapply(usual, rep, nrow(grid)), inputs, grid))
    grid <- take(grid, row(mean))
    label <- \(axis) terms[[inputs[axis]]]$levels[grid[[axis]]]
    new_table(
      term = name, value = grid[[1]], sensor = factor(sensors, sensors)[col(mean)], mean = c(mean),
      label = label(1),
      by = if (length(inputs) > 1) paste(names(terms)[inputs[2]], label(2) %||% grid[[2]])
    )
  }, curves, seq_along(curves), c(names(terms), names(curves)[-seq_along(terms)]))
}

frame_means <- function(model, frame) {
  predict_mean(model, mean_inputs(model, frame), frame_size(frame))
}

# The curves of single terms, which come before any surfaces.
main_curves <- function(model) model$mean$curves[seq_along(terms_of(model))]
