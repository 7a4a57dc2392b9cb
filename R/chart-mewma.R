#' Calibrate a MEWMA control chart
#'
#' Has something just happened to the structure? A multivariate exponentially weighted moving
#' average (MEWMA) chart answers that with one number for each row of readings. This function sets
#' the chart up, and finds the control limit at which a healthy structure gives one false alarm in
#' `arl0` on average. It also fits the test for [changes()].
#'
#' @section The statistic:
#' Let \eqn{f_i} be the features of row \eqn{i}, which are its readings with the weather removed
#' (see [reconstruct()]), and \eqn{\mu} their mean in Phase I. From \eqn{\omega_0 = \mu}{omega_0 =
#' mu}, the chart averages them with the weight \eqn{\kappa}, and plots the squared Mahalanobis
#' distance of that average from \eqn{\mu} (Lowry et al., 1992):
#' \deqn{\omega_i = (1 - \kappa)\, \omega_{i-1} + \kappa f_i,}{omega_i = (1 - kappa) omega_(i-1) +
#'   kappa f_i,}
#' \deqn{T^2_i = (\omega_i - \mu)' V_i^{-1} (\omega_i - \mu).}{T2_i = (omega_i - mu)' V_i^(-1)
#'   (omega_i - mu).}
#'
#' If the baseline holds the level fixed, as in the paper, then
#' \eqn{V_i = \Gamma \kappa / (2 - \kappa)}{V_i = Gamma kappa / (2 - kappa)}, where \eqn{\Gamma} is
#' the covariance of Phase I's features. `$covariance` is \eqn{\Gamma}.
#'
#' By default the baseline follows each sensor's level, and the features leave that level out;
#' [augment()][condshm-tidiers] gives them for a run. The noise of real sensors has seasons too, so
#' the chart then also follows its own covariance:
#' \deqn{V_i = 0.3\, C_0 + 0.7\, C_i.}{V_i = 0.3 C_0 + 0.7 C_i.}
#' \eqn{C_0} is the covariance of \eqn{\omega} in Phase I. Its share keeps a quiet spell from making
#' the chart too sensitive. \eqn{C_i} is an average of the earlier days' covariances of
#' \eqn{\omega}, with a half-life of ten days. It leaves out the present day and the one before, so
#' that the chart sees a change before it takes that change for noise. After an outage \eqn{V_i} is
#' wider, by what the level may have wandered meanwhile.
#'
#' For this chart `$covariance` is \eqn{C_0 (2 - \kappa) / \kappa}{C_0 (2 - kappa) / kappa}. That
#' would equal the features' covariance if the rows were independent, and autocorrelation makes it
#' several times as large. With `calibration = "gaussian"`, or the formula `. ~ 1`, the covariance
#' is not followed.
#'
#' @section The limit:
#' * `"cross_fit"` simulates runs of the chart on resampled blocks of Phase I (Künsch, 1989), and
#'   takes the lowest limit whose average run length is `arl0`. Each block's features come from a
#'   model that was fitted without it.
#' * `"in_sample"` does the same with the rows that fitted the model, as the paper does. Those rows
#'   fit better than new ones will, so this limit is too low.
#' * `"gaussian"` is the exact limit for independent normal data, which sensor data rarely are.
#'
#' With a followed level, the cross-fitted limit is 1.05 times the resampled one, for what Phase I
#' cannot show of a structure that wanders. With `. ~ 1` that factor is 1.3.
#'
#' @section Watching the covariance:
#' A crack or a seized bearing can change how sensors move together before it moves their means.
#' With `watch = "covariance"` the chart averages the products of the \eqn{p} whitened features
#' \eqn{w_i}, and plots how far that matrix is from the identity (Hawkins and Maboudou-Tchao, 2008):
#' \deqn{S_i = (1 - \lambda) S_{i-1} + \lambda w_i w_i', \qquad \mathrm{tr}\, S_i - \log\det S_i -
#'   p.}{S_i = (1 - lambda) S_(i-1) + lambda w_i w_i',   tr(S_i) - log det(S_i) - p.}
#' That sees a fall in variance as well as a rise. With a followed level, \eqn{w_i} is the move from
#' row to row, whitened by its own followed covariance. The chart then sees a new scatter for some
#' days, and [changes()] keeps it on record. `"both"` plots the larger of the two statistics, scaled
#' so that each causes half of the false alarms.
#'
#' @section Reading the result:
#' A row above the limit says that the sensors together are further from healthy than is usual once
#' in `arl0`. One such episode is no proof of damage, because a healthy structure has them too.
#' [alarms()] says which sensor caused it, and [changes()] whether it has lasted.
#'
#' @section When not to trust it:
#' The default chart forgets a step within days, so a chart that is back below its limit does not
#' mean that the structure is back. Read the run's status for that.
#'
#' Phase I cannot show events that are rarer than once in its own length. An `arl0` above half of
#' Phase I gets a warning, and one above all of it is cut to that length wherever it is printed. A
#' year holds only twelve monthly false alarms, so any limit is uncertain; see `confidence`.
#' `summary()` lists the other reasons for doubt that it finds, and [backtest()] tries the chart on
#' your own data.
#'
#' @param x A result of [fit_baseline()], or a data frame or matrix of features that need no
#'   adjusting.
#' @param kappa A number from 0.001 to 1: the newest row's weight. Small values find small lasting
#'   shifts; `1` is Hotelling's chart.
#' @param arl0 A duration (see [condshm-data]): the average run length (ARL) to a false alarm. The
#'   default is 30 days of hourly rows.
#' @param limit A positive number to use as the limit, or `NULL` to calibrate one. The ARL of a
#'   given limit is estimated from at most 1,000 runs.
#' @param calibration `"cross_fit"`, `"in_sample"` or `"gaussian"`.
#' @param block A duration: the length of the resampled blocks. `NULL` takes eight times the
#'   features' autocorrelation time and at least `3 / kappa` rows, in whole days for sub-daily data,
#'   and at most a fifteenth of Phase I.
#' @param resample `"block"` for blocks that do not overlap, which may differ in length, or
#'   `"moving"` for blocks that start at any row.
#' @param reps A whole number of simulated runs, at most 10 million.
#' @param confidence A probability, or `NULL`. With `0.9` the limit is raised so that the true
#'   average run length is at least `arl0` for 90% of Phase I samples. It needs a bootstrap
#'   calibration, and does not remove the bias of `"in_sample"`.
#' @param time When `x` is a table, a string that names its time column, or `NULL` to find it.
#' @param watch `"mean"`, `"covariance"` or `"both"`.
#' @param kappa_covariance A number from 0.0001 to 0.5: the weight \eqn{\lambda}. `NULL` takes
#'   `3.6 / arl0`, kept between 0.001 and 0.05 and below \eqn{1 / (3 p)}. If only the covariance is
#'   watched and `kappa` is given, `NULL` takes `kappa`.
#' @param change_arl0 A duration: the mean time between false [changes()], for all sensors together.
#'   `NULL` takes 120 times `arl0`, which is about ten years for an `arl0` of 30 days. Real series
#'   give about two a year with that (see [changes()]). `Inf` leaves the test out, and saves the
#'   time of fitting it.
#' @param control A result of [condshm_control()].
#' @return A `condshm_chart` with `$limit`, `$center` and `$covariance`; `$arl0` and `$block` in
#'   observations; and `$arl`, the ARL reached, with its Monte Carlo standard error `$arl_se`.
#'
#'   `summary()` says whether to trust it; `print(summary(x), settings = TRUE)` adds the settings.
#'   `as.data.frame()` gives the chart of Phase I as the calibration saw it.
#' @references Hawkins, D. M. and Maboudou-Tchao, E. M. (2008). Multivariate exponentially weighted
#'   moving covariance matrix. *Technometrics*, 50, 155-166.
#'
#'   Künsch, H. R. (1989). The jackknife and the bootstrap for general stationary observations.
#'   *Annals of Statistics*, 17, 1217-1241.
#'
#'   Lowry, C. A., Woodall, W. H., Champ, C. W. and Rigdon, S. E. (1992). A multivariate
#'   exponentially weighted moving average control chart. *Technometrics*, 34, 46-53.
#'
#'   Neumann, L., Wittenberg, P., Mendler, A. and Gertheiss, J. (2026). Feature reconstruction and
#'   monitoring of load test data under varying environmental conditions. arXiv:2604.00662.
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
                        kappa_covariance = NULL, change_arl0 = NULL,
                        control = condshm_control()) {
  watch <- check_choice(watch)
  if (watch == "covariance" && !missing(kappa)) kappa_covariance <- kappa_covariance %||% kappa
  if (is_papers(x) && missing(calibration)) calibration <- "in_sample"
  if (is_papers(x) && missing(block) && x$layout$daily) block <- "1 day"
  calibration <- check_choice(calibration)
  resample <- check_choice(resample)
  given <- named_list(arl0, block, confidence, watch, kappa_covariance, change_arl0, control)
  chart <- named_list(kappa, calibration, resample, reps, confidence, watch, given)
  check_chart_arguments(chart, limit)
  baseline <- as_baseline(x, time)
  chart$arl0 <- as_duration(arl0, baseline)
  if (!in_span(chart$arl0, c(2, 1e9))) stop_argument(arl0, "2 to 1e9 observations")
  if (!is.null(block)) block <- given_block(block, baseline, frame_size(baseline$frame))
  if (!identical(change_arl0 %||% Inf, Inf)) change_arl0 <- duration_rows(change_arl0, baseline)
  moments <- chart_scale(baseline, seq_len(frame_size(baseline$frame)), kappa)
  chart <- new_object(class = "chart", c(chart, list(
    baseline = baseline, limit_given = !is.null(limit),
    center = baseline$mean$center + moments$center,
    covariance = `dimnames<-`(moments$covariance, rep(list(sensors_of(baseline)), 2)),
    whitening = new_whitening(moments, feature_rank(baseline)),
    following = if (follows_covariance(baseline, calibration)) covariance_rule(baseline),
    wander = new_wander(baseline, chart$arl0, change_arl0, control),
    versions = glue("R {getRversion()}, condshm {getNamespaceVersion('condshm')}")
  )))
  chart <- calibrate(chart, block, limit)
  replace(chart, "behaviour", list(if (is.finite(chart$wander$arl0)) fit_behaviour(chart)))
}

