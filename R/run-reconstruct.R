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
    matrix_columns(reconstruct_rows(model_of(x), rows$frame)),
    list(.extrapolated = is_extrapolated(model_of(x), rows$frame))
  ))
}

#' @export
as.data.frame.condshm_baseline <- function(x, ...) as.data.frame(reconstruct(x))

# A run's monitored rows, and for anything else Phase I. In a run, `x` is raw and `seen` is what
# faults and events left of it.
own_frame <- function(x) {
  if (!inherits(x, "condshm_run")) return(model_frame(model_of(x), NULL))
  frame <- run_frame(x)
  replace(frame, c("x", "seen"), list(raw_rows(x)$x, frame$x))
}

# The object's own rows, or new ones, as a `frame` and as the user's `table`.
own_rows <- function(x, newdata) {
  model <- model_of(x)
  if (!is.null(newdata)) {
    table <- as_data_frame(newdata, "newdata", spec_of(x)$time)
    return(list(frame = model_frame(model, table), table = table))
  }
  frame <- own_frame(x)
  list(
    frame = frame,
    table = if (inherits(x, "condshm_run")) frame_table(raw_rows(x), model) else phase1_table(model)
  )
}

# What an event took out of a sensor goes back in.
reconstruct_rows <- function(model, frame) {
  if (is.null(frame$seen)) return(reconstruct_frame(model, frame))
  features <- reconstruct_frame(model, replace(frame, "x", frame["seen"]))
  for (j in which(!mapply(identical, frame$x, frame$seen))) {
    features[, j] <- features[, j] + (frame$x[[j]] - frame$seen[[j]])
  }
  features
}
