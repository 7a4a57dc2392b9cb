#' Fit the healthy baseline
#'
#' What would the sensors read in this weather, if the structure were healthy? The baseline learns
#' that from Phase I, a period in which you know it to have been healthy. [reconstruct()] then
#' removes the weather's effect from any data, and [mewma_chart()] watches what is left.
#'
#' @section The model:
#' The readings \eqn{x_t} of all sensors at time \eqn{t}, in weather \eqn{z_t}, are
#' \deqn{x_t = m(z_t) + L_t + e_t, \qquad \mathrm{Cov}(e_t) = \Sigma(z_t).}{x_t = m(z_t) + L_t +
#'   e_t,   Cov(e_t) = Sigma(z_t).}
#' The mean \eqn{m} is that of [cond_mean()], and the covariance \eqn{\Sigma} that of [cond_cov()].
#' \eqn{L_t} is each sensor's level, which the paper holds at zero. There are three methods:
#' * `"conditional"` removes the confounders from the mean and from the covariance.
#' * `"partial"` removes them from the mean only.
#' * `"unsupervised"` drops the first principal components of the raw readings. It uses no
#'   confounder, and depends on the sensors' units.
#'
#' For features that need no correction, give the formula `. ~ 1`. The baseline then only follows
#' their level.
#'
#' @section The paper's method and the default:
#' `preset = "paper"` is the method of Neumann et al. (2026). It suits a structure that stays where
#' Phase I left it, and a test that lasts for days or weeks. The default adds the four parts below,
#' for structures that are watched for years. `vignette("validation")` compares the two, and
#' `vignette("method")` has the equations and the constants.
#'
#' **A followed level** (`follow`). Real structures creep, settle and dry, so their sensors wander
#' even when all is well. The level is an exponentially weighted average of the earlier residuals
#' \eqn{r_t = x_t - m(z_t)}, with a half-life of \eqn{H} rows:
#' \deqn{L_{t+1} = L_t + (1 - 2^{-1/H}) (r_t - L_t).}{L_(t+1) = L_t + (1 - 2^(-1/H)) (r_t - L_t).}
#' The chart sees what is quick beside that, and [changes()] keeps what lasts. The half-life is 10
#' days and at least 60 rows, but no more than a twelfth of Phase I.
#'
#' **The weather's history** (`lags`). A massive structure answers to past weather. So the mean also
#' has a straight line in each confounder's history less its present value, at half-lives of 2, 8,
#' 32 and more rows, up to a tenth of Phase I. Cross-validation shrinks these lines, to nothing if
#' need be. They are zero in steady weather, which is what `predict()` assumes for rows without
#' times.
#'
#' **The prediction variance** (`allowance`). At a temperature that Phase I had on few days, or
#' never, the fitted mean and covariance are uncertain. The conditional method adds that uncertainty
#' to the variance of such rows. This prevents false alarms there, and a shift must be larger to be
#' seen.
#'
#' **Screening** (`screen`). A stretch of up to three weeks in which a sensor stands far from where
#' it was before and after is left out of Phase I. If the level is followed, so are the spikes and
#' the frozen and impossible readings of [health()], and a confounder's readings beyond a gap in its
#' range that the sensors do not cross with it. A large lasting jump is then fitted too, and the
#' readings before it are moved to the later level. [reconstruct()], `fitted()` and `residuals()`
#' still give every row, at that later level.
#'
#' @section Reading the result:
#' `summary()` gives a verdict on the baseline. Its `$findings` is a data frame of `topic`,
#' `finding` and `remedy`, which lists what was left out and which temperatures Phase I seldom had.
#' `plot()` shows Phase I before and after the correction. A daily or yearly pattern that is left
#' there points to a missing confounder.
#'
#' @section When not to trust it:
#' The baseline takes Phase I to be healthy, so damage that was already there is learnt as normal.
#' Leave out what you know of with `exclude`. It knows only the weather that Phase I had, which is
#' why a full year is best.
#'
#' Each sensor's mean uses all its readings, and the covariance uses incomplete rows through the EM
#' algorithm. But the mean of a sensor that misses most of Phase I is a guess in other weather, so
#' leave such a sensor out.
#'
#' @inheritParams cond_cov
#' @param data Phase I: a data frame, or a matrix with column names.
#' @param method `"conditional"`, `"partial"` or `"unsupervised"`.
#' @param rotation The conditional method's map (see [reconstruct()]). `"transport"` moves the data
#'   least, and does not depend on the sensors' units. `"eigen"` is the paper's.
#' @param drop For the unsupervised method, a whole number of components to drop.
#' @param allowance `TRUE` adds the prediction variance in weather that Phase I seldom had.
#' @param follow `TRUE` follows the level, `FALSE` holds it fixed, and a duration (see
#'   [condshm-data]) is its half-life. `NULL` follows it for the conditional method.
#' @param exclude What to leave out of Phase I: a logical vector, row numbers, a period such as
#'   `c("2024-02-01", "2024-02-07")`, a list of periods, or a data frame with `start` and `end`. An
#'   end without a time of day takes in that day.
#' @param screen `TRUE` to leave out faulty stretches.
#' @param lags `TRUE` lets the weather's history into the mean, and `FALSE` takes only the formula's
#'   terms. `NULL` is `TRUE` for the conditional method with a followed level and a spline mean.
#' @param rate A numeric vector named by sensor, or `NULL`: the movement a year that is expected
#'   from the start of Phase I on, as of concrete or timber that creeps by design. The fit and
#'   [monitor()] take it out, so only a departure from it is reported. It stays in [residuals()],
#'   [reconstruct()] and [movement()].
#' @param preset `"paper"`, or `NULL`. The first makes every default the paper's:
#'   `rotation = "eigen"`, `bandwidth = 1.2`, `shrinkage = 0`, and `FALSE` for `allowance`,
#'   `follow`, `screen` and `lags`. [mewma_chart()] then calibrates in sample, on blocks of a day.
#'   Any argument that you give overrides the preset.
#' @return A `condshm_baseline`, which holds Phase I. `$follow` is the level's half-life in
#'   observations, or `FALSE`, and `$half_life` is that of any [thermal_lag()]. The conditional
#'   method adds the fields of [cond_cov()].
#' @references Eilers, P. H. C. and Marx, B. D. (1996). Flexible smoothing with B-splines and
#'   penalties. *Statistical Science*, 11, 89-121.
#'
#'   Neumann, L., Wittenberg, P., Mendler, A. and Gertheiss, J. (2026). Feature reconstruction and
#'   monitoring of load test data under varying environmental conditions. arXiv:2604.00662.
#'
#'   Yin, J., Geng, Z., Li, R. and Wang, H. (2010). Nonparametric covariance model. *Statistica
#'   Sinica*, 20, 469-479.
#' @seealso [condshm-methods] for `predict()` and its kin, [update()][update.condshm_baseline],
#'   [condshm-tidiers], [condshm-plots]
#' @examples
#' phase1 <- subset(bridge, phase == "I")
#' baseline <- fit_baseline(. ~ temperature, phase1)
#' summary(baseline)
#'
#' # The paper's settings
#' fit_baseline(. ~ temperature, phase1, preset = "paper")
#' @export
fit_baseline <- function(formula, data, time = NULL,
                         method = c("conditional", "partial", "unsupervised"),
                         rotation = c("transport", "eigen"), drop = 1, smoother = smooth_pspline(),
                         bandwidth = NULL, shrinkage = NULL, pairwise = FALSE,
                         allowance = TRUE, follow = NULL, exclude = NULL,
                         screen = TRUE, lags = NULL, rate = NULL, preset = NULL, subset = NULL) {
  given <- names(match.call())
  data <- subset_rows(data, rlang::enquo(subset))
  if (!is.null(preset)) {
    check_choice(preset, "paper")
    list2env(paper_settings[setdiff(names(paper_settings), given)], environment())
  }
  method <- check_choice(method)
  rotation <- check_choice(rotation)
  check_whole(drop, 0, max_sensors)
  check_smoother(smoother)
  check_flag(allowance)
  check_flag(screen)
  if (!is.null(lags)) check_flag(lags)
  input <- read_phase1(formula, data, time)
  check_follow(follow, input)
  check_rates(rate, sensors_of(input), input)
  if (!is.null(rate)) attr(rate, "zero_at") <- max(input$frame$time)
  exclude <- excluded_periods(exclude, input$frame$time, input)
  if (method == "conditional" && length(terms_of(input)) == 0) {
    # With nothing to correct for, only the level is left of the method.
    follow <- follow %||% is.null(preset)
    method <- "unsupervised"
    drop <- 0
  }
  if (method == "conditional") {
    bandwidth <- check_covariance_tuning(input, bandwidth, shrinkage, pairwise)
  } else if (method == "partial") {
    check_has_terms(input)
  } else if (drop >= sensor_count(input)) {
    stop_argument(drop, "less than the number of sensors")
  }
  input$shell <- table_shell(data, input)
  settings <- setdiff(names(formals(fit_baseline)), c("formula", "data", "time", "subset"))
  new_baseline(input, mget(settings))
}

