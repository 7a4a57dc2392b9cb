# Residuals averaged over blocks of time: days, or at least three rows.

block_width <- function(model) max(3, model$layout$unit_rows) * clock_of(model)$spacing

# For the blocks that have rows: their `index`, `first` row, and `means` (blocks x sensors).
residual_blocks <- function(model, frame, width = block_width(model)) {
  block <- (frame$time - frame$time[1]) %/% width
  run <- number_runs(block)
  sums <- counts <- matrix(0, max(0, run), length(frame$x), dimnames = list(NULL, names(frame$x)))
  for_chunks(seq_along(block), length(frame$x), function(rows) {
    residuals <- mean_residuals(model, frame_rows(frame, rows))
    own <- unique(run[rows])
    sums[own, ] <<- sums[own, ] + rowsum(residuals, run[rows], na.rm = TRUE)
    counts[own, ] <<- counts[own, ] + rowsum(1 - is.na(residuals), run[rows])
  })
  first <- which(!duplicated(run))
  list(index = block[first], first = first, means = sums / counts, sums = sums, counts = counts)
}

# Each block's mean together with the `size - 1` before it that have readings.
trailing_means <- function(blocks, size) {
  means <- blocks$means
  trailing <- \(x) cumsum(x) - c(numeric(size), cumsum(x))[seq_along(x)]
  for (j in seq_len(ncol(means))) {
    seen <- blocks$counts[, j] > 0
    means[seen, j] <- trailing(blocks$sums[seen, j]) / trailing(blocks$counts[seen, j])
  }
  means
}
