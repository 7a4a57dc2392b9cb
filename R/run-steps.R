# Steps inside an episode, where the chart is above its limit already and cannot show them. They are
# sought in each sensor's residuals, in which an earlier step cancels exactly.

step_rows <- function(model) round(block_width(model) / clock_of(model)$spacing)

# At each row, the mean of the `size` readings `before` it, and the `change` to those from it on.
# Readings that are still to come count as no change.
local_steps <- function(residuals, size) {
  seen <- which(!is.na(residuals))
  sums <- c(0, cumsum(residuals[seen]))
  at <- seq_along(seen)[-seq_len(size)]
  before <- change <- numeric(length(residuals))
  before[seen[at]] <- (sums[at] - sums[at - size]) / size
  ahead <- pmin(at + size, length(sums))
  change[seen[at]] <- (sums[ahead] - sums[at] - (ahead - at) * before[seen[at]]) / size
  list(before = before, change = change)
}

# For each sensor, a change that Phase I does not show.
step_threshold <- function(model) {
  rows <- utils::tail(seq_len(frame_size(model$frame)), 2e5)
  apply(frame_residuals(model, frame_rows(model$frame, rows)), 2, function(residuals) {
    change <- abs(local_steps(residuals, step_rows(model))$change)
    max(6 * sqrt(mean(change^2)), 1.35 * stats::quantile(change, 0.999), .Machine$double.xmin)
  })
}

# A matrix of onset, sensor and shift for the steps in `rows` after their first block, in order.
later_steps <- function(chart, frame, rows, threshold) {
  size <- step_rows(chart$baseline)
  around <- max(1, rows[1] - size):min(frame_size(frame), max(rows) + size)
  residuals <- frame_residuals(chart$baseline, frame_rows(frame, around))
  start <- levels_at(frame, rows[1])
  best <- matrix(0, length(around), 3)
  for (j in seq_len(ncol(residuals))) {
    found <- local_steps(residuals[, j], size)
    score <- abs(found$change) / threshold[j]
    # A sensor that comes back has not stepped anew.
    returns <- abs(found$before + found$change - start[j]) < abs(found$change) / 2
    better <- which(score > best[, 1] & !returns)
    best[better, ] <- cbind(score, j, found$change)[better, ]
  }
  peaks <- integer()
  while (max(best[, 1]) > 1) {
    peak <- which.max(best[, 1])
    peaks <- c(peaks, peak)
    best[abs(seq_along(around) - peak) < size, 1] <- 0
  }
  peaks <- sort(peaks[around[peaks] >= rows[1] + size & around[peaks] <= max(rows)])
  cbind(around[peaks], best[peaks, 2:3, drop = FALSE])
}
