# A row with missing sensors lacks their noise, so a limit calibrated on it would be too low for
# complete rows. For the calibration alone, such rows borrow that noise from complete ones.

smoothing_sweeps <- 4

# `series` is whitened. The borrowed noise is bent to meet the neighbouring rows, as in conditional
# simulation of an autoregression, so that short gaps keep their autocorrelation.
restore_unseen_noise <- function(series, chart) {
  frame <- chart$baseline$frame
  if (!has_partial_rows(frame)) return(series)
  n <- nrow(series)
  complete <- complete_frame_rows(frame)
  partial <- which(!is.na(series[, 1]) & !is_complete(frame$x, n))
  donor <- \(rows) series[complete[(rows + length(complete) %/% 2) %% length(complete) + 1], ]
  offset <- function(rows) {
    rows <- pmin(pmax(rows, 1), n)
    difference <- series[rows, , drop = FALSE] - donor(rows)
    replace(difference, is.na(difference), 0)
  }
  rho <- neighbour_correlation(series, complete)
  for (sweep in 0:smoothing_sweeps) {
    weight <- if (sweep == 0) 0 else rho / (1 + rho^2)
    for_chunks(partial, ncol(series), function(rows) {
      guess <- donor(rows) + weight * (offset(rows - 1) + offset(rows + 1))
      change <- guess - series[rows, , drop = FALSE]
      series[rows, ] <<- series[rows, ] + unseen_part(chart$whitening, change, frame, rows)
    })
  }
  series
}

neighbour_correlation <- function(series, complete) {
  first <- thin_rows(complete[c(diff(complete) == 1, FALSE)], 2e4)
  if (length(first) == 0) return(0)
  sum(series[first, ] * series[first + 1, ]) / sum(series[c(first, first + 1), ]^2) * 2
}

# The part of whitened vectors that the sensors present in `rows` say nothing about.
unseen_part <- function(whitening, whitened, frame, rows) {
  if (is_full_rank(whitening)) {
    readings <- lapply(frame$x, `[`, rows)
    return(whitened - cpp_remove_unseen(whitened, readings, whitening$whitener, new_job()))
  }
  features <- tcrossprod(whitened, whitening$root)
  features[is.na(column_matrix(frame_rows(frame, rows)$x))] <- NA
  whitened - whiten(whitening, features, 0 * whitening$center)
}
