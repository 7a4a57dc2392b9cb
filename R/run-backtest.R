#' Try the monitor on the structure's own past
#'
#' Would the chart have kept its ARL0 on this structure? This ends Phase I at several times. Each
#' time it fits a baseline, calibrates a chart and monitors the rows that follow, as you would have
#' done then. That is evaluation from a rolling origin (Tashman, 2000).
#'
#' @section Method:
#' If \eqn{n} healthy rows are charted, then \eqn{n / \mathrm{ARL}_0}{n / ARL0} episodes are
#' expected. The column `promised` has that number. With \eqn{k} episodes found in all, the verdict
#' is that the chart fails if
#' \deqn{P(K \ge k) < 0.05, \qquad K \sim \mathrm{Poisson}(n / \mathrm{ARL}_0),}{P(K >= k) < 0.05,
#'   K ~ Poisson(n / ARL0),}
#' or if more than 5% of the rows are above the limit, because one endless episode is no success.
#' Otherwise, with fewer than three episodes expected, it is "Too short to tell". The verdict always
#' gives the worst fold, which an average can hide.
#'
#' @section Reading the result:
#' Use it to choose between formulas. Of those that pass, take the one with the smallest `shift`,
#' which finds the smallest steps.
#'
#' @section When not to trust it:
#' The data must be healthy, because every episode counts as false. Each Phase I here is shorter
#' than the one that you will use, so the first ends may meet seasons that they have not seen. It
#' tests the chart, and says nothing of false [changes()].
#'
#' @inheritParams cond_mean
#' @param data Healthy rows: a data frame, or a matrix with column names.
#' @param ends Times (see [condshm-data]) before which each Phase I ends; row numbers without a time
#'   column. `NULL` takes up to six, a `horizon` apart, that leave at least half the data, or a
#'   year, in Phase I.
#' @param horizon A duration: how long to monitor after each end. `NULL` takes an eighth of the
#'   data.
#' @param ... Arguments for [fit_baseline()] and [mewma_chart()], by name.
#' @param learn As in [monitor()].
#' @return A data frame with a row for each `end`. It has the expected (`promised`) and the found
#'   number of `episodes`, and the share of rows `above` the limit. `shift` is the step that
#'   [detectable_shift()] gives within a quarter of `arl0`, in standard deviations of the raw
#'   readings and as the median over the sensors. `print()` adds the verdict, and `plot()` draws the
#'   charts.
#' @references Tashman, L. J. (2000). Out-of-sample tests of forecasting accuracy: an analysis and
#'   review. *International Journal of Forecasting*, 16, 437-450.
#' @examples
#' tested <- backtest(. ~ temperature, subset(bridge, phase == "I"), reps = 1000)
#' tested
#' plot(tested)
#' @export
backtest <- function(formula, data, ends = NULL, horizon = NULL, ..., learn = NULL) {
  arguments <- split_model_arguments(...)
  arguments$chart$reps <- arguments$chart$reps %||% 1e4
  input <- read_phase1(formula, data, arguments$fit$time)
  time <- input$frame$time
  width <- (range_width(time) + clock_of(input)$step) / 8
  if (!is.null(horizon)) width <- duration_time(horizon, input)
  if (!is.null(ends)) ends <- as_clock_time(ends, input, "ends")
  ends <- ends %||% default_ends(time, width, input)
  if (length(ends) == 0 || any(ends <= time[1] | ends > max(time))) {
    stop_condshm("argument", "Each of {.arg ends} needs rows of {.arg data} before and after it.")
  }
  is_kept <- !in_periods(time, excluded_periods(arguments$fit$exclude, time, input))
  data <- frame_table(input$frame, input)
  arguments$fit[c("time", "exclude")] <- list(spec_of(input)$time, NULL)
  folds <- with_warnings_in("the backtest", "backtest", with_progress("Backtesting", ends, \(end) {
    chart <- fitted_chart(spec_formula(spec_of(input)), data[time < end & is_kept, ], arguments)
    is_new <- time >= end & time < end + width & is_kept
    c(backtest_fold(monitor(chart, data[is_new, ], learn = learn)), list(time = time[is_new]))
  }))
  table <- new_table(end = restore_time(ends, input), bind_tables(!!!fields_of(folds, "row")))
  details <- named_list(charts = folds, ends, clock = clock_of(input))
  new_result(table, "backtest", backtest = details)
}

default_ends <- function(time, width, clock) {
  least <- min(range_width(time) / 2, year_of(clock), na.rm = TRUE)
  step <- clock_of(clock)$step
  ends <- Filter(\(end) end >= time[1] + least - step, max(time) + step - width * 6:1)
  unique(time[count_before(time, if (length(ends) > 0) ends else time[1] + least) + 1])
}

backtest_fold <- function(run) {
  chart <- first_chart(run)
  within <- max(1, min(promised_arl(chart) / 4, complete_count(chart$baseline) %/% 2))
  shifts <- if (watches_mean(chart)) detectable_shift(chart, within)$shift else NA_real_
  shift <- median(shifts / column_sds(chart$baseline$frame$x))
  counts <- alarm_counts(run, episode_table(run))[c("promised", "episodes", "above")]
  list(row = new_table(counts, shift), ratio = run$rows$statistic / run$rows$limit)
}

backtest_verdict <- function(x) {
  found <- sum(x$episodes)
  promised <- sum(x$promised)
  above <- stats::weighted.mean(x$above, x$promised, na.rm = TRUE)
  broken <- stats::ppois(found - 1, promised, lower.tail = FALSE) < 0.05 || isTRUE(above > 0.05)
  lead <- if (promised < 3) "Too short to tell. "
  if (broken) lead <- "More alarms than the ARL0 allows. "
  worst <- x[which.max(fill_missing(x$above, 0)), ]
  glue("{lead}Found {count_of(found, 'episode')} where {format_number(promised, 2)} were expected,
    and {percent(above)} of rows above the limit. The worst fold, from {format(worst$end)}, has
    {percent(worst$above)}.")
}

#' @export
print.condshm_backtest <- function(x, ...) {
  has_columns <- all(c("end", "episodes", "promised", "above") %in% names(x))
  print_results(x, if (has_columns) backtest_verdict(x))
}
