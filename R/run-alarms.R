#' Episodes above the limit
#'
#' Why did the chart alarm? This lists each episode above the limit, with the sensor whose step best
#' explains it, and the time and size of that step.
#'
#' @section Method:
#' An episode is a spell of rows above the limit. Spells that are less than a day apart are one
#' episode. But a step of [changes()] on another sensor, a day or more into an episode, starts one
#' of its own.
#'
#' Where a step of [changes()] began an episode, `onset`, `sensor` and `shift` are that step's.
#' Otherwise each sensor is tried, with each onset in the week before the episode. A unit step in
#' that sensor's raw readings would add a known vector \eqn{g_i} to the whitened features \eqn{w_i}
#' of each later row. Its size by generalised least squares is
#' \deqn{\hat\delta = \sum_i g_i' w_i \Big/ \sum_i g_i' g_i,}{delta = sum_i g_i' w_i / sum_i g_i'
#'   g_i,}
#' and the sensor and onset that explain the most are reported (Willsky and Jones, 1976).
#'
#' @section Reading the result:
#' Look at `lasting` first. An episode that is not lasting is over, or is too young for the test for
#' changes to have confirmed it. One that is `extrapolated` may only show that the baseline does not
#' know this weather.
#'
#' @section When not to trust it:
#' A false alarm is an episode too, and gets a sensor like any other. When several sensors move at
#' once, only one is named; [contributions()] and [changes()] show them all.
#'
#' @param run A result of [monitor()].
#' @return A data frame with a row for each episode:
#'   * `start`, `end`: the times of its first and last exceedance;
#'   * `peak`: its highest statistic;
#'   * `onset`, `sensor`, `shift`: the estimated step, in the sensor's own units;
#'   * `extrapolated`: `TRUE` if most of its exceedances, or its first, are in weather that Phase I
#'     did not have;
#'   * `lasting`: `TRUE` if it belongs to one of [changes()] that is open.
#'
#'   A chart that watches the covariance adds `kind` and `ratio`. The kind is `"mean"`;
#'   `"variance"`, where `shift` is the change of the sensor's standard deviation and `ratio` the
#'   new one over the old; or `"correlation"`, where `sensor` is a pair such as `"s1 & s2"` and
#'   `shift` the change of their correlation.
#' @references Willsky, A. S. and Jones, H. L. (1976). A generalized likelihood ratio approach to
#'   the detection and estimation of jumps in linear systems. *IEEE Transactions on Automatic
#'   Control*, 21, 108-112.
#' @examples
#' chart <- mewma_chart(fit_baseline(. ~ temperature, subset(bridge, phase == "I")))
#' alarms(monitor(chart, subset(bridge, phase == "II")))
#' @export
alarms <- function(run) {
  run <- open_run(run)
  shown_episodes(episode_table(run), run)
}

shown_episodes <- function(table, run) {
  hidden <- c("is_running", "until", if (is.null(run$chart$spread)) c("kind", "ratio"))
  unshared(with_shown_times(table[!names(table) %in% hidden], c("start", "end", "onset"), run))
}

# With times on the clock's scale. An episode keeps the chart's alarm up `until` an event ends that,
# and `is_running` if it does so at the last row.
episode_table <- function(run, changes = change_table(run)) {
  episodes <- with_steps(run$episodes, changes[changes$kind == "step", ], run)
  above <- take(run$rows, which(run$rows$statistic > run$rows$limit))
  own <- factor(findInterval(above$time, episodes$start), seq_len(nrow(episodes)))
  is_outside <- \(own) own[1] || mean(own) > 0.5
  until <- alarming_until(run, episodes)
  new_table(
    episodes[c("start", "end")], peak = vapply(split(above$statistic, own), max, 1),
    episodes[c("onset", "sensor", "shift")],
    extrapolated = vapply(split(above$extrapolated, own), is_outside, TRUE),
    lasting = is_lasting(episodes, changes[is_open(changes) & changes$kind != "trigger", ]),
    episodes[c("kind", "ratio")], until,
    is_running = is_recent(episodes$end, last_charted(run), run) & present_of(run) < until
  )
}

# An episode belongs to a change of its sensor that had begun, unless the two go opposite ways.
is_lasting <- function(episodes, open) {
  pairs <- \(name, other, relation) outer(episodes[[name]], open[[other]], relation)
  is_comparable <- outer(episodes$kind == "mean", open$kind %in% level_kinds, `==`)
  agrees <- !is_comparable | pairs("shift", "size", `*`) > 0
  rowSums(pairs("sensor", "sensor", `==`) & pairs("end", "onset", `>=`) & agrees) > 0
}

# The time until which each episode keeps the chart's alarm up, unless it is a day old by then.
alarming_until <- function(run, episodes) {
  until <- rep(Inf, nrow(episodes))
  for (event in rev(each_row(closing_events(run)))) {
    until[involves(episodes, event$sensor) & episodes$end <= event$time] <- event$time
  }
  is_minor <- episodes$kind == "mean" & is_tolerated(run, episodes$sensor, episodes$shift)
  replace(until, is_minor | is_miscalibrated(run, episodes$end), -Inf)
}

#' Each sensor's part of the statistic
#'
#' Which sensors make the chart high? This splits the statistic of each row into one term for each
#' sensor.
#'
#' @section Method:
#' Let \eqn{d} be the chart's average less its centre, and \eqn{V} the covariance of that average
#' (see [mewma_chart()]). The statistic \eqn{d' V^{-1} d}{d' V^(-1) d} is the sum over the sensors
#' \eqn{j} of
#' \deqn{c_j = d_j (V^{-1} d)_j,}{c_j = d_j (V^(-1) d)_j,}
#' as in the contribution plots of Westerhuis et al. (2000). A statistic of the covariance is shared
#' out by how far each sensor's variance has moved, alone and given the others.
#'
#' @section Reading the result:
#' The terms do not depend on the sensors' units, and a shift in one feature falls on that feature.
#' A term is negative when the sensor moves as its correlation with the others predicts, which makes
#' the row less surprising.
#'
#' @section When not to trust it:
#' The terms have no threshold, so they say nothing while the chart is below its limit. They
#' describe the features and not the raw readings; [alarms()] and [changes()] name the sensor whose
#' own readings moved.
#'
#' @inheritParams alarms
#' @return A rows x sensors matrix whose rows sum to the statistic.
#' @references Westerhuis, J. A., Gurden, S. P. and Smilde, A. K. (2000). Generalized contribution
#'   plots in multivariate statistical process monitoring. *Chemometrics and Intelligent Laboratory
#'   Systems*, 51, 95-114.
#' @seealso `plot(run, type = "contributions")` in [condshm-plots].
#' @examples
#' chart <- mewma_chart(fit_baseline(. ~ temperature, subset(bridge, phase == "I")))
#' run <- monitor(chart, subset(bridge, phase == "II"))
#' round(tail(contributions(run)), 1)
#' @export
contributions <- function(run) run_values(open_run(run), "contributions")
