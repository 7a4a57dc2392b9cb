#' How soon a step is found
#'
#' How long will the monitor take to notice a given step? This estimates the out-of-control average
#' run length (ARL1), which is the number of rows from a lasting step to the first alarm of the
#' chart or the first of [changes()], whichever comes sooner. For the paper's method it counts the
#' chart alone, unless `changes = TRUE`.
#'
#' @section Method:
#' The step is added to Phase I's own readings from each of `reps` evenly spread rows on, and the
#' chart starts afresh there. So the result averages over Phase I's seasons, and has its real
#' autocorrelation. If \eqn{n_i} rows are watched after start \eqn{i}, and \eqn{k} of the starts
#' find the step before Phase I ends, then
#' \deqn{\mathrm{ARL}_1 = \frac{1}{k} \sum_i n_i.}{ARL1 = sum_i n_i / k.}
#' Starts that end at the same alarm are not independent, so the standard error counts each such
#' group once. For the chart alone and independent normal data, this agrees with the numerical
#' values of the package spc (Knoth, 2017).
#'
#' @section Reading the result:
#' Run lengths are skewed, so the median is the typical delay, and the mean shows how long the slow
#' cases take. A delay that is near `arl0` means that the step is hardly seen, because a false alarm
#' comes as soon.
#'
#' @section When not to trust it:
#' Trust it for steps that are found in a small part of Phase I's length. It is too hopeful for
#' weather that Phase I did not have. For a step of zero it is no check of `arl0`, because these
#' rows fitted the model; use [backtest()] for that.
#'
#' @inheritParams detectable_shift
#' @param shift A data frame or matrix with a row for each step, and a column for each sensor that
#'   moves, in that sensor's units. A named vector is one step.
#' @param reps A whole number of starts.
#' @param changes `TRUE` counts the test for [changes()] too, and `FALSE` the chart alone. `NULL` is
#'   `TRUE`, except for a baseline with `preset = "paper"`, because the paper has no such test.
#' @return A data frame with the columns of `shift`, and then `mean`, `median` and `se`, in rows.
#'   The first two are `Inf` if the step is too seldom found. `plot()` draws them.
#' @references Knoth, S. (2017). ARL numerics for MEWMA charts. *Journal of Quality Technology*, 49,
#'   78-89.
#'
#'   Lowry, C. A., Woodall, W. H., Champ, C. W. and Rigdon, S. E. (1992). A multivariate
#'   exponentially weighted moving average control chart. *Technometrics*, 34, 46-53.
#' @seealso [detectable_shift()] asks the opposite question.
#' @examples
#' chart <- mewma_chart(fit_baseline(. ~ temperature, subset(bridge, phase == "I")))
#' lengths <- run_length(chart, data.frame(s3 = c(4, 8)), reps = 20)
#' lengths
#' plot(lengths)
#' @export
run_length <- function(chart, shift, reps = 400, changes = NULL) {
  chart <- open_chart(chart)
  check_whole(reps, 2, 1e6)
  changes <- changes %||% !is_papers(chart$baseline)
  check_flag(changes)
  steps <- read_steps(if (!missing(shift)) shift, sensors_of(chart))
  frame <- chart$baseline$frame
  starts <- sample_rows(frame, reps)
  is_tested <- changes && is.finite(chart$wander$arl0)
  rows <- with_progress("Adding steps", each_row(steps), function(step) {
    lengths <- vapply(starts, first_alarm, 1, empty_run(chart), step, is_tested)
    is_found <- is.finite(lengths)
    watched <- pmin(lengths, frame_size(frame) - starts + 1)
    groups <- length(unique((starts + lengths)[is_found]))
    list(
      mean = sum(watched) / sum(is_found), median = median(lengths),
      se = sd(watched) / mean(is_found) / sqrt(groups)
    )
  })
  details <- list(sensors = names(steps), units = units_of(chart), changes = changes)
  new_result(cbind(steps, bind_tables(!!!rows)), "lengths", lengths = details)
}

read_steps <- function(shift, sensors) {
  if (is.matrix(shift) && ncol(shift) == length(sensors)) {
    colnames(shift) <- colnames(shift) %||% sensors
  }
  steps <- as.list(if (is.matrix(shift)) as.data.frame(shift) else shift)
  if (!rlang::is_named(steps) || !all(names(steps) %in% sensors) || !are_numbers(steps)) {
    stop_argument(shift, paste("a table of numbers with columns from", list_of(sensors)))
  }
  data.frame(steps, check.names = FALSE)
}

# The rows to the first alarm or change after a `step` from the row `start` on; Inf without one.
first_alarm <- function(start, run, step, counts_changes) {
  model <- model_of(run)
  wander <- run$chart$wander
  # Most steps are found early, so longer stretches are tried only when needed.
  for (count in unique(pmin(frame_size(model$frame) - start + 1, 64 * 8^(0:8)))) {
    frame <- frame_rows(timed_phase1(model), start - 1 + seq_len(count))
    frame$x[names(step)] <- Map(`+`, frame$x[names(step)], step)
    frame$level <- NULL
    first <- min(Inf, which(advance_chart(run$chart, frame)$statistic > run$chart$limit))
    if (counts_changes && first * spacing_of(model) > wander$width) {
      blocks <- weigh_blocks(level_blocks(wander, block_inputs(model, frame))$blocks, wander, model)
      events <- empty_table(time = 0, type = "", sensor = "", until = 0)
      tested <- advance_test(run, list(test = wander), blocks, events, c(-Inf, range(frame$time)))
      raised <- c(tested$closed$raised, tested$state$open$raised)
      first <- min(first, findInterval(raised, frame$time))
    }
    if (is.finite(first)) break
  }
  first
}
