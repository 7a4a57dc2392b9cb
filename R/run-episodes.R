# From exceedances to episodes, each with the step that explains it.

# The `episodes` with those of a tracked `frame` of charted rows, which has their `statistic` and
# `limit`. An event that closes the past ends an episode, and so does a refit.
with_episodes <- function(episodes, frame, run) {
  above <- which(frame$statistic > frame$limit)
  if (length(above) == 0) return(episodes)
  time <- frame$time
  cuts <- sort(c(closing_events(run)$time, run$refits$time))
  apart <- diff(above) > 1 & (!has_calendar(clock_of(run)) | diff(time[above]) >= day_seconds) |
    diff(findInterval(time[above], cuts)) > 0
  firsts <- above[c(TRUE, apart)]
  lasts <- above[c(apart, TRUE)]
  cut_rows <- c(0, rows_before(frame, cuts))
  previous <- pmax(c(0, lasts)[seq_along(lasts)], cut_rows[findInterval(firsts - 1, cut_rows)])
  reach <- explaining_reach(run$chart)
  delayedAssign("usual", usual_covariance(run$chart))
  known <- findInterval(time[firsts], episodes$end, left.open = TRUE) + 1
  is_new <- known > nrow(episodes)
  # What the first rows of an episode have explained stays, however long it goes on.
  is_explained <- !is_new &
    (episodes$start[known] < time[firsts] | episodes$end[known] >= time[firsts + reach$most_after])
  has_grown <- is_new | episodes$end[known] < time[lasts]
  episodes$end[known[has_grown & !is_new]] <- time[lasts[has_grown & !is_new]]
  progress <- new_progress("Explaining episodes")
  found <- lapply(which(has_grown & !is_explained %in% TRUE), function(i) {
    progress(i / length(firsts))
    step <- explain_rows(run$chart, frame, firsts[i], lasts[i], previous[i], reach, usual)
    c(list(start = time[firsts[i]], end = time[lasts[i]]), step, is_final = FALSE)
  })
  episodes <- bind_tables(c(list(episodes), found))
  table_rows_at(episodes, !duplicated(episodes$start, fromLast = TRUE))
}

# The rows before and after an episode's start in which its step is sought: a week and a month, and
# no more than a third of a followed level's half-life.
explaining_reach <- function(chart) {
  clock <- clock_of(chart)
  rows_in <- function(days) {
    if (!has_calendar(clock)) return(24 * days)
    min(2000, max(3 * days, round(days * day_seconds / clock$spacing)))
  }
  before <- rows_in(7)
  after <- min(rows_in(30), if (is_following(chart)) ceiling(chart$baseline$follow / 3))
  if (!is.null(chart[["following"]])) after <- max(after, block_rows(chart$baseline))
  spread <- if (!is.null(chart[["spread"]])) spread_reach(chart)
  list(
    before = before, after = after, most_before = max(before, spread),
    most_after = max(after, spread)
  )
}

# For the episode from the row `first` to `last`. The rows up to `previous` belong to another.
explain_rows <- function(chart, frame, first, last, previous, reach, usual) {
  skipped <- max(previous, first - reach$most_before - 1)
  frame <- frame_rows(frame, (skipped + 1):min(last, first + reach$most_after))
  episode <- list(first = first - skipped, last = frame_size(frame))
  rows <- max(1, episode$first - reach$before):min(episode$last, episode$first + reach$after)
  step <- estimate_step(chart, frame, rows, episode$first)
  if (!is.null(chart[["spread"]])) step <- with_spread_change(step, chart, frame, episode, usual)
  list(
    onset = frame$time[step$onset], sensor = pair_name(sensors_of(chart)[step$sensor]),
    shift = step$shift, kind = step$kind, ratio = step$ratio
  )
}

# The step in one sensor, from one of `rows` up to `first`, that best explains those rows. It may
# end before they do, since the chart stays high for a while after an excursion.
estimate_step <- function(chart, frame, rows, first) {
  window <- frame_rows(frame, rows)
  # A level that went on following would hide part of the step.
  if (is_following(chart)) window$level <- hold_levels(frame, rows, first)
  evidence <- step_evidence(chart, window)
  fits <- vapply(seq_along(frame$x), function(sensor) {
    # The best of the stretches that begin at the first of `own` rows and end at one that `may`.
    stretch <- function(own, may) {
      score <- cumsum(evidence$scores[own, sensor])
      information <- cumsum(evidence$information[own, sensor])
      gain <- replace(score^2 / information, information <= 0, -1)
      # Of equal fits, as over a sensor's missing rows, the shortest.
      best <- which.max(replace(gain, !may, -Inf))
      c(row = own[best], shift = score[best] / information[best], gain = gain[best])
    }
    start <- match(first, rows)
    last <- stretch(start:length(rows), TRUE)[["row"]]
    stretch(last:1, last:1 <= start)
  }, c(row = 0, shift = 0, gain = 0))
  best <- which.max(fits["gain", ])
  list(
    onset = rows[fits[["row", best]]], sensor = unname(best), shift = fits[["shift", best]],
    kind = "mean", ratio = NA_real_
  )
}

hold_levels <- function(frame, rows, first) {
  held_rows <- pmin(rows, first)
  lapply(frame$level, function(level) {
    held <- level[held_rows]
    if (anyNA(held)) ifelse(is.na(held), level[rows], held) else held
  })
}

# The times at which the chart was above its limit.
exceedances <- function(run) run$rows$time[which(run$rows$statistic > run$rows$limit)]

# The `episodes` as the `steps` of changes() explain them. One that a step began has its onset and
# size. A step on another sensor, which the chart cannot show while it is above its limit already,
# starts an episode of its own.
with_steps <- function(episodes, steps, run) {
  block <- block_width(model_of(run))
  above <- exceedances(run)
  steps <- steps[order(steps$onset, -abs(steps$z)), ]
  for (i in seq_len(nrow(steps))) {
    first <- findInterval(steps$onset[i], above, left.open = TRUE) + 1
    own <- which(
      episodes$start + block <= steps$onset[i] & episodes$end >= steps$onset[i] &
        episodes$sensor != steps$sensor[i] & !episodes$is_final
    )
    if (length(own) == 0) next
    later <- list(
      start = above[first], end = episodes$end[own], onset = steps$onset[i],
      sensor = steps$sensor[i], shift = steps$extent[i], kind = "mean", ratio = NA_real_,
      is_final = FALSE
    )
    episodes$end[own] <- above[first - 1]
    episodes <- bind_tables(list(episodes, later))
  }
  for (i in rev(seq_len(nrow(steps)))) {
    own <- episodes$sensor == steps$sensor[i] & episodes$kind == "mean" & !episodes$is_final &
      episodes$shift * steps$extent[i] > 0 & abs(episodes$start - steps$onset[i]) <= 2 * block
    episodes$onset[own] <- steps$onset[i]
    episodes$shift[own] <- steps$extent[i]
  }
  table_rows_at(episodes, order(episodes$start))
}
