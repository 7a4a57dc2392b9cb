# Phase I's whitened rows while a chart is calibrated. The core holds them and changes them in
# place, because R would copy them, and keep garbage in proportion to them.

# A long series is held in single precision.
new_series <- function(rows, rank, compact = rows * as.numeric(rank) > 2e7) {
  list(pointer = cpp_new_series(rows, rank, compact), rows = rows, rank = rank)
}

release_series <- function(series) cpp_release_series(series$pointer)

series_rows <- function(series, rows) cpp_read_series(series$pointer, rows)

write_series <- function(series, rows, values) cpp_write_series(series$pointer, rows, values)

# Charts the series in order. Returns each row's `statistic`, and the last `state`. If `into` names
# one of the chart's paths and gives a series for it, that path is written there.
chart_series <- function(chart, series, readings = list(), into = list()) {
  frame <- list(time = phase1_times(chart$baseline), readings = readings)
  statistic <- numeric(series$rows)
  state <- NULL
  for_chunks(seq_len(series$rows), series$rank, function(rows) {
    own <- c(frame_rows(frame, rows), list(whitened = series_rows(series, rows)))
    charted <- chart_whitened(chart, own, state, paths = as.character(names(into)))
    for (path in names(into)) write_series(into[[path]], rows, charted[[path]])
    statistic[rows] <<- charted$statistic
    state <<- charted$state
  })
  list(statistic = statistic, state = state)
}

# The chart of the mean alone, as it starts Phase I.
mean_chart <- function(chart) {
  chart[intersect(c("baseline", "whitening", "kappa", "following"), names(chart))]
}

# Takes the followed covariance out of the series, so that a plain chart on it is the followed one.
standardise_series <- function(chart, series) {
  if (!is.null(chart[["following"]])) {
    chart_series(mean_chart(chart), series, into = list(standard = series))
  }
}

# The first pass can do that, unless gaps must be filled or the covariance's chart needs the rows.
is_standardised_at_once <- function(chart) {
  !is.null(chart[["following"]]) && chart$watch == "mean" && !has_partial_rows(chart$baseline$frame)
}

# Phase I as the limit's calibration sees it. Cross-fitting gives each fold the features and
# whitening of a model that was fitted, with the same tuning, to the other folds.
calibration_series <- function(chart) {
  frame <- chart$baseline$frame
  layout <- chart$baseline$layout
  cross_fits <- chart$calibration == "cross_fit"
  training <- if (cross_fits) training_samples(frame, layout, is_following(chart))
  series <- new_series(frame_size(frame), nrow(chart$whitening$whitener))
  fill <- function(rows, baseline, whitening) {
    for_chunks(rows, length(frame$x), function(chunk) {
      features <- apply_parts(baseline, phase1_rows(baseline, chunk))
      write_series(series, chunk, whiten(whitening, features))
    })
  }
  if (!cross_fits) fill(seq_len(frame_size(frame)), chart$baseline, chart$whitening)
  # A function, so that one fold's levels are free before the next one's are made.
  cross_fit <- function(fold) {
    baseline <- without_fold(chart$baseline, fold)
    moments <- chart_scale(baseline, training[[fold]], chart$kappa)
    fill(fold_rows(layout, fold), baseline, adapt_whitening(chart$whitening, moments))
  }
  progress <- new_progress("Cross-fitting")
  for (fold in seq_along(training)) {
    cross_fit(fold)
    progress(fold / layout$folds)
  }
  series
}

# For each fold, some complete rows outside it. A chart that `follows` averages them in order.
training_samples <- function(frame, layout, follows) {
  complete <- complete_frame_rows(frame)
  folds <- layout$fold[complete]
  lapply(seq_len(layout$folds), function(fold) {
    collect_garbage(frame_size(frame), chunks = Inf)
    train <- (if (follows) thin_stretches else thin_rows)(complete[folds != fold])
    if (length(train) <= length(frame$x) + 1) {
      stop_condshm("size",
        "Phase I's complete rows all fall in one stretch, so it cannot be cross-fitted.",
        i = "Leave out the sensors that are mostly missing, or use `calibration = \"in_sample\"`."
      )
    }
    train
  })
}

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
