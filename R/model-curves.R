# A fitted mean is `center` plus one curve for each term. A curve is a table with a row for each
# sensor. `fold_curves` stacks the fits that leave out each fold. `lines` and `fold_lines` are the
# same for the confounders' history.
curve_nodes <- 1025L
fold_curve_nodes <- 257L

new_curves <- function(grid, tables) {
  curve <- \(values, lower, upper) list(lower = lower, upper = upper, values = values)
  Map(curve, tables, grid$lower, grid$upper)
}

select_curves <- function(curves, rows) {
  lapply(curves, \(curve) replace(curve, "values", list(curve$values[rows, , drop = FALSE])))
}

mean_inputs <- function(model, frame) c(term_columns(model, frame), frame[["history"]])

curves_and_lines <- function(mean) c(mean$curves, mean[["lines"]])

# Without the history's columns among the `terms`, the steady state.
predict_mean <- function(model, terms, rows = length(terms[[1]])) {
  is_steady <- length(terms) == length(terms_of(model))
  curves <- if (is_steady) model$mean$curves else curves_and_lines(model$mean)
  sums <- if (length(terms) == 0) {
    matrix(0, rows, sensor_count(model))
  } else {
    cpp_evaluate_curves(curves, terms, new_job())
  }
  colnames(sums) <- sensors_of(model)
  subtract_row(sums, -unname(model$mean$center))
}

# Each term's median, or commonest level.
usual_terms <- function(model, columns) {
  Map(function(column, term) {
    as.numeric(
      if (is.null(term$levels)) stats::median(column, na.rm = TRUE) else which.max(tabulate(column))
    )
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
    if (size > 3) return(grid_axes(new_grid(columns[i], size))[[1]])
    signif(stats::quantile(columns[[i]], c(0.1, 0.5, 0.9), na.rm = TRUE, names = FALSE), 3)
  }
  sensors <- sensors_of(model)
  curves <- model$mean$curves
  table <- do.call(rbind, lapply(seq_along(curves), function(k) {
    inputs <- curves[[k]][["inputs"]] %||% k
    grid <- expand.grid(Map(along, inputs, c(points, 3)[seq_along(inputs)]))
    at <- replace(lapply(usual, \(value) rep(as.numeric(value), nrow(grid))), inputs, grid)
    label <- \(axis) terms[[inputs[axis]]]$levels[grid[[axis]]]
    data.frame(
      term = c(names(terms), names(curves)[-seq_along(terms)])[k], value = grid[[1]],
      sensor = rep(factor(sensors, sensors), each = nrow(grid)),
      mean = as.vector(predict_mean(model, at)), label = label(1) %||% NA_character_,
      by = if (length(inputs) == 1) NA_character_ else paste(
        names(terms)[inputs[2]], label(2) %||% grid[[2]]
      )
    )
  }))
  table[c(rep(TRUE, 4), !all(is.na(table$label)), !all(is.na(table$by)))]
}

frame_means <- function(model, frame) {
  predict_mean(model, mean_inputs(model, frame), frame_size(frame))
}

# The curves of single terms, which come before any surfaces.
main_curves <- function(model) model$mean$curves[seq_along(terms_of(model))]
