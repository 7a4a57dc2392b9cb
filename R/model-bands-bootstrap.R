# Limits as curves x points. Pairs go to the core in groups, which bounds its memory; every group
# sees the same replicates.
bootstrap_curves <- function(model, points, curves, block, resample, plan) {
  data <- band_data(model, points, block, resample)
  plan[c("span", "draws")] <- list(data$span, max(1, round(max(data$piece) / data$span)))
  plan$avx2 <- allows_avx2()
  pairs <- as.matrix(curves[curves$type == "covariance", c("first", "second")])
  size <- max(1, min(120, 5e6 %/% (max(data$piece) * length(points[[1]]))))
  groups <- split(seq_len(nrow(pairs)), (seq_len(nrow(pairs)) - 1) %/% size)
  groups <- lapply(groups, \(rows) pair_curves(pairs[rows, , drop = FALSE]))
  if (length(groups) == 0) groups <- list(curves)

  blank <- matrix(NA_real_, nrow(curves), length(points[[1]]))
  found <- list(lower = blank, upper = blank, covered = plan$reps)
  key <- \(table) do.call(paste, unname(table))
  progress <- new_progress("Resampling the covariance")
  for (i in seq_along(groups)) {
    job <- new_job(\(done) progress((i - 1 + done) / length(groups)))
    part <- bootstrap_group(model, data, groups[[i]], plan, job)
    rows <- match(key(groups[[i]]), key(curves))
    found$lower[rows, ] <- part$lower
    found$upper[rows, ] <- part$upper
    found$covered <- pmin(found$covered, part$covered)
    found$kernel <- part$kernel
  }
  found
}

band_data <- function(model, points, block, resample) {
  any_reading <- Reduce(\(seen, column) seen | !is.na(column), model$frame$x, FALSE)
  rows <- which(any_reading & is_complete(term_columns(model), frame_size(model$frame)))
  frame <- phase1_rows(model, rows)
  scale <- sqrt(diag(model$covariance$partial))
  span <- if (resample == "moving") min(6, round(block$rows)) else 1
  # Beyond the range the covariance keeps its edge value.
  grid <- model$covariance$field$grid
  inside <- Map(
    \(x, low, high) pmin(pmax(x, low), high), points[plain_of(model)], grid$lower, grid$upper
  )
  list(
    residuals = fill_rows(length(rows), sensors_of(model), function(chunk) {
      part_residuals(model, frame_rows(frame, chunk)) / rep(scale, each = length(chunk))
    }),
    confounders = plain_columns(model, frame), points = do.call(rbind, inside), scale = scale,
    piece = block_numbers(frame$time, clock_of(model), block, span), span = span,
    shrinkage = model$covariance$shrinkage
  )
}

bootstrap_group <- function(model, data, curves, plan, job) {
  is_entry <- curves$type != "correlation"
  entries <- cbind(curves$first, curves$second)[is_entry, , drop = FALSE]
  # Entries share a denominator when they share their rows and their bandwidth.
  bandwidth <- model$covariance$bandwidth
  own <- if (is.matrix(bandwidth)) bandwidth[entries] else rep(0, nrow(entries))
  denominator <- if (model$covariance$weigh_pairs) seq_along(own) else match(own, unique(own))
  data$entries <- cbind(entries, denominator)
  data$bandwidths <- if (is.matrix(bandwidth)) {
    t(own[!duplicated(denominator)])
  } else {
    matrix(bandwidth, length(bandwidth), max(denominator))
  }
  pairs <- which(curves$type == "covariance")
  variances <- curves$first[curves$type == "variance"]
  plan$correlations <- cbind(
    pairs, match(curves$first[pairs], variances), match(curves$second[pairs], variances)
  )
  found <- cpp_bands(data, plan, job)
  units <- ifelse(is_entry, data$scale[curves$first] * data$scale[curves$second], 1)
  replace(found, c("lower", "upper"), list(found$lower * units, found$upper * units))
}

