# The part that knows how much Phase I says about a point.

support_nodes <- c(129, 65, 33)
support_radius <- c(4, 3, 2)

# Independent days with a complete row near each node: within a 32nd of the range for one
# confounder, and in wider boxes for two or three.
new_support <- function(model, columns) {
  grid <- new_grid(columns, support_nodes[length(columns)])
  rows <- complete_frame_rows(model$frame)
  layout <- model$layout
  stretch <- (layout$unit[rows] - 1L) %/%
    as.integer(max(1, min(round(layout$memory), layout$units / 20)))
  radius <- support_radius[length(columns)]
  list(grid = grid, days = cpp_count_support(take(columns, rows), grid, stretch + 1L, radius))
}

support_columns <- function(model) {
  columns <- plain_columns(model)
  head(if (length(columns) > 0) columns else model$frame$z[measured(model)], most_plain_terms)
}

# The Cover of src/core/model/allowance.h. A new level is 1 beyond a factor's range.
cover_rows <- function(baseline, frame) {
  end_of <- \(name) vapply(main_curves(baseline), `[[`, 1, name)
  support <- baseline$support
  list(
    terms = term_columns(baseline, frame), upper = end_of("upper"),
    lower = end_of("lower") + vapply(terms_of(baseline), \(term) length(term$levels[1]), 1),
    days = if (is.null(support)) list() else field_rows(t(support$days), support$grid, frame),
    radius = support_radius[max(1, length(support$grid$lower))]
  )
}

is_extrapolated <- function(baseline, frame) {
  if (length(terms_of(baseline)) == 0) return(logical(frame_size(frame)))
  cpp_extrapolated(cover_rows(baseline, frame), new_job())
}

support_part <- list(fit = function(model) {
  columns <- support_columns(model)
  if (length(columns) > 0) model$support <- new_support(model, columns)
  model
})

# The part that allows for the conditional method's own estimation error: a factor on each row's
# variance, which is 1 where the support is as good as usual.

fit_allowance <- function(baseline) {
  metric <- error_metric(baseline)
  curves <- lapply(baseline$mean$fold_curves, jackknife_curve, metric)
  lines <- lapply(baseline$mean$fold_lines, jackknife_curve, metric)
  allowance <- list(
    jackknife = curves, beyond = lapply(main_curves(baseline), extrapolation_errors, metric),
    gain = map_gain(baseline)
  )
  if (length(lines) > 0) {
    # Only the length of the deviations counts, and the lines span few of its directions. So those
    # go apart, and the many others cost no more than without lines.
    basis <- svd(do.call(cbind, lapply(lines, \(line) line$values[, 2])))$u
    allowance$jackknife <- map_curves(curves, \(values) values - basis %*% crossprod(basis, values))
    allowance$with_lines <- map_curves(c(curves, lines), \(values) crossprod(basis, values))
  }
  baseline$allowance <- allowance
  rows <- thin_rows(rows_with_terms(baseline))
  baseline$allowance$usual <- median(inflation(baseline, frame_rows(baseline$frame, rows)))
  baseline
}

# A covariance from d independent days is taken to be too small by the share thin_days / (d + 1).
thin_days <- 3

# An error in the mean persists, so it counts against the noise that the default chart's averaging
# leaves. In these coordinates its squared length is the share that it adds to the statistic.
error_metric <- function(baseline) {
  whitener <- solve(t(chol(baseline$covariance$partial)), tol = 0)
  residuals <- sample_residuals(baseline, head(complete_frame_rows(baseline$frame), 5e4))
  whitener / sqrt(mean(rowSums(default_averages(times_transposed(residuals, whitener))^2)))
}

# The folds' deviations, scaled so that their sum of squares is the jackknife variance.
jackknife_curve <- function(curve, metric) {
  p <- nrow(metric)
  folds <- nrow(curve$values) / p
  values <- curve$values
  if (is.null(curve$nodes)) values <- values[, seq(1, fold_curve_nodes, by = 4), drop = FALSE]
  sensor <- rep(seq_len(p), folds)
  deviations <- values - (rowsum(values, sensor) / folds)[sensor, , drop = FALSE]
  curve$values <- matrix(t(times_transposed(t(matrix(deviations, p)), metric)), p * folds) *
    sqrt(1 - 1 / folds)
  curve
}

# Beyond the range, the slope may be off by as much as it differs from that of the last quarter, and
# the curve may bend as it does inside. Both as squared lengths.
extrapolation_errors <- function(curve, metric) {
  if (!is.null(curve$nodes)) return(list(slopes = c(0, 0), bend = 0))
  at <- \(nodes) t(metric %*% curve$values[, nodes, drop = FALSE])
  width <- curve$upper - curve$lower
  quarters <- at(seq(1, curve_nodes, length.out = 5))
  secants <- diff(quarters)[c(1, 4), , drop = FALSE] * 4 / width
  tangents <- (at(c(2, curve_nodes)) - at(c(1, curve_nodes - 1))) * (curve_nodes - 1) / width
  curvature <- diff(quarters, differences = 2) * (4 / width)^2
  list(slopes = rowSums((tangents - secants)^2), bend = mean(rowSums((curvature / 2)^2)))
}

# How much the map at each node magnifies an error's square: tr(Sigma(z)^-1 S) / p.
map_gain <- function(baseline) {
  p <- sensor_count(baseline)
  root <- t(chol(baseline$covariance$partial))
  whitened <- matrix(forwardsolve(root, matrix(baseline$map$matrices, p)), p^2)
  transposed <- matrix(whitened[transposed_rows(p), , drop = FALSE], p)
  t(colSums(matrix(crossprod(root, transposed)^2, p^2)) / p)
}

inflation <- function(baseline, frame) {
  allowance <- baseline$allowance
  curves <- allowance[intersect(c("jackknife", "with_lines"), names(allowance))]
  jackknife <- lapply(curves, cpp_curve_norms, mean_inputs(baseline, frame), new_job())
  cpp_inflation(
    cover_rows(baseline, frame),
    vapply(allowance$beyond, \(own) c(own$slopes, own$bend), numeric(3)),
    field_rows(allowance$gain, baseline$covariance$field$grid, frame), thin_days,
    Reduce(`+`, jackknife), new_job()
  )
}

# The factor on each row's variance, or NULL for a model without this part.
row_variances <- function(model, frame) {
  if ("allowance" %in% model$parts) pmax.int(inflation(model, frame) / model$allowance$usual, 1)
}

allowance_part <- list(fit = fit_allowance)
