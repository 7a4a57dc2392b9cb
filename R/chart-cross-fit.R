# Phase I as the limit's calibration sees it. Cross-fitting gives each fold the features and
# whitening of a model that was fitted, with the same tuning, to the other folds.
calibration_series <- function(chart) {
  frame <- chart$baseline$frame
  layout <- chart$baseline$layout
  cross_fits <- chart$calibration == "cross_fit"
  training <- if (cross_fits) lapply(seq_len(layout$folds), training_sample, frame, layout)
  collect_garbage(frame_size(frame))
  series <- new_series(frame_size(frame), nrow(chart$whitening$whitener))
  fill <- function(rows, baseline, whitening) {
    for_chunks(rows, length(frame$x), function(chunk) {
      features <- advance_model(baseline, frame_rows(baseline$frame, chunk))$features
      write_series(series, chunk, whiten(whitening, features))
    })
  }
  if (!cross_fits) fill(seq_len(frame_size(frame)), chart$baseline, chart$whitening)
  progress <- new_progress("Cross-fitting")
  for (fold in seq_along(training)) {
    baseline <- without_fold(chart$baseline, fold)
    moments <- chart_scale(baseline, training[[fold]], chart$kappa)
    fill(fold_rows(layout, fold), baseline, adapt_whitening(chart$whitening, moments))
    rm(baseline)
    collect_garbage(frame_size(frame))
    progress(fold / layout$folds)
  }
  series
}

training_sample <- function(fold, frame, layout) {
  complete <- complete_frame_rows(frame)
  train <- thin_rows(complete[layout$fold[complete] != fold])
  if (length(train) <= length(frame$x) + 1) {
    stop_condshm("size",
      "Phase I's complete rows all fall in one stretch, so it cannot be cross-fitted.",
      i = "Leave out the sensors that are mostly missing, or use `calibration = \"in_sample\"`."
    )
  }
  collect_garbage(frame_size(frame), full = FALSE)
  train
}
