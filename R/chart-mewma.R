#' Calibrate a MEWMA control chart
#'
#' Sets up a multivariate exponentially weighted moving average chart on the reconstructed features,
#' with a limit that gives the promised time between false alarms.
#'
#' From \eqn{\omega_0 = \mu}, the chart follows
#' \eqn{\omega_i = (1 - \kappa) \omega_{i-1} + \kappa \tilde x_i} and plots
#' \eqn{T^2_i = \frac{2 - \kappa}{\kappa} (\omega_i - \mu)' \Gamma^{-1} (\omega_i - \mu)}, where
#' \eqn{\mu} and \eqn{\Gamma} are the mean and covariance of Phase I's features. Unsupervised
#' features are charted in the subspace that they span.
#'
#' If the baseline follows the level, the features leave that level out, and the statistic is
#' \eqn{(\omega_i - \mu)' (0.3 C_0 + 0.7 C_i)^{-1} (\omega_i - \mu)}. Here \eqn{C_0} is the
#' covariance of \eqn{\omega} in Phase I, and \eqn{C_i} follows it with a half-life of ten days.
#' That lags by a day or two, so that a change is seen before it is learnt. `$covariance` is then
#' \eqn{C_0 (2 - \kappa) / \kappa}, which autocorrelation makes several times the features' own.
#' After an outage the covariance is wider, by what the level may have wandered.
#'
#' @section Calibration:
#' * `"cross_fit"` resamples blocks of Phase I, each reconstructed by a model that did not see it.
#' * `"in_sample"` resamples the rows that fitted the model, as the paper does. Its limit is too low
#'   for new data.
#' * `"gaussian"` is the exact limit for independent normal data, which sensor data rarely are.
#'
#' Phase I cannot show events that are rarer than once in its own length. An `arl0` above half of
#' Phase I gets a warning, and one above all of it is cut to that length, in `$arl0` and wherever
#' the promise is printed.
#'
#' With a followed level, the cross-fitted limit starts 5% above the resampled one and corrects
#' itself. Each episode that [changes()] does not confirm within two weeks raises it by 16%, and it
#' sinks by 17% over each `arl0`, between the resampled limit and three times that. A `follow` that
#' is longer than the default slows this and the followed covariance in proportion.
#'
#' @section Watching the covariance:
#' A crack or a seized bearing can change how sensors move together before it moves their means.
#' With `watch = "covariance"` the chart follows \eqn{S_i = (1 - \lambda) S_{i-1} + \lambda w_i
#' w_i'} of the whitened features, and plots \eqn{\mathrm{tr}\, S_i - \log\det S_i - p} (Hawkins and
#' Maboudou-Tchao, 2008). That sees a fall in variance as well as a rise. With a followed level,
#' \eqn{w} is the move from row to row against its own followed covariance, so the chart sees a new
#' scatter for some days and [changes()] keeps it.
#'
#' `"both"` plots the larger of the two statistics, scaled so that each causes as many false alarms,
#' under one promise.
#'
#' @param x A result of [fit_baseline()], or a data frame or matrix of features that need no
#'   adjusting.
#' @param kappa A number from 0.001 to 1: the newest row's weight. Small values find small lasting
#'   shifts; `1` is Hotelling's chart.
#' @param arl0 A duration (see [condshm-data]): the average run length to a false alarm.
#' @param limit A positive number to use as the limit, or `NULL` to calibrate one. The ARL of a
#'   given limit is estimated from at most 1,000 runs.
#' @param calibration `"cross_fit"`, `"in_sample"` or `"gaussian"`.
#' @param block A duration: the length of the resampled blocks. `NULL` takes eight times the
#'   features' memory and at least `3 / kappa` rows, in whole days for sub-daily data, and at most a
#'   fifteenth of Phase I.
#' @param resample `"block"` for blocks that do not overlap, which may differ in length, or
#'   `"moving"` for blocks that start at any row.
#' @param reps A whole number of simulated runs, at most 10 million.
#' @param confidence A probability, or `NULL`. With `0.9` the limit is raised so that the true ARL
#'   is at least `arl0` for 90% of Phase I samples. Without it, that holds for about half. It needs
#'   a bootstrap calibration, and does not remove the bias of `"in_sample"`.
#' @param time When `x` is a table, a string that names its time column, or `NULL` to find it.
#' @param watch `"mean"`, `"covariance"` or `"both"`.
#' @param kappa_covariance A number from 0.0001 to 0.5: the weight \eqn{\lambda}. `NULL` takes
#'   `3.6 / arl0` from 0.001 to 0.05, and at most a third over the number of sensors; or `kappa`, if
#'   that is given and only the covariance is watched.
#' @param change_arl0 A duration: the mean time between false [changes()], for all sensors together.
#'   `NULL` takes 120 times `arl0`, which is about ten years for an `arl0` of 30 days.
#' @return A `condshm_chart` with `$limit`, `$center` and `$covariance`; `$arl0` and `$block` in
#'   observations; and `$arl`, the ARL reached, with its Monte Carlo standard error `$arl_se`.
#'
#'   `summary()` says whether to trust it; `print(summary(x), settings = TRUE)` adds the settings.
#'   `as.data.frame()` gives the chart of Phase I as the calibration saw it.
#' @references Lowry, C. A., Woodall, W. H., Champ, C. W. and Rigdon, S. E. (1992). A multivariate
#'   exponentially weighted moving average control chart. *Technometrics*, 34, 46-53.
#'
#'   Hawkins, D. M. and Maboudou-Tchao, E. M. (2008). Multivariate exponentially weighted moving
#'   covariance matrix. *Technometrics*, 50, 155-166.
#' @seealso [monitor()], [run_length()], [detectable_shift()], [condshm-plots]
#' @examples
#' baseline <- fit_baseline(. ~ temperature, subset(bridge, phase == "I"))
#' chart <- mewma_chart(baseline, arl0 = "30 days")
#' summary(chart)
#' @export
mewma_chart <- function(x, kappa = 0.2, arl0 = 720, limit = NULL,
                        calibration = c("cross_fit", "in_sample", "gaussian"), block = NULL,
                        resample = c("block", "moving"), reps = 1e5, confidence = NULL,
                        time = NULL, watch = c("mean", "covariance", "both"),
                        kappa_covariance = NULL, change_arl0 = NULL) {
  watch <- check_choice(watch, "watch")
  if (watch == "covariance" && !missing(kappa)) kappa_covariance <- kappa_covariance %||% kappa
  if (!is.null(kappa_covariance)) check_between(kappa_covariance, "kappa_covariance", 1e-4, 0.5)
  if (is_papers(x)) {
    if (missing(calibration)) calibration <- "in_sample"
    if (missing(block) && x$layout$daily) block <- "1 day"
  }
  given <- mget(c("arl0", "block", "confidence", "watch", "kappa_covariance", "change_arl0"))
  check_kappa(kappa)
  check_positive(limit, "limit", null = TRUE)
  calibration <- check_choice(calibration, "calibration")
  resample <- check_choice(resample, "resample")
  check_reps(reps)
  check_probability(confidence, "confidence", null = TRUE)
  if (!is.null(confidence)) check_takes_confidence(calibration, limit)
  baseline <- as_baseline(x, time)
  new_progress("Calibrating the chart")
  clock <- clock_of(baseline)
  arl0_rows <- as_duration(arl0, clock, "arl0")$rows
  if (arl0_rows < 2 || arl0_rows > 1e9) stop_argument("arl0", "2 to 1e9 observations", arl0)
  if (!is.null(block)) block <- given_block(block, clock, frame_size(baseline$frame))
  if (!is.null(change_arl0)) change_arl0 <- duration_rows(change_arl0, clock, "change_arl0")

  chart <- c(chart_moments(baseline, kappa), list(
    baseline = baseline, kappa = kappa, arl0 = arl0_rows, calibration = calibration,
    resample = resample, reps = reps, confidence = confidence, limit_given = !is.null(limit),
    given = given, watch = watch,
    versions = paste0("R ", getRversion(), ", condshm ", getNamespaceVersion("condshm"))
  ))
  if (follows_covariance(baseline, calibration)) chart$following <- covariance_rule(baseline)
  series <- calibration_series(chart)
  on.exit(release_series(series), add = TRUE)
  into <- if (is_standardised_at_once(chart)) list(standard = series)
  charted <- chart_series(mean_chart(chart), series, baseline$frame$x, into)
  chart$statistic <- charted$statistic
  chart <- calibrate(chart, series, block, limit)
  if (!is.null(chart[["following"]])) {
    chart$start$covariance <- charted$state$covariance
    if (calibration == "cross_fit" && is.null(limit)) chart$correction <- correction_rule(chart)
  }
  chart$wander <- fit_wander(baseline, arl0_rows, change_arl0)
  chart$behaviour <- fit_behaviour(chart)
  new_object(chart, "chart")
}

