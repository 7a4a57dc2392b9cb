#' The smallest step and creep that will be found
#'
#' How large must damage be for this monitor to notice it in time? For each sensor, this gives the
#' size of a lasting step in its raw readings, and the rate of steady creep, that are reported
#' within a given time and with a given probability.
#'
#' @section Method:
#' A step counts as found by the chart or by the test for [changes()], whichever needs the smaller
#' one.
#'
#' For the chart, a step is added to Phase I from each of up to 1,000 rows on, and the smallest one
#' that brings an alarm in time is noted. The result is the quantile of those sizes at
#' `probability`. The default chart gets used to a step after two days, so only those days count.
#'
#' For the test, let \eqn{s_o} be the standard error of a step that began at onset \eqn{o} and has
#' lasted for `within`, and \eqn{c} the test's threshold. The result is the size \eqn{\delta} at
#' which the test's power, averaged over \eqn{K \le 24}{K <= 24} onsets in Phase I, is
#' `probability`:
#' \deqn{\frac{1}{K} \sum_o \Phi(\delta / s_o - c) = \mathrm{probability}.}{mean(pnorm(delta / s_o -
#'   c)) = probability.}
#' The rate of creep comes from the same equation, with a ramp in place of the step.
#'
#' New rows are noisier than the rows that fitted the model. So for the default chart the results
#' are multiplied by 1.1, or by 1.3 if Phase I is shorter than 360 days. These factors were chosen
#' on real series.
#'
#' @section Reading the result:
#' Compare `shift` with the movement that the damage which you fear would cause at that sensor. If
#' that movement is smaller, the monitor will find it later than `within`, or never. A longer
#' `within`, a shorter `arl0` or a better formula lowers the shift.
#'
#' @section When not to trust it:
#' The result is an average over the seasons of Phase I, for a step in one sensor at a time. In
#' weather that Phase I did not have, a step must be larger. `vignette("validation")` says how often
#' the shift was found on real series.
#'
#' @param chart A result of [mewma_chart()], or a run.
#' @param within A duration (see [condshm-data]): how soon after the step the alarm must come. At
#'   most half of Phase I.
#' @param probability A number between 0 and 1: how often it must come that soon.
#' @return A data frame with `sensor`; `shift`, in that sensor's units; and `rate`, the slowest
#'   creep that the test finds, in those units a year (`NA` without date-times). `plot()` draws the
#'   delay against the size of the shift.
#' @references Lowry, C. A., Woodall, W. H., Champ, C. W. and Rigdon, S. E. (1992). A multivariate
#'   exponentially weighted moving average control chart. *Technometrics*, 34, 46-53.
#'
#'   Willsky, A. S. and Jones, H. L. (1976). A generalized likelihood ratio approach to the
#'   detection and estimation of jumps in linear systems. *IEEE Transactions on Automatic Control*,
#'   21, 108-112.
#' @seealso [run_length()] gives the delay for a step of a given size.
#' @examples
#' chart <- mewma_chart(fit_baseline(. ~ temperature, subset(bridge, phase == "I")))
#' shifts <- detectable_shift(chart, within = "7 days")
#' shifts
#' plot(shifts)
#' @export
detectable_shift <- function(chart, within = "7 days", probability = 0.9) {
  chart <- open_chart(chart)
  if (!watches_mean(chart)) {
    stop_condshm("argument",
      "This chart does not watch the mean.", i = "Use `update(chart, watch = \"both\")`."
    )
  }
  check_probability(probability)
  horizon <- duration_rows(within, chart)
  if (horizon > complete_count(chart$baseline) / 2) {
    stop_argument(within, "at most half as long as Phase I's complete rows")
  }
  curves <- detection_curves(chart, horizon, probability)
  margin <- forward_margin(chart)
  tested <- \(...) c(detectable_terms(chart$wander, ...))
  curves$shift <- margin * pmin(curves$shift, tested(FALSE, unique(curves$delay), probability))
  curves$median <- margin * pmin(curves$median, tested(FALSE, unique(curves$delay), 0.5))
  rate <- margin * tested(TRUE, horizon, probability) / chart$wander$width * year_of(chart)
  table <- new_table(curves[curves$delay == horizon, c("sensor", "shift")], rate)
  new_result(table, "shifts", detection = named_list(
    curves, within = horizon, probability, clock = clock_of(chart),
    units = units_of(chart)
  ))
}

