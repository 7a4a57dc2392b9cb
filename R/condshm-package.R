#' condshm: structural health monitoring under changing weather
#'
#' Temperature moves a structure's sensors more than damage does. This package learns that effect
#' from a healthy period, removes it from the mean and the covariance of new readings, and watches
#' what is left. It says whether something has happened, how far each sensor has moved, how fast,
#' and when it will reach its limit. Start with `vignette("condshm")`, which ends with a glossary.
#' "The paper" in these pages is that of Neumann et al. (2026), whose method the package implements
#' and extends.
#'
#' @section Functions by task:
#' * Get data: [read_sensors()], [downsample()], [simulate_bridge()], [bridge].
#' * Monitor: [fit_baseline()], [reconstruct()], [mewma_chart()], [monitor()], [changes()].
#' * Measure movement: [movement()], [outlook()].
#' * Follow a monitoring plan: [add_triggers()], [log_event()], [shm_report()], [monitor_fleet()].
#' * Try the monitor out: [backtest()], [detectable_shift()], [run_length()], [compare_methods()],
#'   [simulation_studies()].
#' * Explain an alarm: [alarms()], [drift()], [health()], [contributions()].
#' * Explore the weather's effect: [cond_mean()], [cond_cov()], [cond_pca()], [cond_bands()].
#' * Specify a model: [condshm-data] (formulas, times and durations), [smoothers], [thermal_lag()],
#'   [condshm_control()].
#' * Work with the objects: [condshm-methods], [condshm-tidiers], [condshm-plots],
#'   [update()][update.condshm_baseline].
#'
#' @section Options:
#' * `condshm.threads` is a whole number of threads, by default 2. A forked process, as in
#'   `parallel::mclapply()`, uses one. [set.seed()] fixes every result, whatever the number.
#' * `cli.progress_show_after` is the number of seconds after which a call shows its progress, by
#'   default 2. `Inf` shows none. Documents and the scheduled job's log never show it.
#' * `condshm.avx2 = FALSE` turns off the faster code that [cond_bands()] and the chart use on
#'   processors with AVX2.
#'
#' @section Conditions:
#' Errors inherit from `condshm_error`, warnings from `condshm_warning`, and messages from
#' `condshm_message`.
#'
#' @section Saved objects:
#' Results are plain lists with a format version, so [saveRDS()] keeps them whole. An object from an
#' earlier release opens with the numbers that it gave then, but a run's new rows are judged by the
#' present test for changes. An object from a later release is refused.
#'
#' [update()][update.condshm_baseline] keeps the kind of model that an old baseline has. One from
#' version 0.1 keeps its fixed level, and one from 0.1 or 0.2 does without the weather's history. To
#' get the present defaults, call [fit_baseline()] again.
#'
#' @references Neumann, L., Wittenberg, P., Mendler, A. and Gertheiss, J. (2026). Feature
#'   reconstruction and monitoring of load test data under varying environmental conditions.
#'   arXiv:2604.00662.
#' @useDynLib condshm, .registration = TRUE
#' @importFrom Rcpp sourceCpp
#' @importFrom RcppParallel RcppParallelLibs
#' @importFrom rlang .data %||% caller_arg exec names2 seq2
#' @import ggplot2
#' @importFrom stats coef confint deviance df.residual fitted formula logLik nobs predict residuals
#' @importFrom stats median sd setNames update vcov weights
#' @importFrom utils head tail
"_PACKAGE"

#' @export
ggplot2::autoplot