calibrate <- function(chart, block, limit) {
  series <- calibration_series(chart)
  charted <- chart_series(chart[mean_fields], series, chart$baseline$frame$x)
  chart$statistic <- charted$statistic
  found <- if (chart$watch != "mean") {
    spread_calibration(chart, with_unseen_noise(series, chart), block, limit)
  } else if (chart$calibration == "gaussian") {
    gaussian_calibration(chart, limit)
  } else {
    standard <- standardise_series(chart, with_unseen_noise(series, chart))
    bootstrap_calibration(chart, standard, block, limit)
  }
  if (!is.null(chart$following)) found$start$covariance <- charted$state$covariance
  replace(chart, names(found), found)
}

check_chart_arguments <- function(chart, limit) {
  check_kappa(chart$kappa)
  check_between(chart$given$kappa_covariance %||% 0.5, 1e-4, 0.5, "kappa_covariance")
  check_positive(limit, null = TRUE)
  check_reps(chart$reps)
  check_probability(chart$confidence, null = TRUE, name = "confidence")
  if (!inherits(chart$given$control, "condshm_control")) {
    stop_argument(chart$given$control, "the result of condshm_control()", "control")
  }
  if (!is.null(chart$confidence) && (chart$calibration == "gaussian" || !is.null(limit))) {
    stop_condshm("argument", "{.arg confidence} needs a bootstrap calibration and no {.arg limit}.")
  }
}

