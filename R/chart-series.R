# Phase I's whitened rows, which are the series that a chart is calibrated on.

# As chart_whitened(), from the chart's start.
chart_series <- function(chart, series, readings = list(), paths = character()) {
  rows <- list(whitened = series, time = phase1_times(chart$baseline), readings = readings)
  chart_whitened(chart, rows, NULL, paths = paths)
}

# Those of the chart of the mean alone, as it starts Phase I.
mean_fields <- c("baseline", "whitening", "kappa", "following")

# Without the followed covariance, so that a plain chart on it is the followed one.
standardise_series <- function(chart, series) {
  if (is.null(chart$following)) return(series)
  chart_series(chart[mean_fields], series, paths = "standard")$standard
}

# Phase I as the limit's calibration sees it. Cross-fitting gives each fold the features and
# whitening of a model that was fitted, with the same tuning, to the other folds.
calibration_series <- function(chart) {
  model <- chart$baseline
  whitened <- function(baseline, rows, whitening) {
    fill_rows(length(rows), seq_len(feature_rank(model)), function(chunk) {
      whiten(whitening, apply_parts(baseline, frame_rows(baseline$frame, rows[chunk])))
    })
  }
  folds <- model$layout$fold
  if (chart$calibration != "cross_fit") return(whitened(model, seq_along(folds), chart$whitening))
  pieces <- with_progress("Cross-fitting", seq_len(max(folds)), function(fold) {
    training <- training_sample(model, fold)
    baseline <- without_fold(model, fold)
    moments <- chart_scale(baseline, training, chart$kappa)
    whitened(baseline, which(folds == fold), adapt_whitening(chart$whitening, moments))
  })
  take(stack_rows(pieces), order(order(folds)))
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
  complete <- complete_frame_rows(frame)
  rows <- which(!is.na(chart$statistic) & !is_complete(frame$x, nrow(series)))
  from_donors <- function(own) {
    donors <- complete[(own + length(complete) %/% 2) %% length(complete) + 1]
    fill_missing(take(series, own) - take(series, donors), 0)
  }
  first <- thin_rows(intersect(complete, complete - 1), 2e4)
  products <- sum(series[first, ] * series[first + 1, ])
  rho <- fill_missing(2 * products / sum(series[c(first, first + 1), ]^2), 0)
  for (pull in c(0, rep(rho / (1 + rho^2), smoothing_sweeps))) {
    neighbours <- from_donors(pmax(rows - 1, 1)) + from_donors(pmin(rows + 1, nrow(series)))
    ways <- pull * neighbours - from_donors(rows)
    # The part of them that the sensors which are present say nothing about.
    features <- tcrossprod(ways, chart$whitening$root) + 0 * column_matrix(take(frame$x, rows))
    series[rows, ] <- series[rows, ] + ways - whiten(chart$whitening, features, 0)
  }
  series
}
