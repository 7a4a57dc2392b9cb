#' Remove the weather from readings
#'
#' What would the sensors have read if the weather had been average all the time? This gives the
#' readings with the confounders' effect removed, in their own units and around their Phase I means.
#'
#' @section Method:
#' Readings \eqn{x} in weather \eqn{z} become
#' \deqn{\tilde x = \bar x + L + M(z)\, (x - m(z) - L),}{x~ = xbar + L + M(z) (x - m(z) - L),}
#' where \eqn{\bar x}{xbar} is Phase I's mean, \eqn{m(z)} the conditional mean and \eqn{L} the
#' followed level, if there is one (see [fit_baseline()]). The map \eqn{M(z)} takes the covariance
#' \eqn{\Sigma(z)}{Sigma(z)} of that weather to the partial covariance \eqn{S}. The partial method
#' leaves the covariance alone, so its map is the identity.
#'
#' The paper's map, `rotation = "eigen"`, comes from the eigendecompositions of \eqn{S} and
#' \eqn{\Sigma(z)}{Sigma(z)} (Eq. 3 and 4 of Neumann et al., 2026). The default, `"transport"`, is
#' the map that moves the standardised data least:
#' \deqn{M(z) = S^{1/2} \left(S^{-1/2} \Sigma(z) S^{-1/2}\right)^{-1/2} S^{-1/2}.}{M(z) = S^(1/2)
#'   (S^(-1/2) Sigma(z) S^(-1/2))^(-1/2) S^(-1/2).}
#'
#' A row with some sensors missing is reconstructed from the others, and the missing ones stay `NA`.
#' A row that lacks a confounder which the others cannot stand in for is `NA` throughout.
#'
#' @section Reading the result:
#' The result should look alike in summer and winter. What is left is noise and the structure's own
#' movement, which includes the changes that a run has accepted.
#'
#' @section When not to trust it:
#' The map mixes the sensors. A step in one sensor also shows in others, and most in those whose
#' spread is far larger. So take a step's sensor and size from [changes()], which works on the raw
#' residuals. In rows that are marked `.extrapolated`, the correction is a guess.
#'
#' @param baseline A result of [fit_baseline()], or a chart or run that holds one.
#' @param newdata A data frame or matrix with the baseline's sensors and confounders, and its time
#'   column if it has a [thermal_lag()] or a season. A followed level uses the times if they are
#'   there, and otherwise takes the rows to follow Phase I.
#'   `NULL` for Phase I, or for a run's own rows.
#' @return `newdata` with its sensor columns replaced, and a logical column `.extrapolated`. That
#'   marks rows beyond the range of Phase I's confounders or in a hole of it. A matrix, xts or zoo
#'   object comes back as a data frame.
#' @references Neumann, L., Wittenberg, P., Mendler, A. and Gertheiss, J. (2026). Feature
#'   reconstruction and monitoring of load test data under varying environmental conditions.
#'   arXiv:2604.00662.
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
    frame <- raw_rows(x)
    return(list(
      frame = frame, table = frame_table(frame, model), values = \(what) run_values(x, what),
      extrapolated = \() unshared(x$rows$extrapolated)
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
