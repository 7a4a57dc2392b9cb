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
  if (length(columns) == 0) {
    columns <- model$frame$z[!names(model$frame$z) %in% names(spec_of(model)[["levels"]])]
  }
  utils::head(columns, most_plain_terms)
}

# For each term, how far each row is beyond Phase I's range. A new level is 1 beyond.
distances_outside <- function(baseline, frame) {
  Map(function(values, curve, term) {
    pmax(curve$lower + length(term$levels[1]) - values, values - curve$upper, 0)
  }, term_columns(baseline, frame), main_curves(baseline), terms_of(baseline))
}

is_extrapolated <- function(baseline, frame) {
  if (length(terms_of(baseline)) == 0) return(logical(frame_size(frame)))
  extrapolated <- Reduce(`+`, distances_outside(baseline, frame)) > 0
  support <- baseline[["support"]]
  if (!is.null(support)) {
    nodes <- nearest_nodes(support$grid, frame_axes(frame, names(support$grid$lower)))
    extrapolated <- extrapolated | support$days[nodes] == 0
  }
  extrapolated & !is.na(extrapolated)
}

# The independent days near each row, fading to none beyond the range.
support_days <- function(baseline, frame) {
  grid <- baseline$support$grid
  points <- frame_axes(frame, names(grid$lower))
  days <- drop(cpp_interpolate(t(baseline$support$days), grid, points))
  reach <- grid_steps(grid) * support_radius[length(points)]
  beyond <- Map(
    \(x, low, high, reach) pmax(low - x, x - high, 0) / reach, points, grid$lower, grid$upper, reach
  )
  days * pmax(0, 1 - Reduce(`+`, beyond))
}

fit_support <- function(model) {
  columns <- support_columns(model)
  if (length(columns) > 0) model$support <- new_support(model, columns)
  model
}

support_part <- list(fit = fit_support)
