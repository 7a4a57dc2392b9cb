# Phase I's whitened rows, which are the series that a chart is calibrated on.

# As chart_whitened(), from the chart's start.
chart_series <- function(chart, series, readings = list(), paths = character()) {
  rows <- list(whitened = series, time = phase1_times(chart$baseline), readings = readings)
  chart_whitened(chart, rows, NULL, paths = paths)
}

# The chart of the mean alone, as it starts Phase I.
mean_chart <- function(chart) {
  chart[intersect(c("baseline", "whitening", "kappa", "following"), names(chart))]
}

# Without the followed covariance, so that a plain chart on it is the followed one.
standardise_series <- function(chart, series) {
  if (is.null(chart[["following"]])) return(series)
  chart_series(mean_chart(chart), series, paths = "standard")$standard
}

# Phase I as the limit's calibration sees it. Cross-fitting gives each fold the features and
# whitening of a model that was fitted, with the same tuning, to the other folds.
calibration_series <- function(chart) {
  whitened <- function(baseline, rows, whitening) {
    fill_rows(length(rows), seq_len(nrow(whitening$whitener)), function(chunk) {
      whiten(whitening, apply_parts(baseline, phase1_rows(baseline, rows[chunk])))
    })
  }
  model <- chart$baseline
  count <- frame_size(model$frame)
  if (chart$calibration != "cross_fit") return(whitened(model, seq_len(count), chart$whitening))
  series <- matrix(NA_real_, count, nrow(chart$whitening$whitener))
  progress <- new_progress("Cross-fitting")
  for (fold in seq_len(model$layout$folds)) {
    training <- training_sample(model, fold)
    baseline <- without_fold(model, fold)
    moments <- chart_scale(baseline, training, chart$kappa)
    rows <- which(model$layout$fold == fold)
    series[rows, ] <- whitened(baseline, rows, adapt_whitening(chart$whitening, moments))
    progress(fold / model$layout$folds)
  }
  series
}

# Some complete rows outside a fold. With a followed level the chart averages them in order.
training_sample <- function(model, fold) {
  complete <- complete_frame_rows(model$frame)
  rows <- complete[model$layout$fold[complete] != fold]
  if (length(rows) <= sensor_count(model) + 1) {
    stop_condshm("size",
      "Phase I's complete rows all fall in one stretch, so it cannot be cross-fitted.",
      i = "Leave out the sensors that are mostly missing, or use `calibration = \"in_sample\"`."
    )
  }
  if (is_following(model)) thin_stretches(rows) else thin_rows(rows)
}

# A row with missing sensors lacks their noise, so a limit calibrated on it would be too low for
# complete rows. For the calibration alone, such rows borrow that noise from complete ones.

smoothing_sweeps <- 4

# A row's donor is about half the series away. The borrowed noise is bent to meet the neighbouring
# rows, as in conditional simulation of an autoregression, so that short gaps keep their
# autocorrelation.
with_unseen_noise <- function(series, chart) {
  frame <- chart$baseline$frame
  if (!has_partial_rows(frame)) return(series)
  n <- nrow(series)
  complete <- complete_frame_rows(frame)
  rows <- which(!is.na(chart$statistic) & !is_complete(frame$x, n))
  from_donors <- function(own) {
    donors <- complete[(own + length(complete) %/% 2) %% length(complete) + 1]
    offsets <- series[own, , drop = FALSE] - series[donors, , drop = FALSE]
    replace(offsets, is.na(offsets), 0)
  }
  rho <- neighbour_correlation(series, complete)
  for (pull in c(0, rep(rho / (1 + rho^2), smoothing_sweeps))) {
    neighbours <- from_donors(pmax(rows - 1, 1)) + from_donors(pmin(rows + 1, n))
    ways <- pull * neighbours - from_donors(rows)
    series[rows, ] <- series[rows, ] + unseen_part(chart$whitening, ways, frame, rows)
  }
  series
}

neighbour_correlation <- function(series, complete) {
  first <- thin_rows(complete[c(diff(complete) == 1, FALSE)], 2e4)
  if (length(first) == 0) return(0)
  2 * sum(series[first, ] * series[first + 1, ]) / sum(series[c(first, first + 1), ]^2)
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