# Kish's effective number of blocks behind the estimate at each point.
effective_blocks <- function(model, points, block) {
  rows <- sample_rows(model$frame, 2e4)
  blocks <- block_numbers(model$frame$time, clock_of(model), block)[rows]
  columns <- plain_columns(model, frame_rows(model$frame, rows))
  bandwidth <- one_bandwidth(model$covariance$bandwidth, stats::median)
  vapply(seq_along(points[[1]]), function(i) {
    squares <- Reduce(
      `+`, Map(\(z, at, h) ((z - at[i]) / h)^2, columns, points[names(columns)], bandwidth)
    )
    weights <- rowsum(exp((min(squares) - squares) / 2), blocks)
    sum(weights)^2 / sum(weights^2)
  }, 1)
}

# A band that must hold everywhere fails where its width happens to come out small. So it is widened
# as a t interval is, taking the curve as eight independent points and two blocks to a degree of
# freedom, because products of residuals have heavy tails.
widen_for_few_blocks <- function(found, blocks, level) {
  tail <- (1 - level) / 2 / 8
  stretch <- stats::qt(tail, pmax(3, blocks / 2)) / stats::qnorm(tail)
  extra <- (found$upper - found$lower) / 2 * rep(stretch - 1, each = nrow(found$lower))
  replace(found, c("lower", "upper"), list(found$lower - extra, found$upper + extra))
}

# Cross-validation accepts bias in return for less variance, and resampling cannot see that bias.
smoothing_bias <- function(model, points, curves, estimate) {
  if (is.null(model$covariance$tuning)) return(0)
  model$covariance$bandwidth <- model$covariance$bandwidth / 2
  model$covariance$shrinkage <- model$covariance$shrinkage / 2^length(points)
  if (length(points) > 1) model$covariance$field <- covariance_field(model)
  estimate - curve_table(model, points, curves)$estimate
}

# Which points need resampling. A band's width is as smooth as the kernel where enough blocks stand
# behind it, so between points that are close beside the bandwidth it can be interpolated.
resampled_points <- function(model, points, block, plan) {
  n <- length(points[[1]])
  steps <- diff(points[[1]])
  is_line <- n >= 20 && all(lengths(lapply(points[-1], unique)) == 1) && steps[1] > 0 &&
    diff(range(steps)) < 1e-6 * steps[1]
  if (plan$reps < 2e4 || plan$simultaneous || !is_line) return(rep(TRUE, n))
  axis <- match(names(points)[1], plain_of(model))
  bandwidth <- one_bandwidth(model$covariance$bandwidth, min)[axis]
  stride <- max(1, min(n %/% 12, floor(0.72 * bandwidth / steps[1])))
  resampled <- seq_len(n) %% stride == 1 %% stride | seq_len(n) == n
  anchors <- which(resampled)
  grid <- model$covariance$field$grid
  along <- points[[1]][anchors]
  is_thin <- effective_blocks(model, lapply(points, `[`, anchors), block) < 12 |
    along < grid$lower[axis] | along > grid$upper[axis]
  # An anchor in a hole borrows its blocks from afar.
  known <- sort(plain_columns(model)[[axis]])
  is_thin <- is_thin |
    findInterval(along + bandwidth / 2, known) == findInterval(along - bandwidth / 2, known)
  left <- findInterval(seq_len(n), anchors)
  resampled | is_thin[left] | is_thin[pmin(left + 1, length(anchors))]
}

# `estimate` has the points varying fastest.
interpolate_limits <- function(found, resampled, estimate) {
  if (all(resampled)) return(found)
  estimate <- matrix(estimate, ncol = length(resampled), byrow = TRUE)
  known <- which(resampled)
  for (side in c("lower", "upper")) {
    widths <- apply(found[[side]] - estimate[, known, drop = FALSE], 1, function(width) {
      smooth <- if (sum(!is.na(width)) > 3) {
        stats::spline(known, width, xout = seq_along(resampled))$y
      }
      replace(smooth %||% rep(NA_real_, length(resampled)), known, width)
    })
    found[[side]] <- estimate + t(widths)
  }
  found$covered <- stats::approx(known, found$covered, seq_along(resampled), "constant")$y
  found
}