paper_settings <- list(
  rotation = "eigen", bandwidth = 1.2, shrinkage = 0, allowance = FALSE, follow = FALSE,
  screen = FALSE, lags = FALSE
)

# The method "none" charts features as they are given.
new_baseline <- function(input, settings) {
  supervised <- settings$method %in% c("conditional", "partial")
  settings$screen <- supervised && settings$screen
  input <- without_fitted_rates(without_periods(input, settings$exclude), settings)
  input <- checked_phase1(input, settings, supervised)
  baseline <- fit_without_jumps(input, rezeros = settings$rezeros, function(input) {
    start <- screen_phase1(input, settings)
    if (supervised) check_residuals_vary(sample_residuals(start$model), input$frame)
    fit_memories(start$input, start$model)
  })
  baseline <- fit_parts(baseline, switch(settings$method,
    conditional = c(
      if (needs_indexes(input)) "indexes", "support", "covariance", "map",
      if (settings$allowance) "allowance"
    ),
    partial = "support",
    unsupervised = if (settings$drop > 0) "map"
  ))
  promised <- c(baseline$lags["half_life"], baseline$covariance[covariance_fields])
  new_object(c(baseline, settings["method"], promised), "baseline")
}

# Bad readings are left out where the level is followed.
checked_phase1 <- function(input, settings, supervised) {
  used <- \(frame) if (supervised) frame else replace(frame, "z", list(list()))
  check_phase1(used(input$frame))
  if (!supervised) input <- without_terms(input)
  leave_out <- settings$screen && follows_level(settings)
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
  if (is.null(half_life) && !remembers) return(c(plain, follow = FALSE))
  if (!is.null(half_life)) input$level <- level_rule(plain, half_life)
  c(new_model(input, settings, remembers = remembers), follow = half_life %||% FALSE)
}

describe_baseline <- function(x) {
  drop <- x$settings$drop %||% 0
  title <- switch(x$method,
    conditional = glue("conditional method, {x$settings$rotation} rotation"),
    partial = "partial method",
    if (drop > 0) glue("unsupervised method, dropping {count_of(drop, 'component')}")
  )
  excluded <- sum(!x$aside$time %in% x$frame$time)
  faulty <- union(x$stretches$sensor, x$faults$channel[x$faults$left_out])
  c(
    paste("Baseline:", title %||% "features as given"), describe_phase1(x),
    if (excluded > 0) glue("Left out: {count_of(excluded, 'row')} that `exclude` names"),
    glue("Jumps: {describe_jumps(x)}"),
    glue("Left out: faulty stretches of {listed(faulty)}; see summary()"),
    if (length(terms_of(x)) > 0) describe_mean(x), describe_history(x),
    if (x$method != "none") describe_level(x), if (x$method == "conditional") describe_covariance(x)
  )
}

#' @export
print.condshm_baseline <- function(x, ...) print_object(x, describe_baseline)
