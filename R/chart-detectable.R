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
  chart <- open_object(chart, c("chart", "run"), "chart")
  chart <- chart[["chart"]] %||% chart
  if (!watches_mean(chart)) {
    stop_condshm("argument",
      "This chart does not watch the mean.", i = "Use `update(chart, watch = \"both\")`."
    )
  }
  check_probability(probability, "probability")
  horizon <- duration_rows(within, clock_of(chart), "within")
  if (horizon > length(complete_frame_rows(chart$baseline$frame)) / 2) {
    stop_argument("within", "at most half as long as Phase I's complete rows", within)
  }
  curves <- detection_curves(chart, horizon, probability)
  tested <- \(...) forward_margin(chart) * c(detectable_terms(chart$wander, ...))
  curves$shift <- pmin(curves$shift, tested(FALSE, unique(curves$delay), probability))
  curves$median <- pmin(curves$median, tested(FALSE, unique(curves$delay), 0.5))
  rate <- tested(TRUE, horizon, probability) / chart$wander$width * year_of(clock_of(chart))
  structure(
    data.frame(curves[curves$delay == horizon, c("sensor", "shift")], rate, row.names = NULL),
    detection = list(
      curves = curves, within = horizon, probability = probability, clock = clock_of(chart),
      units = units_of(chart)
    ),
    class = c("condshm_shifts", "data.frame")
  )
}

# For each sensor and some delays up to twice `horizon`: the `shift` that is found by then with
# `probability`, and the `median` one.
detection_curves <- function(chart, horizon, probability) {
  follows <- !is.null(chart[["following"]])
  frame <- chart$baseline$frame
  rows <- if (follows) which(!is.na(chart$statistic)) else complete_frame_rows(frame)
  rows <- sample_stretches(rows, 4 * horizon)
  frame <- phase1_rows(chart$baseline, rows)
  whitened <- calibration_series(chart)[rows, , drop = FALSE]
  standardise <- followed_standardiser(chart, whitened)
  whitened <- standardise(whitened)
  signature_of <- step_signatures(chart, frame)
  longest <- min(2 * horizon, length(rows) %/% 2)
  delays <- sort(unique(c(horizon, round(longest^seq(0, 1, length.out = 30)))))
  # A step fades into the level, and after two blocks the followed covariance has learnt it.
  kept <- if (follows) 2^(-1 / chart$baseline$follow) else 1
  in_view <- pmin(delays, if (follows) 2 * chart$following$block else Inf)

  progress <- new_progress("Adding shifts")
  do.call(rbind, lapply(seq_along(frame$x), function(sensor) {
    progress(sensor / length(frame$x))
    # With the sensor missing, its step would go unseen.
    starts <- thin_rows(which(!is.na(frame$x[[sensor]])), 1000)
    shifts <- cpp_smallest_shifts(
      whitened, standardise(signature_of(sensor)), chart$kappa, chart$limit, kept, starts,
      unique(in_view), new_job()
    )
    needed <- apply(shifts, 2, stats::quantile, c(probability, 0.5), names = FALSE)
    needed <- forward_margin(chart) * needed[, match(in_view, unique(in_view)), drop = FALSE]
    data.frame(
      sensor = names(frame$x)[sensor], delay = delays, shift = needed[1, ], median = needed[2, ]
    )
  }))
}

# A factor on the step. Later rows are noisier and less well covered than Phase I, above all in a
# season that it lacks. It was chosen on the series and simulations of vignette("validation").
forward_margin <- function(chart) {
  if (is.null(chart[["following"]])) return(1)
  span <- phase1_span(chart$baseline)
  if (has_calendar(clock_of(chart)) && span < 360 * day_seconds) 1.3 else 1.2
}

# Of a very long Phase I, evenly spread stretches of at least `size` rows.
sample_stretches <- function(rows, size, most = 4e5) {
  size <- max(size, most / 100)
  stretch <- (seq_along(rows) - 1) %/% size
  rows[stretch %in% thin_rows(unique(stretch), max(20, most %/% size))]
}

