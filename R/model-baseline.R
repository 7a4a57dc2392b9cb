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
#' The formula `. ~ 1` is for features that need no correction, and only follows their level.
#'
#' All three add the sensors' Phase I means back. `vignette("method")` has the formulas.
#'
#' @section Following the level:
#' Real structures creep, settle and dry, so a sensor's level wanders even when all is well. The
#' conditional method therefore compares each residual with a slow average of the earlier ones, and
#' the chart sees what is quick beside that. A step fades from the chart, and [changes()] keeps it.
#'
#' The half-life is 10 days and at least 60 observations, but no more than a twelfth of Phase I.
#' Very smooth readings get a tenth of that, if it shows steps better.
#'
#' @section The weather's history:
#' A massive structure answers to past weather. So the mean also has straight lines in each
#' confounder's history less its present value, at half-lives of 2, 8, 32, ... observations up to a
#' tenth of Phase I. Cross-validation shrinks them, to nothing if need be. They are zero in a steady
#' state, which is what `predict()` gives for rows without times.
#'
#' @section Faults in Phase I:
#' With `screen = TRUE`, a stretch of up to three weeks in which a sensor stands far from where it
#' was before and after is left out. If the level is followed, so are the frozen and impossible
#' readings of [health()], confounders' too, and sensors' spikes. `summary()` lists them. Leave out
#' what you know of with `exclude`. [reconstruct()], `fitted()` and `residuals()` give every row.
#'
#' If the level is followed, a sensor's large and lasting jump is fitted too: the readings before it
#' are moved to the later level, which [reconstruct()], `fitted()` and `residuals()` then show for
#' all of Phase I. And a confounder's readings are left out, whatever their share, if they lie
#' beyond a void in its range that the sensors do not cross with them.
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
#' @param follow `TRUE` follows the level, `FALSE` holds it fixed, and a duration (see
#'   [condshm-data]) is its half-life. `NULL` follows it for the conditional method, unless
#'   `shrinkage` is given.
#' @param exclude What to leave out of Phase I: a logical vector, row numbers, a period such as
#'   `c("2024-02-01", "2024-02-07")`, a list of periods, or a data frame with `start` and `end`. An
#'   end without a time of day takes in that day.
#' @param screen `TRUE` to leave out faulty stretches. It is on unless `shrinkage` is given.
#' @param lags `TRUE` lets the weather's history into the mean, and `FALSE` takes only the formula's
#'   terms. `NULL` is `TRUE` for the conditional method with a followed level and a spline mean.
#' @param rate A numeric vector, named by sensor, or `NULL`: the movement a year that is expected
#'   from the start of Phase I on, as of concrete or timber that creeps by design. The fit and
#'   [monitor()] take it out, so that the news is a departure from it. It stays in [residuals()],
#'   [reconstruct()] and [movement()].
#' @param preset `"paper"` makes every default the paper's, here and in [mewma_chart()]: `rotation =
#'   "eigen"`, `bandwidth = 1.2`, `shrinkage = 0`, none of `allowance`, `follow`, `screen` and
#'   `lags`, and a limit from day blocks in sample. Arguments that are given win. Or `NULL`.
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
#' fit_baseline(. ~ temperature, phase1, preset = "paper")
#' @references Neumann, Wittenberg, Mendler and Gertheiss. Feature reconstruction and monitoring of
#'   load test data under varying environmental conditions. arXiv:2604.00662.
#' @export
fit_baseline <- function(formula, data, time = NULL,
                         method = c("conditional", "partial", "unsupervised"),
                         rotation = c("transport", "eigen"), drop = 1, smoother = smooth_pspline(),
                         bandwidth = NULL, shrinkage = NULL, pairwise = FALSE,
                         allowance = is.null(shrinkage), follow = NULL, exclude = NULL,
                         screen = is.null(shrinkage), lags = NULL, rate = NULL,
                         preset = NULL) {
  given <- names(match.call())
  if (!is.null(preset)) {
    check_choice(preset, "preset", "paper")
    list2env(paper_settings[setdiff(names(paper_settings), given)], environment())
  }
  method <- check_choice(method, "method")
  rotation <- check_choice(rotation, "rotation")
  check_whole(drop, "drop", 0, max_sensors)
  check_smoother(smoother)
  check_flag(allowance, "allowance")
  check_flag(screen, "screen")
  if (!is.null(lags)) check_flag(lags, "lags")
  input <- read_phase1(formula, data, time)
  check_follow(follow, clock_of(input))
  check_rates(rate, sensors_of(input), clock_of(input))
  if (!is.null(rate)) attr(rate, "zero_at") <- max(input$frame$time)
  exclude <- excluded_periods(exclude, input$frame$time, clock_of(input))
  if (method == "conditional" && length(terms_of(input)) == 0) {
    # With nothing to correct for, only the level is left of the method.
    follow <- follow %||% is.null(shrinkage)
    method <- "unsupervised"
    drop <- 0
  }
  if (method == "conditional") {
    if (is.null(preset) && !is.null(shrinkage)) say_side_effects(given, follow)
    bandwidth <- check_covariance_tuning(input, bandwidth, shrinkage, pairwise)
  } else if (method == "partial") {
    check_has_terms(input)
  } else if (drop >= sensor_count(input)) {
    stop_argument("drop", "less than the number of sensors", drop)
  }
  input$shell <- table_shell(data, input)
  new_baseline(input, mget(setdiff(names(formals(fit_baseline)), c("formula", "data", "time"))))
}

