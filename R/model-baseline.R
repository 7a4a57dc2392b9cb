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
#' @section Following the level:
#' Real structures creep, settle and dry, so a sensor's level wanders even when all is well. A
#' baseline that follows the level compares each residual with a slow average of the earlier ones.
#' The chart then sees changes that are quick beside the half-life. A step fades from the chart, and
#' [alarms()] keeps it as `lasting`; slower change is reported by [drift()].
#'
#' By default the conditional method follows if the residuals' memory is longer than a 45th of
#' Phase I, unless `shrinkage` is given. The half-life is then 10 days and at least 60 observations,
#' but no more than a twelfth of Phase I. A gap in the data forgets nothing. After a jump of five
#' standard deviations, readings that come back within 60 days or ten half-lives are compared with
#' the level from before it.
#'
#' @section Faults in Phase I:
#' A stretch of up to three weeks in which a sensor stands far from where it was before and after
#' would widen the limit. With `screen = TRUE` that sensor's readings there are left out of the fit
#' and the limit, and `summary()` lists them. Leave out what you know of with `exclude`.
#' [reconstruct()], `fitted()` and `residuals()` still give every row.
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
#' @param follow `NULL` lets Phase I decide whether to follow the level. `FALSE` holds it fixed,
#'   `TRUE` follows it, and a duration (see [condshm-data]) follows it with that half-life.
#' @param exclude What to leave out of Phase I: a logical vector, row numbers, a period such as
#'   `c("2024-02-01", "2024-02-07")`, a list of periods, or a data frame with `start` and `end`. An
#'   end without a time of day takes in that day.
#' @param screen `TRUE` to leave out faulty stretches. It is on unless `shrinkage` is given.
#' @return A `condshm_baseline`. It holds Phase I; `$follow`, the level's half-life in observations
#'   or `FALSE`; and `$half_life` for any [thermal_lag()]. The conditional method adds the fields of
#'   [cond_cov()].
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
                         allowance = is.null(shrinkage), follow = NULL, exclude = NULL,
                         screen = is.null(shrinkage)) {
  method <- check_choice(method, "method")
  rotation <- check_choice(rotation, "rotation")
  check_whole(drop, "drop", 0, max_sensors)
  check_smoother(smoother)
  check_flag(allowance, "allowance")
  check_flag(screen, "screen")
  input <- read_phase1(formula, data, time)
  check_follow(follow, clock_of(input))
  exclude <- excluded_periods(exclude, input$frame$time, clock_of(input))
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
  input <- without_periods(input, settings$exclude)
  used <- if (supervised) input$frame else replace(input$frame, "z", list(list()))
  check_phase1(used, names(spec_of(input)[["levels"]]))
  check_not_collinear(input$frame)
  if (!supervised) input <- without_terms(input)
  settings$screen <- supervised && settings$screen
  start <- screen_phase1(input, settings)
  baseline <- start$model
  half_life <- choose_half_life(baseline)
  if (!is.null(half_life)) {
    start$input$level <- level_rule(half_life * clock_of(input)$spacing, clock_of(input))
    baseline <- new_model(start$input, settings, "level")
  }
  baseline <- fit_parts(baseline, switch(settings$method,
    conditional = c(
      if (needs_indexes(input)) "indexes", "support", "covariance", "map",
      if (settings$allowance) "allowance"
    ),
    partial = "support",
    unsupervised = if (settings$drop > 0) "map"
  ))
  if (settings$method == "partial") check_residuals_vary(sample_residuals(baseline), input$frame)
  baseline$repeats <- phase1_repeats(input$frame, baseline$layout)
  promised <- c(baseline$lags["half_life"], baseline$covariance[covariance_fields])
  new_object(c(baseline, settings["method"], follow = half_life %||% FALSE, promised), "baseline")
}

describe_baseline <- function(x) {
  title <- switch(x$method,
    conditional = paste0("conditional method, ", x$settings$rotation, " rotation"),
    partial = "partial method",
    unsupervised = paste("unsupervised method, dropping", count_of(x$settings$drop, "component")),
    none = "features as given"
  )
  c(
    paste("Baseline:", title), describe_phase1(x), describe_left_out(x),
    if (length(terms_of(x)) > 0) describe_mean(x), if (x$method != "none") describe_level(x),
    if (x$method == "conditional") describe_covariance(x)
  )
}

#' @export
print.condshm_baseline <- function(x, ...) print_object(x, describe_baseline)

describe_left_out <- function(x) {
  excluded <- sum(!x[["aside"]]$time %in% x$frame$time)
  c(
    if (excluded > 0) paste("Left out:", count_of(excluded, "row"), "that `exclude` names"),
    if (NROW(x[["stretches"]]) > 0) {
      paste0(
        "Left out: faulty stretches of ", list_of(unique(x$stretches$sensor)), "; see summary()"
      )
    }
  )
}
