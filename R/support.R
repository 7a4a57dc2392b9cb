# How much Phase I says about a point, and the allowance for estimation error where that is little.

# Independent days with a complete row near each node: within a 32nd of the range for one
# confounder, and in wider boxes for two or three.
new_support <- function(model, columns) {
  grid <- new_grid(columns, c(129, 65, 33)[length(columns)])
  rows <- complete_frame_rows(model$frame)
  stretch <- (model$layout$unit[rows] - 1L) %/% stretch_units(model$layout) + 1L
  points <- frame_rows(list(z = columns, time = model$frame$time), rows)$z
  list(grid = grid, days = cpp_count_support(points, grid, stretch, c(4, 3, 2)[length(columns)]))
}

stretch_units <- function(layout) as.integer(max(1, min(round(layout$memory), layout$units / 20)))

support_columns <- function(model) {
  columns <- plain_columns(model)
  if (length(columns) == 0) columns <- model$frame$z
  utils::head(columns, most_plain_terms)
}

# For each term, how far each row is beyond Phase I's range.
distances_outside <- function(baseline, frame) {
  Map(
    \(values, curve) pmax(curve$lower - values, values - curve$upper, 0),
    frame$terms, baseline$mean$curves
  )
}

is_extrapolated <- function(baseline, frame) {
  support <- baseline$support
  if (is.null(support)) return(logical(frame_size(frame)))
  in_hole <- support$days[nearest_nodes(support$grid, frame$z[names(support$grid$lower)])] == 0
  extrapolated <- in_hole | Reduce(`+`, distances_outside(baseline, frame)) > 0
  extrapolated & !is.na(extrapolated)
}

# A covariance from d independent days is taken to be too small by the share thin_days / (d + 1).
thin_days <- 3

# The mean's error is measured by the jackknife over folds and, beyond the range, by how far the
# curves bend inside it. That error persists, so it counts against the noise that is left after
# the default chart's averaging.
new_allowance <- function(baseline) {
  p <- length(baseline$spec$sensors)
  folds <- baseline$layout$folds
  whitener <- forwardsolve(t(chol(baseline$partial)), diag(p))
  rows <- utils::head(complete_frame_rows(baseline$frame), 5e4)
  residuals <- mean_residuals(baseline$mean, frame_rows(baseline$frame, rows))
  averaged <- cpp_mewma(tcrossprod(residuals, whitener), 0.2, Inf, numeric(p), FALSE)$statistic
  whitener <- whitener / sqrt(mean(averaged) * 0.2 / 1.8)

  jackknife <- lapply(baseline$mean$fold_curves, function(curve) {
    values <- curve$values[, seq(1, fold_curve_nodes, by = 4), drop = FALSE]
    sensor <- rep(seq_len(p), folds)
    deviations <- values - (rowsum(values, sensor) / folds)[sensor, , drop = FALSE]
    curve$values <- matrix(whitener %*% matrix(deviations, p), p * folds) * sqrt(1 - 1 / folds)
    curve
  })
  bends <- vapply(baseline$mean$curves, function(curve) {
    values <- whitener %*% curve$values[, seq(1, curve_nodes, length.out = 5), drop = FALSE]
    curvature <- diff(t(values), differences = 2) / ((curve$upper - curve$lower) / 4)^2
    mean(rowSums((curvature / 2)^2))
  }, 1)

  baseline$allowance <- list(jackknife = jackknife, bends = bends)
  usual <- inflation(baseline, frame_rows(baseline$frame, thin_rows(rows_with_terms(baseline))))
  c(baseline$allowance, list(usual = stats::median(usual)))
}

rows_with_terms <- function(model) which(is_complete(model$frame$terms, frame_size(model$frame)))

# The factor by which estimation error raises the variance of each row.
inflation <- function(baseline, frame) {
  support <- baseline$support
  days <- drop(cpp_interpolate(t(support$days), support$grid, plain_columns(baseline, frame)))
  bias <- Map(\(far, bend) bend * far^4, distances_outside(baseline, frame), baseline$allowance$bends)
  1 + thin_days / (days + 1) + Reduce(`+`, bias) +
    cpp_curve_norms(baseline$allowance$jackknife, frame$terms, new_job())
}

# What each row's features are multiplied by: 1 where the support is as good as usual.
allowance_scale <- function(baseline, frame) {
  if (is.null(baseline[["allowance"]])) return(1)
  1 / sqrt(pmax(1, inflation(baseline, frame) / baseline$allowance$usual))
}