is_papers <- function(x) inherits(x, "condshm_baseline") && !is.null(x$settings$preset)

# A run stands for its present chart.
open_chart <- function(x) {
  x <- open_object(x, c("chart", "run"), "chart")
  x[["chart"]] %||% x
}

check_kappa <- function(x) check_between(x, 0.001, 1, "kappa")

as_baseline <- function(x, time) {
  if (is.data.frame(x) || is.matrix(x)) {
    if (is.matrix(x) && is.null(colnames(x))) stop_argument(x, "a matrix with column names")
    return(new_baseline(read_phase1(. ~ 1, x, time), list(method = "none", screen = FALSE)))
  }
  if (inherits(x, "condshm_chart")) {
    stop_condshm("argument", "{.arg x} is a chart already.", i = "Use `update(chart, kappa = )`.")
  }
  x <- open_object(x, "baseline")
  if (!is.null(time)) stop_argument(time, "NULL when `x` is a baseline")
  x
}

#' @rdname update.condshm_baseline
#' @export
update.condshm_chart <- function(object, newdata = NULL, ...) {
  object <- open_method(object)
  for_fit <- names(formals(fit_baseline))
  check_dots(..., .allowed = c(for_fit, setdiff(names(formals(mewma_chart)), "x")))
  changes <- list(...)
  refits <- names(changes) %in% for_fit
  baseline <- object$baseline
  if (!is.null(newdata) || any(refits)) {
    baseline <- exec(update, baseline, newdata, !!!changes[refits])
  }
  arguments <- c(object[c("kappa", "calibration", "resample", "reps")], object$given)
  if (object$limit_given && !any(c("arl0", "watch") %in% names(changes))) {
    arguments$limit <- object$limit
  }
  if (identical(changes[["watch"]] %||% object[["watch"]], "covariance")) {
    arguments$kappa <- NULL
    if ("kappa" %in% names(changes)) arguments$kappa_covariance <- NULL
  }
  arguments[names(changes)[!refits]] <- changes[!refits]
  chart <- exec(mewma_chart, baseline, !!!arguments)
  triggers <- object$triggers
  is_kept <- triggers$sensor %in% c(sensors_of(chart), spec_of(chart)$confounders)
  if (any(is_kept)) chart$triggers <- triggers[is_kept, ]
  chart
}

#' @export
update.condshm_run <- function(object, ...) {
  stop_condshm("argument",
    "A run cannot be refitted.",
    i = "Add rows with `monitor(run, newdata)`, or start again from `update(run$chart, ...)`."
  )
}

# Sorts named arguments into those of fit_baseline() and those of mewma_chart().
split_model_arguments <- function(..., .except = character()) {
  for_fit <- setdiff(names(formals(fit_baseline)), c("formula", "data", .except))
  for_chart <- setdiff(names(formals(mewma_chart)), c("x", "time", .except))
  check_dots(..., .allowed = c(for_fit, for_chart))
  given <- list(...)
  list(fit = given[names(given) %in% for_fit], chart = given[names(given) %in% for_chart])
}

# From such `arguments`.
fitted_chart <- function(formula, data, arguments) {
  exec(mewma_chart, exec(fit_baseline, formula, data, !!!arguments$fit), !!!arguments$chart)
}
