# From exceedances to episodes, each with the step that explains it.

# The first and last row of each run of exceedances. An event that closes the past ends one.
find_episodes <- function(frame, run) {
  above <- which(frame$statistic > run$chart$limit)
  apart <- diff(cumsum(!is.na(frame$statistic))[above]) > 1
  if (has_calendar(clock_of(run))) apart <- apart & diff(frame$time[above]) >= day_seconds
  apart <- apart | diff(findInterval(frame$time[above], sort(unlist(fresh_starts(run))))) > 0
  some <- length(above) > 0
  list2DF(list(first = above[c(some, apart)], last = above[c(apart, some)]))
}

# A data frame of `first`, `last` and `onset` (rows), `sensor` (a position) and `shift`.
explain_episodes <- function(frame, run) {
  chart <- run$chart
  episodes <- find_episodes(frame, run)
  # The onset is not sought before the previous episode, or before a new normal.
  events <- c(0, findInterval(sort(unlist(fresh_starts(run))), frame$time, left.open = TRUE))
  previous <- pmax(
    c(0, episodes$last)[seq_along(episodes$last)], events[findInterval(episodes$first - 1, events)]
  )
  long <- episodes$last - episodes$first > step_rows(chart$baseline) & length(frame$x) > 1
  threshold <- if (any(long) && !isTRUE(chart[["whole_episodes"]])) step_threshold(chart$baseline)
  progress <- new_progress("Explaining episodes")
  pieces <- lapply(seq_len(nrow(episodes)), function(i) {
    progress(i / nrow(episodes))
    rows <- episodes$first[i]:episodes$last[i]
    steps <- if (long[i] && !is.null(threshold)) later_steps(chart, frame, rows, threshold)
    split_episode(chart, frame, rows, previous[i], steps)
  })
  none <- matrix(0, 0, 5, dimnames = list(NULL, c("first", "last", "onset", "sensor", "shift")))
  as.data.frame(do.call(rbind, c(list(none), pieces)))
}

# Each of `steps` that is on another sensor than the one before starts an episode.
split_episode <- function(chart, frame, rows, previous, steps) {
  above <- rows[exceeds(frame$statistic[rows], chart$limit)]
  explain_to <- \(last) estimate_step(chart, frame, rows[1], last, previous)
  if (NROW(steps) == 0) return(c(range(rows), explain_to(max(rows))))
  steps <- rbind(explain_to(steps[1, 1] - 1), steps)
  steps <- steps[c(TRUE, diff(steps[, 2]) != 0), , drop = FALSE]
  starts <- c(1, findInterval(steps[-1, 1] - 1, above) + 1)
  kept <- !duplicated(starts)
  ends <- c(starts[kept][-1] - 1, length(above))
  unname(cbind(above[starts[kept]], above[ends], steps[kept, , drop = FALSE]))
}

# The onset's row, the sensor's position and the shift.
estimate_step <- function(chart, frame, first, last, previous) {
  clock <- clock_of(chart)
  reach <- function(days) {
    if (!has_calendar(clock)) return(24 * days)
    min(2000, max(3 * days, round(days * day_seconds / clock$spacing)))
  }
  after <- min(reach(30), if (is_following(chart)) ceiling(chart$baseline$follow / 3))
  rows <- max(previous + 1, first - reach(7)):min(last, first + after)
  rows <- rows[!is.na(frame$statistic[rows])]
  window <- frame_rows(frame, rows)
  # A level that went on following would hide part of the step.
  if (is_following(chart)) window$level <- lapply(frame$level, hold_level, rows, first)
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

hold_level <- function(level, rows, first) {
  held <- level[pmin(rows, first)]
  ifelse(is.na(held), level[rows], held)
}
