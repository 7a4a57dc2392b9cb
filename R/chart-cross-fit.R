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
