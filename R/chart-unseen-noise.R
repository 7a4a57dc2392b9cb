# A row with missing sensors lacks their noise, so a limit calibrated on it would be too low for
# complete rows. For the calibration alone, such rows borrow that noise from complete ones.

smoothing_sweeps <- 4

# Changes the series. The borrowed noise is bent to meet the neighbouring rows, as in conditional
# simulation of an autoregression, so that short gaps keep their autocorrelation.
restore_unseen_noise <- function(series, chart) {
  frame <- chart$baseline$frame
  if (!has_partial_rows(frame)) return(invisible())
  n <- series$rows
  complete <- complete_frame_rows(frame)
  partial <- which(!is.na(chart$statistic) & !is_complete(frame$x, n))
  rho <- neighbour_correlation(series, complete)
  progress <- new_progress("Filling gaps")
  for (sweep in 0:smoothing_sweeps) {
    for_chunks(partial, series$rank, function(rows) {
      pull <- if (sweep > 0) rho / (1 + rho^2) else 0
      ways <- cpp_ways_to_guesses(series$pointer, rows, complete, pull, new_job())
      borrowed <- unseen_part(chart$whitening, ways, frame, rows)
      write_series(series, rows, series_rows(series, rows) + borrowed)
    })
    progress(sweep / smoothing_sweeps)
  }
}

neighbour_correlation <- function(series, complete) {
  first <- thin_rows(complete[c(diff(complete) == 1, FALSE)], 2e4)
  if (length(first) == 0) return(0)
  earlier <- series_rows(series, first)
  later <- series_rows(series, first + 1)
  2 * sum(earlier * later) / sum(earlier^2 + later^2)
}

# The part of whitened vectors that the sensors present in `rows` say nothing about.
unseen_part <- function(whitening, whitened, frame, rows) {
  if (is_full_rank(whitening)) {
    readings <- take_from_columns(frame$x, rows)
    return(whitened - cpp_remove_unseen(whitened, readings, whitening$whitener, new_job()))
  }
  features <- tcrossprod(whitened, whitening$root)
  features[is.na(column_matrix(frame_rows(frame, rows)$x))] <- NA
  whitened - whiten(whitening, features, 0 * whitening$center)
}
