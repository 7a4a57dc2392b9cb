# From exceedances to episodes, each with the step that explains it.

# The `episodes` with those of a tracked `frame` of charted rows, which has their `statistic` and
# `limit`. An event that closes the past ends an episode, and so does a refit.
with_episodes <- function(episodes, frame, run) {
  above <- which(frame$statistic > frame$limit)
  if (length(above) == 0) return(episodes)
  time <- frame$time
  cuts <- sort(c(closing_events(run)$time, run$refits$time))
  apart <- diff(above) > 1 & (!has_calendar(run) | diff(time[above]) >= day_seconds) |
    diff(findInterval(time[above], cuts)) > 0
  firsts <- above[c(TRUE, apart)]
  lasts <- above[c(apart, TRUE)]
  cut_rows <- c(0, count_before(time, cuts))
  previous <- pmax(c(0, lasts)[seq_along(lasts)], cut_rows[findInterval(firsts - 1, cut_rows)])
  reach <- explaining_reach(run$chart)
  delayedAssign("usual", usual_covariance(run$chart))
  known <- count_before(episodes$end, time[firsts]) + 1
  is_new <- known > nrow(episodes)
  # What the first rows of an episode have explained stays, however long it goes on.
  is_explained <- !is_new &
    (episodes$start[known] < time[firsts] | episodes$end[known] >= time[firsts + reach$most_after])
  has_grown <- is_new | episodes$end[known] < time[lasts]
  episodes$end[known[has_grown & !is_new]] <- time[lasts[has_grown & !is_new]]
  found <- with_progress("Explaining episodes", which(has_grown & !is_explained %in% TRUE), \(i) {
    # The rows up to the previous episode's end belong to that one.
    skipped <- max(previous[i], firsts[i] - reach$most_before - 1)
    own <- take(frame, (skipped + 1):min(lasts[i], firsts[i] + reach$most_after))
    step <- explain_rows(run$chart, own, firsts[i] - skipped, reach, usual)
    c(step, start = time[firsts[i]], end = time[lasts[i]], is_final = FALSE)
  })
  episodes <- bind_tables(episodes, !!!found)
  take(episodes, !duplicated(episodes$start, fromLast = TRUE))
}

# The rows before and after an episode's start in which its step is sought: a week and a month, and
# no more than a third of a followed level's half-life.
explaining_reach <- function(chart) {
  rows_in <- function(days) {
    if (!has_calendar(chart)) return(24 * days)
    min(2000, max(3 * days, round(days * day_seconds / spacing_of(chart))))
  }
  after <- min(rows_in(30), if (is_following(chart)) ceiling(chart$baseline$follow / 3))
  if (!is.null(chart$following)) after <- max(after, block_rows(chart))
  spread <- if (!is.null(chart$spread)) spread_reach(chart)
  list(
    before = rows_in(7), after = after, most_before = max(rows_in(7), spread),
    most_after = max(after, spread)
  )
}

# For an episode that begins at the row `first`.
explain_rows <- function(chart, frame, first, reach, usual) {
  rows <- max(1, first - reach$before):min(frame_size(frame), first + reach$after)
  step <- estimate_step(chart, frame, rows, first)
  if (!is.null(chart$spread)) step <- with_spread_change(step, chart, frame, first, usual)
  sensor <- pair_name(sensors_of(chart)[step$sensor])
  c(step[c("shift", "kind", "ratio")], onset = frame$time[step$onset], sensor = sensor)
}

# The step in one sensor, from one of `rows` up to `first`, that best explains those rows. It may
# end before they do, since the chart stays high for a while after an excursion.
estimate_step <- function(chart, frame, rows, first) {
  window <- frame_rows(frame, rows)
  # A level that went on following would hide part of the step.
  held <- \(level) data.table::fcoalesce(level[pmin(rows, first)], level[rows])
  window$level <- lapply(frame$level, held)
  evidence <- step_evidence(chart, window)
  start <- match(first, rows)
  fits <- vapply(seq_along(frame$x), function(sensor) {
    # The best of the stretches that begin at the first of `own` rows and end at one that `may`.
    stretch <- function(own, may) {
      score <- cumsum(evidence$scores[own, sensor])
      information <- cumsum(evidence$information[own, sensor])
      gain <- replace(score^2 / information, information <= 0, -1)
      # Of equal fits, as over a sensor's missing rows, the shortest.
      best <- which.max(replace(gain, !may, -Inf))
      c(own[best], score[best] / information[best], gain[best])
    }
    last <- stretch(start:length(rows), TRUE)[1]
    stretch(last:1, last:1 <= start)
  }, numeric(3))
  sensor <- which.max(fits[3, ])
  best <- fits[, sensor]
  named_list(onset = rows[best[1]], sensor, shift = best[2], kind = "mean", ratio = NA_real_)
}

# The times at which the chart was above its limit.
exceedances <- function(run) run$rows$time[which(run$rows$statistic > run$rows$limit)]

# The `episodes` beside those that the ARL0 has `promised`, and the share of rows `above` the limit.
alarm_counts <- function(run, episodes) {
  is_above <- without_missing(run$rows$statistic > run$rows$limit)
  promised <- length(is_above) / promised_arl(run$chart)
  new_table(episodes = nrow(episodes), promised, above = mean(is_above))
}

# The `episodes` as the `steps` of changes() explain them. One that a step began has its onset and
# size. A step on another sensor, which the chart cannot show while it is above its limit already,
# starts an episode of its own.
with_steps <- function(episodes, steps, run) {
  block <- block_width(run)
  above <- exceedances(run)
  steps <- each_row(steps[order(steps$onset, -abs(steps$z)), c("onset", "sensor", "extent")])
  for (step in steps) {
    first <- count_before(above, step$onset) + 1
    is_during <- episodes$start + block <= step$onset & episodes$end >= step$onset
    own <- which(is_during & episodes$sensor != step$sensor & !episodes$is_final)
    if (length(own) == 0) next
    later <- new_table(
      step[c("onset", "sensor")], start = above[first], end = episodes$end[own],
      shift = step$extent, kind = "mean", is_final = FALSE
    )
    episodes$end[own] <- above[first - 1]
    episodes <- bind_tables(episodes, later)
  }
  for (step in rev(steps)) {
    own <- episodes$sensor == step$sensor & episodes$kind == "mean" & !episodes$is_final &
      episodes$shift * step$extent > 0 & abs(episodes$start - step$onset) <= 2 * block
    episodes$onset[own] <- step$onset
    episodes$shift[own] <- step$extent
  }
  take(episodes, order(episodes$start))
}
