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
#' @evalNamespace method_directives()
NULL

#' @rdname condshm-methods
#' @export
predict.condshm_baseline <- function(object, newdata = NULL, ...,
                                     se.fit = FALSE, # nolint: object_name_linter.
                                     interval = c("none", "confidence", "prediction"),
                                     level = 0.95) {
  object <- open_method(object, ...)
  check_flag(se.fit, "se.fit")
  model <- model_of(object)
  interval <- check_choice(interval, "interval")
  check_probability(level, "level")
  is_plain <- !se.fit && interval == "none"
  if (is.null(newdata) && is_plain) return(own_rows(object)$values("fitted"))
  frame <- mean_frame(
    model, newdata %||% if (inherits(object, "condshm_run")) own_rows(object)$table
  )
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
  whole <- apply(frame_residuals(model, phase1_rows(model)), 2, stats::var, na.rm = TRUE)
  variances <- matrix(whole, frame_size(frame), length(whole), byrow = TRUE)
  if (is.null(model[["covariance"]])) return(variances)
  axes <- plain_columns(model, track_parts(weather_model(model), raw_frame(frame))$frame)
  field <- model$covariance$field
  diagonal <- field$sigma[diagonal_rows(length(whole)), , drop = FALSE]
  t(cpp_interpolate(diagonal, field$grid, axes) + pmax(0, whole - diag(model$covariance$partial)))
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
  type <- check_choice(if (identical(type, "standardized")) "standardised" else type, "type")
  if (type == "innovations") return(run_innovations(open_run(object, "object")))
  if (type == "standardised") {
    rows <- if (inherits(object, "condshm_run")) own_rows(object)$table
    return(standardised_residuals(model_of(object), model_frame(model_of(object), rows)))
  }
  if (inherits(object, "condshm_run")) return(own_residuals(own_rows(object)))
  frame_residuals(model_of(object), model_frame(model_of(object), NULL))
}

# The run's blocks x sensors, with the blocks' ends as row names.
run_innovations <- function(run) {
  table <- judged_table(run, "wander", function(test, record) {
    state <- record$state
    own <- seq_len(state$count) > state$first_onset
    list(
      time = rep(record$blocks$end[own], length(test$sensors)),
      sensor = rep(test$sensors, each = sum(own)), value = c(state$innovations[own, ])
    )
  })
  time <- sort(unique(table$time))
  names <- list(format_time(as.numeric(time), clock_of(run))[seq_along(time)], all_sensors(run))
  values <- matrix(NA_real_, length(time), length(names[[2]]), dimnames = names)
  replace(values, cbind(match(table$time, time), match(table$sensor, names[[2]])), table$value)
}

#' @rdname condshm-methods
#' @importFrom stats simulate
#' @export
simulate.condshm_baseline <- function(object, nsim = 1, seed = NULL, ...) {
  model <- model_of(open_method(object, ...))
  check_whole(nsim, "nsim", 1, 1e6)
  check_whole(seed, "seed", -2e9, 2e9, null = TRUE)
  frame <- model_frame(model, NULL)
  table <- frame_table(raw_frame(frame), model)
  make <- function() {
    lapply(
      seq_len(nsim),
      \(i) replace(table, sensors_of(model), matrix_columns(simulated_readings(model, frame)))
    )
  }
  if (is.null(seed)) return(make())
  with_own_seed({
    set.seed(seed)
    make()
  })
}

#' @rdname condshm-methods
#' @export
nobs.condshm_baseline <- function(object, ...) {
  object <- open_method(object)
  NROW(object[["rows"]] %||% model_of(object)$frame$time)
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

# Lines for NAMESPACE: classes share methods, and no generic falls through to a default's NULL.
method_directives <- function() {
  directives <- function(generics, classes, method = paste0(generics, ".condshm_baseline")) {
    sprintf("S3method(%s, condshm_%s, %s)", generics, rep(classes, each = length(generics)), method)
  }
  shared <- c("fitted", "residuals", "nobs", "formula")
  models <- c("mean", "cov", "chart", "run")
  meaningless <- c("coef", "vcov", "logLik", "deviance", "df.residual", "weights")
  c(
    directives(shared, models), directives(c("predict", "simulate"), c("chart", "run")),
    directives(meaningless, c("baseline", models, "pca", "bands"), "refuse_generic"),
    directives(setdiff(shared, "formula"), c("pca", "bands"), "refuse_generic"),
    directives("formula", c("pca", "bands"), "refuse_formula"), directives("model.frame", models),
    directives("screeplot", c("baseline", models), "refuse_scree"),
    directives("screeplot", "pca", "draw_autoplot")
  )
}