# For each sensor and some delays up to twice `horizon`: the `shift` that is found by then with
# `probability`, and the `median` one.
detection_curves <- function(chart, horizon, probability) {
  follows <- !is.null(chart$following)
  rows <- if (follows) which(!is.na(chart$statistic)) else complete_frame_rows(chart$baseline$frame)
  size <- max(4 * horizon, 4000)
  rows <- thin_stretches(rows, max(20, 4e5 %/% size) * size, size)
  frame <- frame_rows(chart$baseline$frame, rows)
  whitened <- take(calibration_series(chart), rows)
  standardise <- if (follows) followed_standardiser(chart, whitened) else identity
  whitened <- standardise(whitened)
  signature_of <- step_signatures(chart, frame)
  longest <- min(2 * horizon, length(rows) %/% 2)
  delays <- sort(unique(c(horizon, round(longest^seq(0, 1, length.out = 30)))))
  # A step fades into the level, and after two blocks the followed covariance has learnt it.
  kept <- if (follows) 2^(-1 / chart$baseline$follow) else 1
  in_view <- pmin(delays, if (follows) 2 * chart$following$block else Inf)
  bind_tables(!!!with_progress("Adding shifts", seq_along(frame$x), function(sensor) {
    # With the sensor missing, its step would go unseen.
    starts <- thin_rows(which(!is.na(frame$x[[sensor]])), 1000)
    shifts <- cpp_smallest_shifts(
      whitened, standardise(signature_of(sensor)), chart$kappa, chart$limit, kept, starts,
      unique(in_view), new_job()
    )
    needed <- \(share) apply(shifts, 2, quantiles_of, share)[match(in_view, unique(in_view))]
    new_table(
      sensor = names(frame$x)[sensor], delay = delays, shift = needed(probability),
      median = needed(0.5)
    )
  }))
}

# A factor on the step. Later rows are noisier and less well covered than Phase I, above all in a
# season that it lacks. It was chosen on the series and simulations of vignette("validation").
forward_margin <- function(chart) {
  if (is.null(chart$following)) return(1)
  if (has_calendar(chart) && phase1_span(chart$baseline) < 360 * day_seconds) 1.3 else 1.2
}

# A function that takes from rows like `whitened` the covariance that the chart had followed there.
followed_standardiser <- function(chart, whitened) {
  rule <- chart$following
  pieces <- pieces_of(nrow(whitened), max(rule$block, nrow(whitened) %/% 400))
  unit <- diag(ncol(whitened))
  state <- NULL
  inverse_roots <- lapply(pieces, function(own) {
    followed <- matrix(state$covariance$followed %||% unit, nrow(unit))
    piece <- list(whitened = take(whitened, own), time = 0 * own)
    state <<- chart_whitened(chart[mean_fields], piece, state)$state
    backsolve(chol(rule$share * followed + (1 - rule$share) * unit), unit)
  })
  \(x) stack_rows(Map(\(own, inverse) take(x, own) %*% inverse, pieces, inverse_roots))
}

# The smallest step and creep that the test for changes finds, from its own standard errors.

# For each sensor, as a matrix with a row for each of `delays` (in rows): the size that is found by
# then with `probability`. A ramp's is for each block. Inf if no block is complete by then.
detectable_terms <- function(wander, is_ramp, delays, probability) {
  if (is.infinite(wander$arl0)) return(Inf)
  p <- length(wander$sensors)
  blocks <- with_basis(wander$phase1, wander)
  ages <- pmin(floor(delays * wander$spacing / wander$width + 1e-6), change_window)
  ages <- pmin(ages, length(blocks$place) %/% 2)
  own_precision <- diag(solve(matrix(wander$correlation, p)))
  thresholds <- wander$rule[[if (is_ramp) "ramp" else "step"]]
  # Onsets all over Phase I's seasons, each with the weather and the gaps that followed it.
  onsets <- thin_rows(seq_len(length(blocks$place) - max(1, ages) + 1)[-1], 24)
  signals <- vapply(onsets, function(onset) {
    since <- blocks$place - blocks$place[onset]
    blocks$median <- 0 * blocks$median + (since >= 0) * if (is_ramp) since + 0.5 else 1
    squares <- fill_missing(cpp_innovations(blocks, wander$variances), 0)^2
    information <- outer(ages, seq_along(since) - onset, \(age, lag) lag >= 0 & lag < age) %*%
      squares
    # With the sensor missing, its change would go unseen.
    c(t(sqrt(t(information) * own_precision) + 0 * blocks$median[onset, ]))
  }, numeric(length(ages) * p))
  thresholds <- thresholds[pmax(1, pmin(ages, length(thresholds)))]
  mapply(size_for_power, asplit(matrix(signals, length(ages) * p), 1), thresholds, probability)
}

# The size whose z passes the threshold with this probability, over onsets at which a unit gives
# each of `signals`.
size_for_power <- function(signals, threshold, probability) {
  signals <- signals[which(signals > 0)]
  if (length(signals) == 0) return(Inf)
  excess <- \(size) mean(stats::pnorm(size * signals - threshold)) - probability
  ends <- (threshold + stats::qnorm(probability)) / rev(range(signals))
  if (ends[1] <= 0) 0 else stats::uniroot(excess, ends * c(0.99, 1.01), tol = 1e-4 * ends[1])$root
}
