#' Episodes above the limit
#'
#' Lists each episode, and says which sensor moved, since when and by how much.
#'
#' An episode is a run of exceedances. Runs that are less than a day apart are merged.
#'
#' `onset`, `sensor` and `shift` are the step in one sensor's raw readings that best explains the
#' features, by generalised least squares. The onset is sought in the week before the episode, but
#' not before the previous one ended. The first 30 days of the episode are used, and at most 2,000
#' rows on each side of its start. Damage that moves several sensors is reported by the one that
#' explains most; [contributions()] shows them all. A false alarm gets a sensor too.
#'
#' @param run A result of [monitor()].
#' @return A data frame with a row for each episode:
#'   * `start`, `end`: the times of its first and last exceedance;
#'   * `peak`: its highest statistic;
#'   * `onset`, `sensor`, `shift`: the estimated step, in the sensor's own units;
#'   * `extrapolated`: `TRUE` if most of its exceedances, or its first, are on rows that Phase I did
#'     not cover.
#' @examples
#' chart <- mewma_chart(fit_baseline(. ~ temperature, subset(bridge, phase == "I")))
#' alarms(monitor(chart, subset(bridge, phase == "II")))
#' @export
alarms <- function(run) {
  run <- open_object(run, "run", "run")
  chart <- run$chart
  frame <- run_frame(run)
  episodes <- find_episodes(frame, chart)
  progress <- new_progress("Explaining episodes")
  details <- vapply(seq_len(nrow(episodes)), function(i) {
    progress(i / nrow(episodes))
    rows <- episodes$first[i]:episodes$last[i]
    above <- rows[exceeds(frame$statistic[rows], chart$limit)]
    extrapolated <- frame$extrapolated[above]
    c(
      estimate_step(chart, frame, episodes$first[i], episodes$last[i], c(0, episodes$last)[i]),
      max(frame$statistic[above]), extrapolated[1] || mean(extrapolated) > 0.5
    )
  }, numeric(5))
  time_at <- \(rows) restore_time(frame$time[rows], clock_of(chart))
  list2DF(list(
    start = time_at(episodes$first), end = time_at(episodes$last), peak = details[4, ],
    onset = time_at(details[1, ]), sensor = sensors_of(chart)[details[2, ]],
    shift = details[3, ], extrapolated = details[5, ] == 1
  ))
}

# The first and last row of each episode.
find_episodes <- function(frame, chart) {
  above <- which(frame$statistic > chart$limit)
  apart <- diff(cumsum(!is.na(frame$statistic))[above]) > 1
  if (has_calendar(clock_of(chart))) {
    apart <- apart & diff(frame$time[above]) >= day_seconds
  }
  some <- length(above) > 0
  list2DF(list(first = above[c(some, apart)], last = above[c(apart, some)]))
}

# The onset's row, the sensor's position and the shift.
estimate_step <- function(chart, frame, first, last, previous) {
  clock <- clock_of(chart)
  reach <- function(days) {
    if (!has_calendar(clock)) return(24 * days)
    min(2000, max(3 * days, round(days * day_seconds / clock$spacing)))
  }
  rows <- max(previous + 1, first - reach(7)):min(last, first + reach(30))
  rows <- rows[!is.na(frame$statistic[rows])]
  window <- frame_rows(frame, rows)
  features <- advance_chart(chart, window)$whitened
  signature_of <- step_signatures(chart, window)
  from_here <- \(x) rev(cumsum(rev(x)))[rows <= first]

  fits <- vapply(seq_along(frame$x), function(sensor) {
    signature <- signature_of(sensor)
    score <- from_here(rowSums(signature * features))
    information <- from_here(rowSums(signature^2))
    gain <- ifelse(information > 0, score^2 / information, -1)
    # Of equal fits, as over a sensor's missing rows, the latest.
    onset <- max(which(gain == max(gain)))
    c(rows[onset], sensor, score[onset] / information[onset], gain[onset])
  }, numeric(4))
  fits[1:3, which.max(fits[4, ])]
}

#' Each sensor's part of the statistic
#'
#' Splits the statistic \eqn{d' C^{-1} d} of each row into the terms \eqn{d_j (C^{-1} d)_j}, where
#' \eqn{d} is the chart's smoothed deviation and \eqn{C} its covariance.
#'
#' The terms do not depend on the sensors' units, and a shift in one sensor falls on that sensor.
#' A term is negative when the sensor moves as its correlation with the others predicts, which
#' makes the row less surprising.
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
    for_chunks(seq_len(frame_size(segment$frame)), length(sensors), function(rows) {
      step <- advance_chart(chart, frame_rows(segment$frame, rows), state, segment$reset, TRUE)
      state <<- step$state
      result[done + rows, ] <<- tcrossprod(step$path, chart$whitening$root) *
        (step$path %*% chart$whitening$whitener)
    })
    done <- done + frame_size(segment$frame)
  }
  result[is.na(result)] <- NA
  result
}
