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
  baseline <- open_object(baseline, "baseline", "baseline")
  frame <- model_frame(baseline, newdata)
  result <- newdata %||% phase1_table(baseline)
  if (is.matrix(result)) result <- as.data.frame(unclass(result))
  features <- reconstruct_frame(baseline, frame)
  for (sensor in sensors_of(baseline)) result[[sensor]] <- as.vector(features[, sensor])
  result$.extrapolated <- is_extrapolated(baseline, frame)
  result
}

reconstruct_frame <- function(baseline, frame) {
  fill_rows(frame_size(frame), sensors_of(baseline), function(rows) {
    subtract_row(advance_model(baseline, frame_rows(frame, rows))$features, -baseline$mean$center)
  })
}

#' @export
as.data.frame.condshm_baseline <- function(x, ...) as.data.frame(reconstruct(x))
