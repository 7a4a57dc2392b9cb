# Phase I as the limit's calibration sees it. Cross-fitting gives each fold the features and
# whitening of a model that was fitted, with the same tuning, to the other folds.
calibration_series <- function(chart) {
  frame <- chart$baseline$frame
  collect_garbage(frame_size(frame))
  series <- matrix(NA_real_, frame_size(frame), nrow(chart$whitening$whitener))
  fill <- function(rows, chart) {
    for_chunks(rows, length(frame$x), function(chunk) {
      series[chunk, ] <<- advance_chart(chart, frame_rows(chart$baseline$frame, chunk))$whitened
    })
  }
  if (chart$calibration != "cross_fit") {
    fill(seq_len(frame_size(frame)), chart)
    return(series)
  }
  layout <- chart$baseline$layout
  complete <- complete_frame_rows(frame)
  progress <- new_progress("Cross-fitting")
  for (fold in seq_len(layout$folds)) {
    train <- thin_rows(complete[layout$fold[complete] != fold])
    check_fold_rows(train, length(frame$x))
    collect_garbage(nrow(series))
    baseline <- without_fold(chart$baseline, fold)
    whitening <- adapt_whitening(chart$whitening, chart_scale(baseline, train, chart$kappa))
    fill(which(layout$fold == fold), list(baseline = baseline, whitening = whitening, kappa = 1))
    collect_garbage(nrow(series))
    progress(fold / layout$folds)
  }
  series
}

check_fold_rows <- function(train, sensors) {
  if (length(train) <= sensors + 1) {
    stop_condshm("size",
      "Phase I's complete rows all fall in one stretch, so it cannot be cross-fitted.",
      i = "Leave out the sensors that are mostly missing, or use `calibration = \"in_sample\"`."
    )
  }
}
