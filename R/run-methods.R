#' Predictions, residuals and simulated data
#'
#' R's usual generics work on a baseline, and on a chart or a run, which hold one. A run's own rows
#' are those that it has monitored. The own rows of a baseline or a chart are Phase I.
#'
#' @section Methods:
#' * `predict()` and `fitted()` give the healthy mean \eqn{m(z)} at the rows' confounders. Rows
#'   without times have no history, and get the mean for steady weather.
#' * `residuals()` gives the readings less that mean, so fitted values plus residuals are the data.
#'   With `type = "standardised"` any followed level is taken out too, and the rows are whitened by
#'   the conditional covariance. Their covariance should then be the identity in all weather, which
#'   makes them the residuals to plot when you check the model. For a run, `type = "innovations"`
#'   gives the standardised forecast errors of the test for [changes()], with a row for each block
#'   and the changes taken out. They should have no pattern in time, and a variance of at most one.
#' * `simulate()` gives new readings at Phase I's times and confounders. It resamples blocks of the
#'   standardised residuals, gives them the conditional covariance, and adds the mean.
#' * `nobs()` counts the object's own rows.
#' * `formula()` gives the formula, with the sensors written out, and `model.frame()` Phase I's
#'   times, confounders and sensors.
#'
#' The model is a set of curves and has no coefficients, so `coef()`, `vcov()`, `logLik()`,
#' `deviance()`, `df.residual()` and `weights()` stop and say what to use. So does `screeplot()`,
#' but for [cond_pca()].
#'
#' @section The mean's standard error:
#' Phase I is split into \eqn{K} folds of whole runs of days, and \eqn{m_k} is the mean that is
#' fitted without fold \eqn{k}. The standard error is that of the block jackknife (Künsch, 1989),
#' which allows for autocorrelation:
#' \deqn{\mathrm{se} = \sqrt{\frac{K - 1}{K} \sum_k (m_k - \bar m)^2}.}{se = sqrt((K - 1) / K sum_k
#'   (m_k - mean(m))^2).}
#' For an interval, multiply it by a quantile of Student's t with `df` degrees of freedom.
#'
#' @section When not to trust them:
#' The standard error does not allow for the smoother's bias, and is too small beyond Phase I's
#' range. The levels of simulated data do not wander, so they are easier to monitor than the real
#' structure.
#'
#' @param object,x A result of [fit_baseline()], [mewma_chart()] or [monitor()]. All but `predict()`
#'   do the same for [cond_mean()] and [cond_cov()].
#' @param newdata A data frame with the confounders, or `NULL` for the object's own rows.
#' @param ... Must be empty.
#' @param se.fit `TRUE` for the mean's standard errors.
#' @param interval `"confidence"` for an interval of the mean, or `"prediction"` for one of a new
#'   reading. That adds the conditional variance, and how far the level wandered in Phase I.
#' @param level A probability: the interval's confidence.
#' @param formula The same as `object`, by the name that `model.frame()` has for it.
#' @param type `"response"`, `"standardised"` (or `"standardized"`), or `"innovations"`.
#' @param nsim,seed Whole numbers: how many data sets to simulate, and a seed or `NULL`.
#' @return `predict()`, `fitted()` and `residuals()` give rows x sensors matrices. With `se.fit`,
#'   `predict()` gives a list of `fit`, `se.fit` and their degrees of freedom `df`. With `interval`
#'   the list has `fit`, `lower` and `upper`. `simulate()` gives a list of data frames.
#' @references Künsch, H. R. (1989). The jackknife and the bootstrap for general stationary
#'   observations. *Annals of Statistics*, 17, 1217-1241.
#' @examples
#' baseline <- fit_baseline(. - s6 ~ temperature, subset(bridge, phase == "I"))
#' formula(baseline)
#' predict(baseline, data.frame(temperature = c(0, 20)))
#' head(residuals(baseline))
#' @name condshm-methods
#' @evalNamespace source("tools/namespace.R", local = TRUE)$value
NULL

#' @rdname condshm-methods
#' @export
predict.condshm_baseline <- function(object, newdata = NULL, ...,
                                     se.fit = FALSE, # nolint: object_name_linter.
                                     interval = c("none", "confidence", "prediction"),
                                     level = 0.95) {
  object <- open_method(object, ...)
  check_flag(se.fit)
  model <- model_of(object)
  interval <- check_choice(interval)
  check_probability(level)
  is_plain <- !se.fit && interval == "none"
  if (is.null(newdata) && is_plain) return(own_rows(object)$values("fitted"))
  if (inherits(object, "condshm_run")) newdata <- newdata %||% own_rows(object)$table
  frame <- mean_frame(model, newdata)
  fit <- frame_means(model, frame)
  if (is_plain) return(fit)
  error <- jackknife_error(model, \(own) frame_means(own, frame))
  df <- model$layout$folds - 1
  reach <- stats::qt(0.5 + level / 2, df) * error
  if (interval == "prediction") {
    reach <- sqrt(reach^2 + stats::qnorm(0.5 + level / 2)^2 * reading_variances(model, frame))
  }
  c(
    list(fit = fit), if (interval != "none") list(lower = fit - reach, upper = fit + reach),
    if (se.fit) list(se.fit = error, df = df)
  )
}

