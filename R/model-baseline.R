#' Fit the healthy baseline
#'
#' Learns from Phase I, a healthy period, how the confounders move the sensors. [reconstruct()] then
#' removes that effect from any data, and [mewma_chart()] watches what is left.
#'
#' @section Methods:
#' * `"conditional"` removes the confounders from the mean and the covariance. Each residual is
#'   mapped from its own covariance \eqn{\Sigma(z)} to the partial covariance \eqn{S}.
#' * `"partial"` removes them from the mean only.
#' * `"unsupervised"` drops the first principal components of the raw readings. It uses no
#'   confounder, and depends on the sensors' units.
#'
#' All three add the sensors' Phase I means back. `vignette("method")` has the formulas.
#'
#' @section Thin cover:
#' Where Phase I saw a temperature on few independent days, or not at all, the fitted mean and
#' covariance are uncertain. With `allowance = TRUE` the conditional method scales the features
#' down there by the expected estimation error. That prevents false alarms, and a shift must be
#' larger to be seen. `summary()` lists such temperatures.
#'
#' @section Missing readings:
#' Each sensor's mean uses all its readings, and the covariance uses incomplete rows through the EM
#' algorithm. The covariance's tuning, the cover and the chart's own covariance rest on complete
#' rows. Leave out a sensor that misses most of Phase I: its mean in other weather is a guess.
#'
#' @inheritParams cond_cov
#' @param data Phase I: a data frame, or a matrix with column names.
#' @param method `"conditional"`, `"partial"` or `"unsupervised"`.
#' @param rotation For the conditional method. `"transport"` moves the data least, so a shift stays
#'   on its sensor and units do not matter. `"eigen"` is the paper's map.
#' @param drop For the unsupervised method, a whole number of components to drop.
#' @param allowance `TRUE` to allow for estimation error where cover is thin. It is on unless
#'   `shrinkage` is given.
#' @return A `condshm_baseline`. It holds Phase I, and `$half_life` for any [thermal_lag()]. The
#'   conditional method adds the fields of [cond_cov()].
#'
#'   `summary()` gives a verdict on whether to trust it; its `$findings` is a data frame of `topic`,
#'   `finding` and `remedy`.
#' @seealso [condshm-methods] for `predict()` and its kin, [update()][update.condshm_baseline],
#'   [condshm-tidiers], [condshm-plots]
#' @examples
#' phase1 <- subset(bridge, phase == "I")
#' baseline <- fit_baseline(. ~ temperature, phase1)
#' summary(baseline)
#'
#' # The paper's settings
#' fit_baseline(. ~ temperature, phase1, rotation = "eigen", bandwidth = 1.2, shrinkage = 0)
#' @export
fit_baseline <- function(formula, data, time = NULL,
                         method = c("conditional", "partial", "unsupervised"),
                         rotation = c("transport", "eigen"), drop = 1, smoother = smooth_pspline(),
                         bandwidth = NULL, shrinkage = NULL, pairwise = FALSE,
                         allowance = is.null(shrinkage)) {
  method <- check_choice(method, "method")
  rotation <- check_choice(rotation, "rotation")
  check_whole(drop, "drop", 0, max_sensors)
  check_smoother(smoother)
  check_flag(allowance, "allowance")
  input <- read_phase1(formula, data, time)
  if (method == "conditional") {
    bandwidth <- check_covariance_tuning(input, bandwidth, shrinkage, pairwise)
  } else if (method == "partial") {
    check_has_terms(input)
  } else if (drop >= sensor_count(input)) {
    stop_argument("drop", "less than the number of sensors", drop)
  }
  input$shell <- table_shell(data, input)
  new_baseline(input, mget(setdiff(names(formals(fit_baseline)), c("formula", "data", "time"))))
}

# The method "none" charts features as they are given.
new_baseline <- function(input, settings) {
  supervised <- settings$method %in% c("conditional", "partial")
  check_phase1(if (supervised) input$frame else replace(input$frame, "z", list(list())))
  check_not_collinear(input$frame)
  if (!supervised) input <- without_terms(input)
  baseline <- new_model(input, settings, switch(settings$method,
    conditional = c("support", "covariance", "map", if (settings$allowance) "allowance"),
    partial = "support",
    unsupervised = if (settings$drop > 0) "map"
  ))
  if (settings$method == "partial") check_residuals_vary(sample_residuals(baseline), input$frame)
  baseline$repeats <- phase1_repeats(baseline)
  promised <- c(baseline$lags["half_life"], baseline$covariance[covariance_fields])
  new_object(c(baseline, settings["method"], promised), "baseline")
}

describe_baseline <- function(x) {
  switch(x$method,
    conditional = c(
      paste0("Baseline: conditional method, ", x$settings$rotation, " rotation"),
      describe_phase1(x), describe_mean(x), describe_covariance(x)
    ),
    partial = c("Baseline: partial method", describe_phase1(x), describe_mean(x)),
    unsupervised = c(
      paste("Baseline: unsupervised method, dropping", count_of(x$settings$drop, "component")),
      describe_phase1(x)
    ),
    none = c("Baseline: features as given", describe_phase1(x))
  )
}

#' @export
print.condshm_baseline <- function(x, ...) print_object(x, describe_baseline)
