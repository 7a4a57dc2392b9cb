# Eq. (2) from binned residual products. Symmetric matrices are packed as upper triangles; a stack
# has one whole matrix in each column.

# The position of each entry of a p x p matrix in its packed form.
packed_index <- function(p) {
  low <- pmin(row(diag(p)), col(diag(p)))
  high <- pmax(row(diag(p)), col(diag(p)))
  matrix(high * (high - 1) / 2 + low, p)
}

diagonal_rows <- function(p) seq(1, p^2, by = p + 1)

transposed_rows <- function(p) as.vector(t(matrix(seq_len(p^2), p)))

# bin(residuals, points, rows) of all rows, or of those outside one fold.
sum_bins <- function(model, fold, bin) {
  training <- training_rows(model, fold)
  # More rows than these add nothing to a fold's estimate. A fixed level keeps its released numbers.
  used <- if (!is.null(fold) && is_following(model)) thin_rows(training, 5e4) else training
  frame <- frame_rows(model$frame, used)
  bins <- bin(part_residuals(model, frame), plain_columns(model, frame), used)
  bins * (length(training) / length(used))
}

# With `by_fold`, each fold has bins of its own.
bin_residuals <- function(model, grid, weigh_pairs, fold = NULL, by_fold = FALSE) {
  sum_bins(model, fold, function(residuals, points, rows) {
    group <- if (by_fold) model$layout$fold[rows] else integer()
    groups <- if (by_fold) model$layout$folds else 1L
    cpp_bin_products(residuals, points, grid, group, groups, weigh_pairs, new_job())
  })
}

one_bandwidth <- function(bandwidth, pick) if (is.matrix(bandwidth)) pick(bandwidth) else bandwidth

# The grid on which covariances are decomposed; `fine` is for bins that are summed directly.
covariance_grid <- function(model, fine = FALSE) {
  columns <- plain_columns(model)
  axes <- length(columns)
  budget <- max(c(33, 81, 125)[axes], 5e6 / sensor_count(model)^2)
  bandwidth <- one_bandwidth(model$covariance$bandwidth, min)
  if (fine) return(bandwidth_grid(columns, bandwidth, 64, min(32769, 4 * budget)))
  most <- min(c(8193, 4e4, 3e4)[axes], budget)
  if (!isTRUE(model$covariance$coarse)) {
    return(bandwidth_grid(columns, bandwidth, c(20, 8, 4)[axes], most))
  }
  bandwidth_grid(columns, bandwidth, c(6, 4, 3)[axes], most, fewest = c(17, 9, 5)[axes])
}

# Kernel sums of products and of weights, each with a row for every packed entry.
kernel_sums <- function(bins, grid, targets, bandwidth, p) {
  entries <- seq_len(p * (p + 1) / 2)
  weights <- rep_len(seq(length(entries) + 1, nrow(bins)), length(entries))
  smooth <- \(bins, bandwidth) cpp_smooth_bins(bins, grid, targets, bandwidth, new_job())
  if (is.matrix(bandwidth)) {
    own <- bandwidth[upper.tri(bandwidth, diag = TRUE)]
    sums <- stack_rows(lapply(entries, \(k) smooth(bins[c(k, weights[k]), ], own[k])))
    return(list(products = take(sums, 2 * entries - 1), weights = take(sums, 2 * entries)))
  }
  sums <- smooth(bins, bandwidth)
  list(products = take(sums, entries), weights = take(sums, weights))
}

# The covariance at every combination of `targets`, the partial covariance, and what was repaired.
covariance_from_bins <- function(model, bins, grid, targets = grid_axes(grid)) {
  p <- sensor_count(model)
  part <- model$covariance
  index <- as.vector(packed_index(p))
  entries <- seq_len(max(index))
  totals <- rowSums(bins)
  pooled <- totals[entries] / totals[-entries]
  # A fold can hold all the readings that a pair of sensors has.
  pooled[is.na(pooled)] <- part$partial[upper.tri(diag(p), diag = TRUE)][is.na(pooled)]

  sums <- kernel_sums(bins, grid, targets, model$covariance$bandwidth, p)
  # Where every weight underflows, the least shrinkage gives the partial covariance.
  shrinkage <- max(model$covariance$shrinkage, 1e-250)
  share <- 1 / (sums$weights + shrinkage)
  sigma <- (sums$products * share + shrinkage * share * pooled)[index, , drop = FALSE]
  diagonal <- diagonal_rows(p)
  sigma[diagonal, ] <- pmax(sigma[diagonal, ], 1e-12 * pooled[index[diagonal]])

  field <- cpp_repair(sigma, p, part$eigen_floor, new_job())
  partial <- cpp_repair(matrix(pooled[index]), p, part$eigen_floor, new_job())$sigma
  c(field, list(partial = matrix(partial, p), grid = grid))
}

covariance_field <- function(model, fold = NULL) {
  if (model$covariance$fill_gaps) return(filled_field(model, fold))
  grid <- covariance_grid(model)
  covariance_from_bins(model, bin_residuals(model, grid, model$covariance$weigh_pairs, fold), grid)
}

# Each step leaves a bias of the share missing, to the power of the steps taken.
em_steps <- 5

# Entries from different rows disagree by more than the smallest eigenvalues of strongly correlated
# sensors, and a map would magnify that. So a baseline fills its gaps by the EM algorithm, from the
# complete rows' covariance. A fold takes one step from the whole model.
filled_field <- function(model, fold) {
  grid <- covariance_grid(model)
  partial <- model$covariance$partial
  field <- model$covariance$field
  field$sigma <- field$sigma %||% matrix(partial, length(partial), prod(grid$nodes))
  for (step in seq_len(if (is.null(fold)) em_steps else 1)) {
    bins <- sum_bins(model, fold, function(residuals, points, rows) {
      cpp_bin_expected_products(residuals, points, grid, field$sigma, new_job())
    })
    field <- covariance_from_bins(model, bins, grid)
  }
  field
}

# A function from confounder columns to a stack of covariances. One confounder is summed directly
# at each value, which stays exact in holes where the estimate changes fast.
covariance_function <- function(model) {
  if (length(plain_of(model)) > 1) {
    field <- model$covariance$field
    return(\(points) cpp_interpolate(field$sigma, field$grid, points))
  }
  grid <- covariance_grid(model, fine = TRUE)
  bins <- bin_residuals(model, grid, model$covariance$weigh_pairs)
  function(points) {
    values <- unique(points[[1]][!is.na(points[[1]])])
    targets <- list(c(values, grid$lower))
    sigma <- covariance_from_bins(model, bins, grid, targets)$sigma
    sigma[, match(points[[1]], values), drop = FALSE]
  }
}

stack_correlations <- function(sigma, p) {
  scale <- sqrt(take(sigma, diagonal_rows(p)))
  sigma / (take(scale, rep(seq_len(p), p)) * take(scale, rep(seq_len(p), each = p)))
}

# Sensors x points.
variances_at <- function(model, points) {
  field <- model$covariance$field
  cpp_interpolate(take(field$sigma, diagonal_rows(sensor_count(model))), field$grid, points)
}