# A function that takes from rows like `whitened` the covariance that the chart had followed there.
followed_standardiser <- function(chart, whitened) {
  rule <- chart[["following"]]
  if (is.null(rule)) return(identity)
  rows <- seq_len(nrow(whitened))
  pieces <- split(rows, (rows - 1) %/% max(rule$block, length(rows) %/% 400))
  unit <- diag(ncol(whitened))
  state <- NULL
  inverse_roots <- lapply(pieces, function(own) {
    followed <- matrix(state$covariance$followed %||% unit, nrow(unit))
    piece <- list(whitened = whitened[own, , drop = FALSE], time = numeric(length(own)))
    state <<- chart_whitened(mean_chart(chart), piece, state)$state
    backsolve(chol(rule$share * followed + (1 - rule$share) * unit), unit)
  })
  function(x) {
    do.call(rbind, Map(\(own, inverse) x[own, , drop = FALSE] %*% inverse, pieces, inverse_roots))
  }
}

# The smallest step and creep that the test for changes finds, from its own standard errors.

# For each sensor, as a matrix with a row for each of `delays` (in rows): the size that is found by
# then with `probability`. A ramp's is for each block. Inf if no block is complete by then.
detectable_terms <- function(wander, is_ramp, delays, probability) {
  p <- length(wander$sensors)
  if (is.infinite(wander$arl0)) return(matrix(Inf, length(delays), p))
  blocks <- with_basis(wander$phase1, wander)
  ages <- pmin(floor(delays * wander$spacing / wander$width + 1e-6), change_window)
  longest <- max(1, min(max(ages), length(blocks$place) %/% 2))
  own_precision <- rep(diag(solve(matrix(wander$correlation, p))), each = length(blocks$place))
  thresholds <- wander$rule[[if (is_ramp) "ramp" else "step"]]
  # Onsets all over Phase I's seasons, each with the weather and the gaps that followed it.
  onsets <- thin_rows(seq_len(length(blocks$place) - longest + 1)[-1], 24)
  signals <- lapply(onsets, function(onset) {
    since <- blocks$place - blocks$place[onset]
    shape <- (since >= 0) * if (is_ramp) since + 0.5 else 1
    blocks$median <- 0 * blocks$median + shape
    traces <- cpp_innovations(blocks, wander$variances)
    information <- replace(traces, is.na(traces), 0)^2 * own_precision
    information <- apply(information[onset - 1 + seq_len(longest), , drop = FALSE], 2, cumsum)
    # With the sensor missing, its change would go unseen.
    sqrt(matrix(information, longest)) + rep(0 * blocks$median[onset, ], each = longest)
  })
  sizes <- vapply(seq_len(p), function(j) {
    signal <- matrix(vapply(signals, \(own) own[, j], numeric(longest)), longest)
    found <- vapply(unique(pmin(ages, longest)), function(age) {
      if (age == 0) return(Inf)
      threshold <- thresholds[min(age, length(thresholds))]
      size_for_power(without_missing(signal[age, ]), threshold, probability)
    }, 1)
    found[match(pmin(ages, longest), unique(pmin(ages, longest)))]
  }, numeric(length(delays)))
  matrix(sizes, length(delays))
}

# The size whose z passes the threshold with this probability, over onsets at which a unit gives
# each of `signals`.
size_for_power <- function(signals, threshold, probability) {
  signals <- signals[signals > 0]
  if (length(signals) == 0) return(Inf)
  excess <- \(size) mean(stats::pnorm(size * signals - threshold)) - probability
  ends <- (threshold + stats::qnorm(probability)) / rev(range(signals))
  if (ends[1] <= 0) return(0)
  stats::uniroot(excess, ends * c(0.99, 1.01), tol = 1e-4 * ends[1])$root
}