paper_settings <- list(
  rotation = "eigen", bandwidth = 1.2, shrinkage = 0, allowance = FALSE, follow = FALSE,
  screen = FALSE,
  lags = FALSE
)

# Released programs rely on them.
say_side_effects <- function(given, follow) {
  off <- c(setdiff(c("allowance", "screen"), given), if (is.null(follow)) "follow")
  if (length(off) == 0) return(invisible())
  inform_condshm("settings",
    "Giving {.arg shrinkage} also turns off {.arg {off}}, as in the paper.",
    i = "Give them as `TRUE` to keep the default model, or use `preset = \"paper\"`."
  )
}

# The method "none" charts features as they are given.
new_baseline <- function(input, settings) {
  supervised <- settings$method %in% c("conditional", "partial")
  settings$screen <- supervised && settings$screen
  input <- without_fitted_rates(without_periods(input, settings$exclude), settings)
  input <- checked_phase1(input, settings, supervised)
  baseline <- fit_without_jumps(input, rezeros = settings[["rezeros"]], function(input) {
    start <- screen_phase1(input, settings)
    if (supervised) check_residuals_vary(sample_residuals(start$model), input$frame)
    fit_memories(start$input, start$model)
  })
  baseline <- fit_parts(baseline, switch(settings$method,
    conditional = c(
      if (needs_indexes(input)) "indexes", "support", "covariance", "map",
      if (settings$allowance) c("allowance", if (!is.null(baseline[["history"]])) "unrest")
    ),
    partial = "support",
    unsupervised = if (settings$drop > 0) "map"
  ))
  promised <- c(baseline$lags["half_life"], baseline$covariance[covariance_fields])
  new_object(c(baseline, settings["method"], promised), "baseline")
}

# Bad readings are left out where the level is followed. Other baselines keep their released fit.
checked_phase1 <- function(input, settings, supervised) {
  used <- \(frame) if (supervised) frame else replace(frame, "z", list(list()))
  check_phase1(used(input$frame))
  if (!supervised) input <- without_terms(input)
  leave_out <- settings$screen && follows_level(settings) && !isTRUE(settings[["released_level"]])
  input <- screen_readings(input, settings, leave_out)
  if (any(input$faults$left_out)) check_phase1(used(input$frame))
  if (supervised) warn_far_confounders(input)
  check_not_collinear(input$frame)
  input
}

# The mean again, with the level and the weather's history that the `plain` model's settings ask
# for.
fit_memories <- function(input, plain) {
  settings <- plain$settings
  half_life <- choose_half_life(plain)
  remembers <- remembers_weather(settings)
  if (is.null(half_life)) {
    return(
      c(if (remembers) new_model(input, settings, remembers = remembers) else plain, follow = FALSE)
    )
  }
  released <- isTRUE(settings[["released_level"]])
  input$level <- level_rule(plain, half_life, released)
  model <- c(new_model(input, settings, remembers = remembers), follow = half_life)
  is_given <- !is.null(settings$follow) && !isTRUE(settings$follow)
  if (released || is_given) model else with_quicker_level(model)
}

describe_baseline <- function(x) {
  title <- switch(x$method,
    conditional = paste0("conditional method, ", x$settings$rotation, " rotation"),
    partial = "partial method",
    unsupervised = if (x$settings$drop == 0) "features as given" else paste(
      "unsupervised method, dropping", count_of(x$settings$drop, "component")
    ),
    none = "features as given"
  )
  c(
    paste("Baseline:", title), describe_phase1(x), describe_left_out(x),
    if (length(terms_of(x)) > 0) describe_mean(x), describe_history(x),
    if (x$method != "none") describe_level(x),
    if (x$method == "conditional") describe_covariance(x)
  )
}

#' @export
print.condshm_baseline <- function(x, ...) print_object(x, describe_baseline)

describe_left_out <- function(x) {
  excluded <- sum(!x[["aside"]]$time %in% x$frame$time)
  faulty <- union(x[["stretches"]]$sensor, x[["faults"]]$channel[x[["faults"]]$left_out])
  c(
    if (excluded > 0) paste("Left out:", count_of(excluded, "row"), "that `exclude` names"),
    if (!is.null(x[["jumps"]])) paste("Jumps:", describe_jumps(x$jumps, clock_of(x))),
    if (length(faulty) > 0) {
      paste0("Left out: faulty stretches of ", list_of(faulty), "; see summary()")
    }
  )
}
