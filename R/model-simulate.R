# Residuals whose covariance is the identity in all weather, and data made from them.

# For a tracked frame. The symmetric root keeps each column closest to its own sensor.
standardised_residuals <- function(model, frame) {
  features <- apply_map(model, part_residuals(model, frame), frame, NULL)
  standardised <- replace(features, is.na(features), 0) %*% feature_root(model, -1) + 0 * features
  `colnames<-`(standardised, sensors_of(model))
}

# With a `power` of -1 it standardises rows of features, and with 1 it takes them back.
feature_root <- function(model, power) {
  if (is.null(model[["method"]]) || feature_rank(model) < sensor_count(model)) {
    stop_condshm("argument", "This needs a baseline that drops no principal component.")
  }
  covariance <- model[["covariance"]]$partial %||% stats::cov(
    complete_rows(sample_residuals(model))
  )
  scale <- sqrt(diag(covariance))
  parts <- eigen(stats::cov2cor(covariance), symmetric = TRUE)
  root <- parts$vectors %*% (t(parts$vectors) * parts$values^(power / 2))
  if (power < 0) root / scale else root * rep(scale, each = length(scale))
}

# Rows x sensors for the rows of a tracked frame, from blocks of its own standardised residuals.
simulated_readings <- function(model, frame) {
  noise <- complete_rows(standardised_residuals(model, frame))
  n <- frame_size(frame)
  size <- min(nrow(noise) %/% 2, model$layout$run * model$layout$unit_rows)
  starts <- sample.int(nrow(noise) - size + 1, ceiling(n / size), replace = TRUE)
  features <- noise[outer(
    seq_len(size) - 1, starts, `+`
  )[seq_len(n)], , drop = FALSE] %*% feature_root(model, 1)
  if (model$method != "conditional") return(frame_means(model, frame) + features)
  field <- map_field(model)
  axes <- frame_axes(frame, names(field$grid$lower))
  p <- ncol(features)
  for (rows in split(seq_len(n), nearest_nodes(field$grid, axes))) {
    map <- matrix(model$map$matrices[, nearest_nodes(field$grid, lapply(axes, `[`, rows[1]))], p)
    features[rows, ] <- t(solve(map, t(features[rows, , drop = FALSE]), tol = 0))
  }
  frame_means(model, frame) + features
}
