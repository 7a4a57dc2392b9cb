# Whether an episode's level has come back. Once it has, the episode is over for good.

# How far from its old level a sensor may be and count as back, in units of Phase I's wandering over
# as long a time. The sensors that the episode does not name get more room, because they are many.
back_within <- c(named = 2, others = 5)

is_recent <- function(frame, clock, row, now) {
  row == now | has_calendar(clock) & frame$time[now] - frame$time[row] < day_seconds
}

last_charted <- function(frame) max(0, which(!is.na(frame$statistic)))

# Which of `episodes`, from alarms(), are open and not accepted.
is_open <- function(run, episodes) {
  frame <- run_frame(run, c("time", "statistic"))
  clock <- clock_of(run)
  end <- match(as_clock_time(episodes$end, clock, "end"), frame$time)
  named <- match(episodes$sensor, sensors_of(run))
  closed <- vapply(fresh_starts(run), \(times) max(-Inf, times), 1)
  is_recent(frame, clock, end, last_charted(frame)) &
    frame$time[end] > ifelse(is.na(named), min(closed), closed[named])
}

# For each of `episodes`, from explain_episodes().
find_lasting <- function(frame, run, episodes) {
  if (nrow(episodes) == 0) return(logical())
  history <- level_history(run, frame)
  back_at <- numeric(nrow(episodes))
  progress <- new_progress("Following episodes")
  for (i in seq_len(nrow(episodes))) {
    progress(i / nrow(episodes))
    earlier <- seq_along(back_at) < i & episodes$sensor == episodes$sensor[i]
    earlier <- which(earlier & back_at > episodes$onset[i])
    # A sensor with an episode of its own answers for itself.
    unsettled <- episodes$last >= episodes$onset[i] | back_at > episodes$onset[i]
    judged <- !seq_along(frame$x) %in% episodes$sensor[unsettled]
    back_from <- function(row, level = levels_at(frame, row)) {
      row_of_return(history, frame, episodes[i, ], row, level, judged)
    }
    onset <- episodes$onset[i]
    back_at[i] <- back_from(onset)
    if (length(earlier) == 0) next
    # The way back from an earlier step is no new damage, and neither is its tail on the chart.
    back_at[i] <- min(
      back_at[i], vapply(episodes$onset[earlier], back_from, 1),
      if (is_following(run)) back_from(onset, level_before(history, onset))
    )
  }
  if (is_following(run)) return(back_at == Inf)
  # A fixed level hides nothing, so there the chart itself says when a step is over.
  latest <- episodes$first >= max(find_episodes(frame, run)$first)
  back_at == Inf & latest & is_recent(frame, clock_of(run), max(episodes$last), last_charted(frame))
}

# The run's blocks, the `recent` rows' residuals, and Phase I's yardstick.
level_history <- function(run, frame) {
  model <- model_of(run)
  width <- block_width(model)
  recent <- which(frame$time > frame$time[last_charted(frame)] - width)
  closed <- fresh_starts(run)
  c(residual_blocks(model, frame), list(
    width = width, wander = level_wander(model), rows = step_rows(model), recent = recent,
    residuals = frame_residuals(model, frame_rows(frame, recent)), closed = closed,
    closed_rows = lapply(closed, findInterval, frame$time)
  ))
}

# The mean of the last whole blocks before a row.
level_before <- function(history, row) {
  blocks <- utils::tail(seq_len(findInterval(row, history$first) - 1), 2)
  colSums(history$sums[blocks, , drop = FALSE]) / colSums(history$counts[blocks, , drop = FALSE])
}

# The first row of the first block after the episode that is near `level`, as of the row `origin`.
# Inf if there is none, and the last rows are not near it either. An event counts as a return.
row_of_return <- function(history, frame, episode, origin, level, judged) {
  blocks <- which(history$first > episode$last & history$first < history$recent[1])
  now <- history$residuals[history$recent >= episode$onset, , drop = FALSE]
  means <- rbind(history$means[blocks, , drop = FALSE], colMeans(now, na.rm = TRUE))
  # A block with few readings says too little.
  means[which(history$counts[blocks, , drop = FALSE] < history$rows / 3, arr.ind = TRUE)] <- NA
  rows <- c(history$first[blocks], frame_size(frame))
  wander <- wander_at(history$wander, (frame$time[rows] - frame$time[origin]) / history$width)
  apart <- abs(subtract_row(means, level)) / wander
  began <- frame$time[episode$onset]
  event_row <- \(j) min(Inf, history$closed_rows[[j]][history$closed[[j]] >= began])
  back_row <- \(j, room) min(event_row(j), rows[which(apart[, j] <= room)])
  others <- which(judged & colSums(!is.na(apart)) > 0)
  others <- vapply(others, back_row, 1, back_within[["others"]])
  min(event_row(episode$sensor), max(back_row(episode$sensor, back_within[["named"]]), others))
}
