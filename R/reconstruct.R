#' Remove the confounders from data
#'
#' Gives the sensors' readings with the confounders' effect removed, in their own units and around
#' their Phase I means.
#'
#' A row with some sensors missing is reconstructed from the others, and the missing ones stay `NA`.
#' A row with a missing confounder is `NA` throughout.
#'
#' @param baseline A result of [fit_baseline()].
#' @param newdata A data frame or matrix with the baseline's sensors and confounders, and its time
#'   column if it has a [thermal_lag()]. `NULL` for Phase I.
#' @return `newdata` with its sensor columns replaced, and a logical column `.extrapolated`. That
#'   marks rows beyond the range of Phase I's confounders or in a hole of it. A matrix comes back as
#'   a data frame.
#' @examples
#' baseline <- fit_baseline(. ~ temperature, subset(bridge, phase == "I"))
#' head(reconstruct(baseline, subset(bridge, phase == "II")))
#' @export
reconstruct <- function(baseline, newdata = NULL) {
  check_object(baseline, "baseline", "baseline")
  frame <- model_frame(baseline, newdata)
  result <- newdata %||% baseline[["data"]] %||% frame_table(frame, baseline$spec)
  if (is.matrix(result)) result <- as.data.frame(unclass(result))
  features <- reconstruct_frame(baseline, frame)
  for (sensor in baseline$spec$sensors) result[[sensor]] <- as.vector(features[, sensor])
  result$.extrapolated <- is_extrapolated(baseline, frame)
  result
}

reconstruct_frame <- function(baseline, frame) {
  fill_rows(frame_size(frame), baseline$spec$sensors, function(rows) {
    subtract_row(centered_features(baseline, frame_rows(frame, rows)), -baseline$mean$center)
  })
}
