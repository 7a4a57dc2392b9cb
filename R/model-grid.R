# A regular grid over the range of some columns. The first axis varies fastest over its nodes.
new_grid <- function(columns, nodes) {
  list(
    lower = vapply(columns, min, 1, na.rm = TRUE), upper = vapply(columns, max, 1, na.rm = TRUE),
    nodes = rep_len(as.numeric(nodes), length(columns))
  )
}

grid_steps <- function(grid) (grid$upper - grid$lower) / (grid$nodes - 1)

grid_axes <- function(grid) {
  Map(\(from, to, nodes) seq(from, to, length.out = nodes), grid$lower, grid$upper, grid$nodes)
}

# A field that has a column for each node, with the frame's points in it.
field_rows <- function(values, grid, frame) {
  named_list(values, grid, points = frame_axes(frame, names(grid$lower)))
}

# The node nearest to each point, NA for an incomplete one.
nearest_nodes <- function(grid, points) {
  place <- \(x, lower, step, nodes) pmin(pmax(round((x - lower) / step), 0), nodes - 1)
  places <- Map(place, points, grid$lower, grid_steps(grid), grid$nodes)
  Reduce(`+`, Map(`*`, places, head(cumprod(c(1, grid$nodes)), -1)), 1)
}

# A grid with `per_bandwidth` nodes to each bandwidth, as far as `most` nodes in all allow.
bandwidth_grid <- function(columns, bandwidth, per_bandwidth, most,
                           fewest = c(65, 17, 9)[length(columns)]) {
  grid <- new_grid(columns, 2)
  nodes <- pmax(fewest, ceiling((grid$upper - grid$lower) / bandwidth * per_bandwidth) + 1)
  grid$nodes <- unname(pmax(3, floor(nodes * min(1, most / prod(nodes))^(1 / length(nodes)))))
  grid
}

warn_coarse_grid <- function(grid, bandwidth) {
  steps <- grid_steps(grid)
  coarse <- steps > bandwidth
  if (any(coarse)) {
    warn_condshm("resolution",
      "{.arg bandwidth} is finer than the grid that fits in memory for
       {.field {names(steps)[coarse]}}, so the estimate is smoother than asked.",
      i = "Use a bandwidth of at least {format_number(steps[coarse])}."
    )
  }
}
