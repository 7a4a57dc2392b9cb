#' Model methods
#'
#' R's usual generics work on a baseline, and on a chart or a run, which hold one. A run's own rows
#' are those that it monitored, and the others' are Phase I.
#'
#' * `predict()` and `fitted()` give the Phase I mean at the rows' confounders. Rows without times
#'   have no history, and get the steady state.
#' * `residuals()` gives the readings less that mean, so fitted values plus residuals are the data.
#' * `nobs()` counts the object's own rows.
#' * `formula()` gives the formula, with the sensors written out.
#'
#' The model is a set of curves and has no coefficients, so `coef()`, `vcov()`, `logLik()`,
#' `deviance()`, `df.residual()` and `weights()` stop and say what to use.
#'
#' @param object,x A result of [fit_baseline()], [mewma_chart()] or [monitor()]. All but `predict()`
#'   do the same for [cond_mean()] and [cond_cov()].
#' @param newdata A data frame with the confounders, or `NULL` for the object's own rows.
#' @param ... Must be empty.
#' @return `predict()`, `fitted()` and `residuals()` give rows x sensors matrices.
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
predict.condshm_baseline <- function(object, newdata = NULL, ...) {
  object <- open_method(object, ...)
  model <- model_of(object)
  if (is.null(newdata)) return(own_rows(object)$values("fitted"))
  frame_means(model, mean_frame(model, newdata))
}

#' @rdname condshm-methods
#' @export
fitted.condshm_baseline <- function(object, ...) {
  object <- open_method(object, ...)
  own_rows(object)$values("fitted")
}

#' @rdname condshm-methods
#' @export
residuals.condshm_baseline <- function(object, ...) {
  object <- open_method(object, ...)
  if (inherits(object, "condshm_run")) return(own_residuals(own_rows(object)))
  frame_residuals(model_of(object), model_frame(model_of(object), NULL))
}

#' @rdname condshm-methods
#' @export
nobs.condshm_baseline <- function(object, ...) {
  object <- open_method(object)
  as.integer(object[["rows"]] %||% frame_size(model_of(object)$frame))
}

#' @rdname condshm-methods
#' @export
formula.condshm_baseline <- function(x, ...) spec_formula(spec_of(open_method(x)))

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
    directives(shared, models), directives("predict", c("chart", "run")),
    directives(meaningless, c("baseline", models, "pca", "bands"), "refuse_generic"),
    directives(setdiff(shared, "formula"), c("pca", "bands"), "refuse_generic"),
    directives("formula", c("pca", "bands"), "refuse_formula")
  )
}
