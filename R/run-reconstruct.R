#' Remove the confounders from data
#'
#' Gives the sensors' readings with the confounders' effect removed, in their own units and around
#' their Phase I means.
#'
#' The conditional method mixes the sensors, so a step in one also shows in others; [alarms()]
#' undoes that. A followed level stays in the result, and so do changes that a run has accepted.
#'
#' A row with some sensors missing is reconstructed from the others, and the missing ones stay `NA`.
#' A row with a missing confounder that the others cannot stand in for is `NA` throughout.
#'
#' @param baseline A result of [fit_baseline()], or a chart or run that holds one.
#' @param newdata A data frame or matrix with the baseline's sensors and confounders, and its time
#'   column if it has a [thermal_lag()] or a season. A followed level uses the times if they are
#'   there, and otherwise takes the rows to follow Phase I.
#'   `NULL` for Phase I, or for a run's own rows.
#' @return `newdata` with its sensor columns replaced, and a logical column `.extrapolated`. That
#'   marks rows beyond the range of Phase I's confounders or in a hole of it. A matrix, xts or zoo
#'   object comes back as a data frame.
#' @examples
#' baseline <- fit_baseline(. ~ temperature, subset(bridge, phase == "I"))
#' head(reconstruct(baseline, subset(bridge, phase == "II")))
#' @export
reconstruct <- function(baseline, newdata = NULL) {
  x <- open_object(baseline, c("baseline", "chart", "run"), "baseline")
  rows <- own_rows(x, newdata)
  with_columns(rows$table, c(
    matrix_columns(rows$values("corrected")), list(.extrapolated = rows$extrapolated())
  ))
}

#' @export
as.data.frame.condshm_baseline <- function(x, ...) as.data.frame(reconstruct(x))

# A run's monitored rows, for anything else Phase I, or new rows: their raw `frame`, the user's
# `table`, and functions for their `values` (see run_values()) and for which are `extrapolated`.
own_rows <- function(x, newdata = NULL) {
  model <- model_of(x)
  if (is.null(newdata) && inherits(x, "condshm_run")) {
    frame <- run_readings(x)
    return(list(
      frame = frame, table = frame_table(frame, model), values = \(what) run_values(x, what),
      extrapolated = \() unshared(run_frame(x, "extrapolated")$extrapolated)
    ))
  }
  table <- if (!is.null(newdata)) as_data_frame(newdata, "newdata", spec_of(x)$time)
  frame <- model_frame(model, table)
  list(
    frame = frame, table = table %||% phase1_table(model),
    values = \(what) (if (what == "fitted") frame_means else reconstruct_frame)(model, frame),
    extrapolated = \() is_extrapolated(model, frame)
  )
}

own_residuals <- function(rows) {
  column_matrix(rows$frame$x) - rows$values("fitted")
}
