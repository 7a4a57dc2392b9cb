# How each sensor wandered in Phase I, and the thresholds of the test for changes.

# `change_arl0` is this many times `arl0` by default: ten years to a month.
change_arl0_multiple <- 120

# Blocks in which a change is sought and estimated: nearly three years of days.
change_window <- 1024

# The ages in blocks up to which a term's threshold falls.
term_ages <- 1:40

# `arl0` and `change_arl0` are in rows. An infinite `change_arl0` leaves the test unfitted.
new_wander <- function(model, arl0, change_arl0, control) {
  given <- if (!is.null(control$block)) {
    given_block(control$block, model, frame_size(model$frame) / 5)
  }
  wander <- list(
    arl0 = change_arl0 %||% (change_arl0_multiple * arl0), sensors = sensors_of(model),
    width = (given$rows %||% change_block_rows(model, arl0)) * spacing_of(model),
    spacing = spacing_of(model), least_walk = control$least_walk
  )
  if (is.finite(wander$arl0)) fit_wander(wander, model) else wander
}

fit_wander <- function(wander, model) {
  blocks <- level_blocks(wander, phase1_inputs(model))$blocks
  wander <- with_usual_blocks(wander, blocks, model)
  wander$phase1 <- weigh_blocks(blocks, wander, model)
  least_walk <- wander$least_walk * wander$spread^2 / (range_width(blocks$place) + 1)
  wander <- fit_test(wander, least_walk, diag(length(wander$sensors)))
  heaviness <- block_heaviness / term_ages + 1 / max(fewest_fitted, length(blocks$place))
  step <- thresholds_for(wander, heaviness)
  # A step in all sensors has the same tail probability as a step in one.
  tail <- log(2) + stats::pnorm(-min(step), log.p = TRUE)
  joint <- stats::qchisq(tail, seq_along(wander$sensors), lower.tail = FALSE, log.p = TRUE)
  # A ramp's z changes little within its own age, so an older one has fewer chances to pass.
  ramp <- thresholds_for(wander, heaviness, term_ages / 2)
  c(wander, list(rule = new_rule(wander$width, change_window, step, ramp, joint)))
}

# Also of a chart that seeks no changes.
fitted_wander <- function(chart) {
  if (is.finite(chart$wander$arl0)) chart$wander else fit_wander(chart$wander, chart$baseline)
}

# The test with what Phase I's `blocks` usually have, and with the scales of its basis.
with_usual_blocks <- function(test, blocks, model) {
  usual <- \(values) column_quantiles(replace(values, blocks$count == 0, NA), 0.5)
  test$readings <- pmax(usual(blocks$count), 1, na.rm = TRUE)
  test$within <- pmax(usual(blocks$variance), 0, na.rm = TRUE)
  test$seasonal <- column_sds(lapply(model$frame$x, thin_rows))
  # A coarse gauge's median may never have moved.
  spread <- column_sds(blocks$median)
  is_still <- is.na(spread) | spread < 1e-6 * test$seasonal
  test$spread <- ifelse(is_still, test$seasonal / sqrt(test$readings), spread)
  test$weather <- usual_weather(blocks$weather)
  test
}

# The `test` with the `variances` and the `correlation` of its `phase1` blocks, and with the excess
# `kurtosis` of their innovations.
fit_test <- function(test, least_walk, correlation = numeric()) {
  blocks <- with_basis(test$phase1, test)
  variances <- first_variances(test$spread^2, least_walk)
  state <- first_state(variances, correlation, length(blocks$place))
  fitted <- cpp_fit_wander(blocks, new_rule(test$width, 0), state, new_job())
  squares <- fitted$innovations^2
  kurtosis <- colMeans(squares^2, na.rm = TRUE) / colMeans(squares, na.rm = TRUE)^2 - 3
  c(test, list(
    variances = list2DF(fitted$variances), correlation = fitted$correlation,
    kurtosis = max(0, mean(kurtosis, na.rm = TRUE), na.rm = TRUE)
  ))
}

# The z of all onsets pass a high threshold as often as so many independent ones would, for each
# sensor and block. Measured on steady simulations.
chances <- 8

# The heaviness of a tail is one over its t's degrees of freedom, and those of its causes add up.
# These are z's on steady simulations, and one real block's, which an older term averages out.
steady_heaviness <- 1 / 100
block_heaviness <- 1 / 20

# The fitted variances add one over Phase I's blocks. With fewer than these, the least walk and the
# mean's prior are so wide that they allow for it.
fewest_fitted <- 90

# For each `heaviness`, the z that is passed `times` as often as the test's `arl0` allows.
thresholds_for <- function(test, heaviness, times = 1) {
  blocks <- test$arl0 * test$spacing / test$width
  tail <- times / (2 * chances * blocks * length(test$sensors))
  -stats::qt(pmin(tail, 0.01), 1 / (steady_heaviness + heaviness))
}

#' Constants of the test for changes
#'
#' The defaults suit most structures. Vary these to see how much a verdict depends on them.
#'
#' @param block A duration (see [condshm-data]): the time over which each median is taken, at most
#'   a tenth of Phase I. `NULL` takes a day for sub-daily data, and otherwise a thirtieth of `arl0`.
#' @param least_walk A number from 0.0001 to 100. Over the length of Phase I, each sensor's level is
#'   taken to wander by at least this share of the variance of its medians. A larger share raises
#'   fewer false changes, and finds slow creep later.
#' @return A list for the argument `control` of [mewma_chart()].
#' @examples
#' baseline <- fit_baseline(. ~ temperature, subset(bridge, phase == "I"))
#' chart <- mewma_chart(baseline, reps = 1000, control = condshm_control(least_walk = 2))
#' tidy(chart, "variances")
#' @export
condshm_control <- function(block = NULL, least_walk = 0.6) {
  check_between(least_walk, 1e-4, 100)
  structure(named_list(block, least_walk), class = "condshm_control")
}
