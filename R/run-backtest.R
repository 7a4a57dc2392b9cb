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
  arguments <- c(split_model_arguments(...), list(learn = learn))
  arguments$chart$reps <- arguments$chart[["reps"]] %||% 1e4
  input <- read_phase1(formula, data, arguments$fit[["time"]])
  clock <- clock_of(input)
  time <- input$frame$time
  width <- if (is.null(horizon)) {
    (diff(range(time)) + clock$step) / 8
  } else {
    as_duration(horizon, clock, "horizon")$rows * clock$spacing
  }
  ends <- if (is.null(ends)) {
    default_ends(time, width, clock)
  } else {
    as_clock_time(ends, clock, "ends")
  }
  if (length(ends) == 0 || any(ends <= time[1] | ends > max(time))) {
    stop_condshm(
      "argument", "Each of {.arg ends} must have rows of {.arg data} before and after it."
    )
  }
  excluded <- in_periods(time, excluded_periods(arguments$fit[["exclude"]], time, clock))
  data <- frame_table(input$frame, input)
  arguments$fit[c("time", "exclude")] <- list(spec_of(input)$time, NULL)
  formula <- spec_formula(spec_of(input))
  progress <- new_progress("Backtesting")
  found <- collect_warnings(lapply(seq_along(ends), function(i) {
    progress((i - 1) / length(ends))
    new <- time >= ends[i] & time < ends[i] + width & !excluded
    backtest_end(formula, data, time < ends[i] & !excluded, new, arguments)
  }))
  for (text in found$warnings) warn_condshm("backtest", "In the backtest: {text}")
  table <- data.frame(
    end = restore_time(ends, clock), do.call(rbind, lapply(found$value, `[[`, "row"))
  )
  charts <- lapply(found$value, \(end) list(time = time[end$rows], ratio = end$ratio))
  details <- list(charts = charts, ends = ends, clock = clock)
  structure(table, backtest = details, class = c("condshm_backtest", "data.frame"))
}

default_ends <- function(time, width, clock) {
  least <- min(diff(range(time)) / 2, if (has_calendar(clock)) duration_units[["year"]])
  ends <- max(time) + clock$step - width * 6:1
  ends <- ends[ends >= time[1] + least - clock$step]
  if (length(ends) == 0) ends <- time[1] + least
  unique(time[findInterval(ends, time, left.open = TRUE) + 1])
}

backtest_end <- function(formula, data, old, new, arguments) {
  baseline <- rlang::exec(fit_baseline, formula, data[old, , drop = FALSE], !!!arguments$fit)
  chart <- rlang::exec(mewma_chart, baseline, !!!arguments$chart)
  run <- monitor(chart, data[new, , drop = FALSE], learn = arguments$learn)
  frame <- run$rows
  charted <- without_missing(frame$statistic)
  within <- min(promised_arl(chart) / 4, length(complete_frame_rows(baseline$frame)) %/% 2)
  spread <- vapply(baseline$frame$x, stats::sd, 1, na.rm = TRUE)
  shifts <- if (watches_mean(chart)) detectable_shift(chart, max(1, within))$shift else NA_real_
  row <- data.frame(
    promised = length(charted) / promised_arl(chart), episodes = nrow(episode_table(run)),
    above = mean(frame$statistic > frame$limit, na.rm = TRUE),
    shift = stats::median(shifts / spread)
  )
  list(row = row, rows = which(new), ratio = frame$statistic / frame$limit)
}

backtest_verdict <- function(x) {
  found <- sum(x$episodes)
  promised <- sum(x$promised)
  above <- stats::weighted.mean(x$above, x$promised, na.rm = TRUE)
  broken <- stats::ppois(found - 1, promised, lower.tail = FALSE) < 0.05 || isTRUE(above > 0.05)
  worst <- which.max(x$above)
  paste0(
    if (broken) "More alarms than the ARL0 allows. " else if (promised < 3) "Too short to tell. ",
    "Found ", count_of(found, "episode"), " where ", format_number(promised, 2),
    " were expected, and ", format_number(100 * above, 2), "% of rows above the limit. The worst ",
    "fold, from ", format(x$end[worst]), ", has ", format_number(100 * x$above[worst], 2), "%."
  )
}

#' @export
print.condshm_backtest <- function(x, ...) {
  has_columns <- all(c("end", "episodes", "promised", "above") %in% names(x))
  print_results(x, if (has_columns) backtest_verdict(x))
}