# Rows x sensors, about the mean: the conditional variance, and that of a level which is followed.
reading_variances <- function(model, frame) {
  whole <- residual_variances(model)
  if (is.null(model$covariance)) return(rep(whole, each = frame_size(frame)))
  axes <- plain_columns(model, track_parts(weather_model(model), raw_frame(frame))$frame)
  t(variances_at(model, axes) + pmax(0, whole - diag(model$covariance$partial)))
}

#' @rdname condshm-methods
#' @export
fitted.condshm_baseline <- function(object, ...) {
  object <- open_method(object, ...)
  own_rows(object)$values("fitted")
}

#' @rdname condshm-methods
#' @export
residuals.condshm_baseline <- function(object, type = c("response", "standardised", "innovations"),
                                       ...) {
  object <- open_method(object, ...)
  type <- check_choice(if (identical(type, "standardized")) "standardised" else type, name = "type")
  if (type == "innovations") return(run_innovations(open_run(object, "object")))
  rows <- own_rows(object)
  if (type == "response") return(column_matrix(rows$frame$x) - rows$values("fitted"))
  model <- model_of(object)
  frame <- if (inherits(object, "condshm_run")) model_frame(model, rows$table) else rows$frame
  standardised_residuals(model, frame)
}

# The run's blocks x sensors, with the blocks' ends as row names.
run_innovations <- function(run) {
  table <- judged_table(run, "wander", function(test, record) {
    own <- seq2(record$state$first_onset + 1, record$state$count)
    values <- `colnames<-`(take(record$state$innovations, own), test$sensors)
    new_table(time = record$blocks$end[own], matrix_columns(values))
  })
  table <- merge_rows(table, duplicates = "last")
  frame <- list(x = as.list(table)[-1], time = as.numeric(table$time))
  frame <- with_sensors(frame, all_sensors(run))
  `dimnames<-`(column_matrix(frame$x), list(format_time(frame$time, run), all_sensors(run)))
}

#' @rdname condshm-methods
#' @importFrom stats simulate
#' @export
simulate.condshm_baseline <- function(object, nsim = 1, seed = NULL, ...) {
  model <- model_of(open_method(object, ...))
  check_whole(nsim, 1, 1e6)
  check_whole(seed, -2e9, 2e9, null = TRUE)
  frame <- model_frame(model, NULL)
  table <- frame_table(raw_frame(frame), model)
  if (!is.null(seed)) withr::local_seed(seed)
  readings <- \() matrix_columns(simulated_readings(model, frame))
  lapply(seq_len(nsim), \(i) replace(table, sensors_of(model), readings()))
}

#' @rdname condshm-methods
#' @export
nobs.condshm_baseline <- function(object, ...) {
  object <- open_method(object)
  NROW(object$rows %||% model_of(object)$frame$time)
}

#' @rdname condshm-methods
#' @export
formula.condshm_baseline <- function(x, ...) spec_formula(spec_of(open_method(x)))

#' @rdname condshm-methods
#' @importFrom stats model.frame screeplot
#' @export
model.frame.condshm_baseline <- function(formula, ...) {
  model <- model_of(open_method(formula, ...))
  unshared(frame_table(phase1_frame(model), model))
}

refuse_scree <- function(x, ...) {
  stop_condshm("argument",
    "The eigenvalues of a {class(x)[1]} change with the confounders.",
    i = "Draw them with `screeplot(cond_pca(x))`."
  )
}

refuse_generic <- function(object, ...) {
  stop_condshm("argument",
    "This generic has no meaning for a {class(object)[1]}, which has no coefficients or
     likelihood.",
    i = "On a baseline, use `predict()` for the mean, `residuals()` for what is left, or `tidy()`
         for a table. `predict(cond_cov(formula, data))` gives the covariance."
  )
}

# The same, with that generic's name for its first argument.
refuse_formula <- function(x, ...) refuse_generic(x)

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
    values = \(what) frame_values(model, frame, what),
    extrapolated = \() is_extrapolated(model, frame)
  )
}
