# Residuals averaged over blocks of time.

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
