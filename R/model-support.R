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

# The Cover of src/core/model/allowance.h. A new level is 1 beyond a factor's range.
cover_rows <- function(baseline, frame) {
  end_of <- \(name) vapply(main_curves(baseline), `[[`, 1, name)
  support <- baseline[["support"]]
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

fit_support <- function(model) {
  columns <- support_columns(model)
  if (length(columns) > 0) model$support <- new_support(model, columns)
  model
}

support_part <- list(fit = fit_support)
