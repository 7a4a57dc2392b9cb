# The part that knows how much Phase I says about a point.

support_nodes <- c(129, 65, 33)
support_radius <- c(4, 3, 2)

# Independent days with a complete row near each node: within a 32nd of the range for one
# confounder, and in wider boxes for two or three.
new_support <- function(model, columns) {
  grid <- new_grid(columns, support_nodes[length(columns)])
  rows <- complete_frame_rows(model$frame)
  stretch <- (model$layout$unit[rows] - 1L) %/% stretch_units(model$layout) + 1L
  radius <- support_radius[length(columns)]
  points <- frame_rows(list(z = columns, time = model$frame$time), rows)$z
  list(grid = grid, days = cpp_count_support(points, grid, stretch, radius))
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
    term_columns(baseline, frame), baseline$mean$curves
  )
}

is_extrapolated <- function(baseline, frame) {
  support <- baseline$support
  if (is.null(support)) return(logical(frame_size(frame)))
  in_hole <- support$days[nearest_nodes(support$grid, frame$z[names(support$grid$lower)])] == 0
  extrapolated <- in_hole | Reduce(`+`, distances_outside(baseline, frame)) > 0
  extrapolated & !is.na(extrapolated)
}

# The independent days near each row, fading to none beyond the range.
support_days <- function(baseline, frame) {
  support <- baseline$support
  axes <- names(support$grid$lower)
  days <- drop(cpp_interpolate(t(support$days), support$grid, frame$z[axes]))
  reach <- grid_steps(support$grid) * support_radius[length(axes)]
  days * pmax(0, 1 - Reduce(`+`, Map(`/`, distances_outside(baseline, frame)[axes], reach)))
}

fit_support <- function(model) {
  replace(model, "support", list(new_support(model, support_columns(model))))
}

support_part <- list(fit = fit_support)
