#' condshm: structural health monitoring under changing weather
#'
#' Removes the effect of temperature and other measured confounders from the mean and the
#' covariance of multi-sensor data, returns the data in their own units, and watches them with a
#' MEWMA chart. Start with `vignette("condshm")`.
#'
#' @section Functions by task:
#' * Read: [read_sensors()], [downsample()], [simulate_bridge()], [bridge].
#' * Monitor: [fit_baseline()], [reconstruct()], [mewma_chart()], [monitor()], [changes()].
#' * Operate: [add_triggers()], [log_event()], [shm_report()], [monitor_fleet()].
#' * Try out: [backtest()], [detectable_shift()], [run_length()].
#' * Measure: [movement()], [outlook()].
#' * Explain: [alarms()], [drift()], [health()], [contributions()].
#' * Explore: [cond_mean()], [cond_cov()], [cond_pca()], [cond_bands()], [compare_methods()].
#' * Specify: [smoothers], [thermal_lag()], [condshm-data] (formulas, time and durations).
#' * Take apart: [condshm-methods], [condshm-tidiers], [update()][update.condshm_baseline].
#' * Draw: [condshm-plots].
#'
#' @section Options:
#' * `condshm.threads`: a whole number of threads. The default is 2. A forked process, as in
#'   `parallel::mclapply()`, uses one. [set.seed()] fixes every result, whatever the number.
#' * `cli.progress_show_after`: the seconds after which a call shows its progress. The default is 2,
#'   and `Inf` shows none. Documents and the scheduled job's log never show it.
#' * `condshm.avx2`: `FALSE` turns off the AVX2 kernels of [cond_bands()] and of whitening.
#'
#' @section Conditions:
#' Errors inherit from `condshm_error`, warnings from `condshm_warning`, and messages from
#' `condshm_message`.
#'
#' @section Saved objects:
#' Results are plain lists with a format version, so [saveRDS()] keeps them whole. An object from an
#' earlier release opens with the numbers that it gave then, although a run's new rows are judged by
#' the present method, and one from a later release is refused.
#'
#' @useDynLib condshm, .registration = TRUE
#' @importFrom Rcpp sourceCpp
#' @importFrom RcppParallel RcppParallelLibs
#' @importFrom rlang .data %||%
#' @import ggplot2
#' @importFrom stats coef confint deviance df.residual fitted formula logLik nobs predict residuals
#' @importFrom stats update vcov weights
"_PACKAGE"

#' @export
ggplot2::autoplot
