#' Episodes above the limit
#'
#' Lists each episode, and says which sensor moved, since when and by how much.
#'
#' An episode is a run of exceedances. Runs that are less than a day apart are merged. A clear step
#' on another sensor, a day or more into an episode, starts one of its own.
#'
#' `onset`, `sensor` and `shift` are the step in one sensor's raw readings that best explains the
#' features, by generalised least squares. The onset is sought in the week before the episode, but
#' not before the previous one ended. The first 30 days of the episode are used (a third of the
#' level's half-life, if it is followed), and at most 2,000 rows on each side of its start.
#' Damage that moves several sensors is reported by the one that
#' explains most; [contributions()] shows them all. A false alarm gets a sensor too.
#'
#' A baseline that follows the level lets a step fade from the chart. The episode is then `lasting`,
#' and the status stays `"alarm"`, until it is accepted with [log_event()] or the level
#' comes back: until a day's mean is within twice
#' the distance that the level wandered over as long a time in Phase I. With a fixed level, an
#' episode is lasting only while it is open.
#'
#' @param run A result of [monitor()].
#' @return A data frame with a row for each episode:
#'   * `start`, `end`: the times of its first and last exceedance;
#'   * `peak`: its highest statistic;
#'   * `onset`, `sensor`, `shift`: the estimated step, in the sensor's own units;
#'   * `extrapolated`: `TRUE` if most of its exceedances, or its first, are on rows that Phase I did
#'     not cover;
#'   * `lasting`: `TRUE` if the level has not come back.
#'
#'   A chart that watches the covariance adds `kind` and `ratio`. The kind is `"mean"`;
#'   `"variance"`, where `shift` is the change of the sensor's standard deviation and `ratio` the
#'   new one over the old; or `"correlation"`, where `sensor` is a pair such as `"s1 & s2"` and
#'   `shift` the change of their correlation. Those two last while the episode is open.
#' @examples
#' chart <- mewma_chart(fit_baseline(. ~ temperature, subset(bridge, phase == "I")))
#' alarms(monitor(chart, subset(bridge, phase == "II")))
#' @export
alarms <- function(run) {
  run <- open_object(run, "run", "run")
  chart <- run$chart
  frame <- run_frame(run)
  episodes <- explain_episodes(frame, run)
  details <- vapply(seq_len(nrow(episodes)), function(i) {
    rows <- episodes$first[i]:episodes$last[i]
    above <- rows[exceeds(frame$statistic[rows], chart$limit)]
    extrapolated <- frame$extrapolated[above]
    c(max(frame$statistic[above]), extrapolated[1] || mean(extrapolated) > 0.5)
  }, numeric(2))
  time_at <- \(rows) restore_time(frame$time[rows], clock_of(chart))
  lasting <- find_lasting(frame, run, episodes)
  if (!is.null(chart[["spread"]])) episodes <- with_spread_changes(episodes, frame, chart)
  table <- list2DF(list(
    start = time_at(episodes$first), end = time_at(episodes$last), peak = details[1, ],
    onset = time_at(episodes$onset), sensor = sensors_of(chart)[episodes$sensor],
    shift = episodes$shift, extrapolated = details[2, ] == 1,
    lasting = lasting
  ))
  if (is.null(chart[["spread"]])) return(table)
  table$lasting <- ifelse(episodes$kind == "mean", lasting, is_open(run, table))
  paired <- !is.na(episodes$other)
  table$sensor[paired] <- paste(table$sensor, "&", sensors_of(chart)[episodes$other])[paired]
  cbind(table, episodes[c("kind", "ratio")])
}

#' Each sensor's part of the statistic
#'
#' Splits the statistic \eqn{d' C^{-1} d} of each row into the terms \eqn{d_j (C^{-1} d)_j}, where
#' \eqn{d} is the chart's smoothed deviation and \eqn{C} its covariance.
#'
#' The terms do not depend on the sensors' units, and a shift in one sensor falls on that sensor.
#' A term is negative when the sensor moves as its correlation with the others predicts, which
#' makes the row less surprising. A statistic of the covariance is shared out by how far each
#' sensor's variance, alone and given the others, has moved.
#'
#' @inheritParams alarms
#' @return A rows x sensors matrix whose rows sum to the statistic.
#' @seealso `plot(run, type = "contributions")` in [condshm-plots].
#' @examples
#' chart <- mewma_chart(fit_baseline(. ~ temperature, subset(bridge, phase == "I")))
#' run <- monitor(chart, subset(bridge, phase == "II"))
#' round(tail(contributions(run)), 1)
#' @export
contributions <- function(run) {
  run <- open_object(run, "run", "run")
  chart <- run$chart
  sensors <- sensors_of(chart)
  result <- matrix(NA_real_, run$rows, length(sensors), dimnames = list(NULL, sensors))
  state <- NULL
  done <- 0
  for (segment in run$segments) {
    if (isTRUE(segment$restart)) state[c("average", "spread")] <- NULL
    for_chunks(seq_len(frame_size(segment$frame)), length(sensors), function(rows) {
      step <- advance_chart(chart, frame_rows(segment$frame, rows), state, segment$reset, TRUE)
      state <<- step$state
      result[done + rows, ] <<- tcrossprod(step$path, chart$whitening$root) *
        (step$path %*% chart$whitening$whitener)
    })
    done <- done + frame_size(segment$frame)
  }
  if (!is.null(chart[["spread"]]) && run$rows > 0) {
    frame <- run_frame(run)
    own <- which(!watches_mean(chart) | frame$statistic > rowSums(result) * (1 + 1e-9))
    result[own, ] <- (frame$statistic * spread_shares(chart, frame))[own, ]
  }
  if (anyNA(result)) result[is.na(result)] <- NA
  result
}