calibrate <- function(chart, series, block, limit) {
  if (chart$watch == "mean" && chart$calibration == "gaussian") {
    return(c(chart, gaussian_calibration(chart, chart$arl0, limit)))
  }
  restore_unseen_noise(series, chart)
  if (chart$watch != "mean") return(calibrate_spread(chart, series, block, limit))
  if (!is_standardised_at_once(chart)) standardise_series(chart, series)
  found <- bootstrap_calibration(chart, series, chart$statistic, block, limit)
  replace(chart, names(found), found)
}

check_takes_confidence <- function(calibration, limit) {
  if (calibration != "gaussian" && is.null(limit)) return(invisible())
  stop_condshm("argument", "{.arg confidence} needs a bootstrap calibration, and no {.arg limit}.")
}

is_papers <- function(x) inherits(x, "condshm_baseline") && !is.null(x$settings[["preset"]])

check_kappa <- function(x) check_between(x, "kappa", 0.001, 1)

as_baseline <- function(x, time) {
  if (is.data.frame(x) || is.matrix(x)) {
    if (is.matrix(x) && is.null(colnames(x))) stop_argument("x", "a matrix with column names", x)
    return(new_baseline(read_phase1(. ~ 1, x, time), list(method = "none", screen = FALSE)))
  }
  if (inherits(x, "condshm_chart")) {
    stop_condshm("argument", "{.arg x} is a chart already.", i = "Use `update(chart, kappa = )`.")
  }
  x <- open_object(x, "baseline")
  if (!is.null(time)) stop_argument("time", "NULL when `x` is a baseline", time)
  x
}

chart_moments <- function(baseline, kappa = 0.2) {
  sensors <- sensors_of(baseline)
  moments <- chart_scale(baseline, seq_len(frame_size(baseline$frame)), kappa)
  list(
    center = baseline$mean$center + moments$center,
    covariance = structure(moments$covariance, dimnames = list(sensors, sensors)),
    whitening = new_whitening(moments, feature_rank(baseline))
  )
}
