# New rows on their way through a model's parts.

# The step from (state, new rows) to (state, features). Features are centred.
advance_model <- function(model, frame, state = list()) {
  step <- track_parts(model, frame, state)
  c(step, list(features = apply_parts(model, step$frame)))
}

# All of Phase I, or new rows, tracked. Only a thermal lag insists on times in order.
model_frame <- function(model, newdata, ...) {
  if (is.null(newdata)) {
    if (is.null(model$aside)) return(model$frame)
    frame <- phase1_frame(model)
    tracked <- track_parts(model, replace(frame, "time", list(phase1_times(model, frame$time))))
    return(replace(tracked$frame, "time", list(frame$time)))
  }
  frame <- read_frame(model, newdata, ...)
  if (!any(c("history", "level") %in% model$parts)) return(track_parts(model, frame)$frame)
  frame$time <- loose_times(model, newdata)
  order <- order(frame$time)
  reorder_frame(track_parts(model, reorder_frame(frame, order))$frame, order(order))
}

# New rows with no more than the mean needs. Without times they have no history.
mean_frame <- function(model, newdata) {
  model$parts <- parts_before(model, "mean")
  if (!is.null(newdata) && is.null(given_times(model, newdata))) {
    model$parts <- setdiff(model$parts, "history")
  }
  model_frame(model, newdata, sensors = character())
}

# The model with only the parts that the mean and the allowance need, which use no sensor.
weather_model <- function(model) {
  replace(model, "parts", list(c(parts_before(model, "mean"), intersect("indexes", model$parts))))
}

# The level goes back in, so that creep and damage stay in the data.
reconstruct_frame <- function(baseline, frame) {
  fill_rows(frame_size(frame), sensors_of(baseline), function(rows) {
    corrected_values(baseline, advance_model(baseline, frame_rows(frame, rows)))
  })
}

corrected_values <- function(model, step) {
  levels <- if (is_following(model)) column_matrix(step$frame$level) else 0
  subtract_row(step$features + levels, -model$mean$center)
}

# The "fitted" or the "corrected" ones.
frame_values <- function(model, frame, what) {
  if (what == "fitted") frame_means(model, frame) else reconstruct_frame(model, frame)
}

# Residuals whose covariance is the identity in all weather, and data made from them.

# For a tracked frame. The symmetric root keeps each column closest to its own sensor.
standardised_residuals <- function(model, frame) {
  features <- apply_map(model, part_residuals(model, frame), frame, NULL)
  standardised <- replace(features, is.na(features), 0) %*% feature_root(model, -1) + 0 * features
  `colnames<-`(standardised, sensors_of(model))
}

# With a `power` of -1 it standardises rows of features, and with 1 it takes them back.
feature_root <- function(model, power) {
  if (is.null(model$method) || feature_rank(model) < sensor_count(model)) {
    stop_condshm("argument", "This needs a baseline that drops no principal component.")
  }
  covariance <- model$covariance$partial %||% stats::cov(sample_residuals(model))
  scale <- sqrt(diag(covariance))
  root <- matrix_power(stats::cov2cor(covariance), power / 2, 0)
  if (power < 0) root / scale else t(root * scale)
}

# Rows x sensors for the rows of a tracked frame, from blocks of its own standardised residuals.
simulated_readings <- function(model, frame) {
  noise <- complete_rows(standardised_residuals(model, frame))
  n <- frame_size(frame)
  size <- min(nrow(noise) %/% 2, model$layout$run * model$layout$unit_rows)
  starts <- sample.int(nrow(noise) - size + 1, ceiling(n / size), replace = TRUE)
  features <- take(noise, outer(seq_len(size) - 1, starts, `+`)[seq_len(n)]) %*%
    feature_root(model, 1)
  nodes <- if (model$method == "conditional") {
    nearest_nodes(map_field(model)$grid, plain_columns(model, frame))
  }
  for (node in unique(without_missing(nodes))) {
    map <- matrix(model$map$matrices[, node], ncol(features))
    features[nodes %in% node, ] <- t(solve(map, t(take(features, nodes %in% node)), tol = 0))
  }
  frame_means(model, frame) + features
}
