# Whether an episode's level has come back. Once it has, the episode is over for good.

# How far from its old level a sensor may be and count as back, in units of Phase I's wandering over
# as long a time. The sensors that the episode does not name get more room, because they are many.
back_within <- c(named = 2, others = 5)

is_recent <- function(frame, clock, row, now) {
  row == now | has_calendar(clock) & frame$time[now] - frame$time[row] < day_seconds
}

last_charted <- function(frame) max(0, which(!is.na(frame$statistic)))

has_open_episode <- function(frame, chart) {
  above <- which(frame$statistic > chart$limit)
  length(above) > 0 && is_recent(frame, clock_of(chart), max(above), last_charted(frame))
}

# For each of `episodes`, from explain_episodes().
find_lasting <- function(frame, chart, episodes) {
  if (nrow(episodes) == 0) return(logical())
  model <- chart$baseline
  history <- level_history(model, frame)
  back_at <- numeric(nrow(episodes))
  for (i in seq_len(nrow(episodes))) {
    # The way back from an earlier step is no new damage.
    earlier <- which(seq_along(back_at) < i & episodes$sensor == episodes$sensor[i])
    earlier <- earlier[back_at[earlier] >= episodes$onset[i]]
    back_at[i] <- min(vapply(c(i, earlier), function(origin) {
      row_of_return(history, frame, episodes[i, ], episodes$onset[origin])
    }, 1))
  }
  # A fixed level hides nothing, so there the chart itself says when a step is over.
  latest <- episodes$first >= max(find_episodes(frame, chart)$first)
  back_at == Inf & (is_following(model) | has_open_episode(frame, chart) & latest)
}

# The run's blocks that are complete, the `recent` rows' residuals, and Phase I's yardstick.
level_history <- function(model, frame) {
  width <- block_width(model)
  recent <- which(frame$time > frame$time[last_charted(frame)] - width)
  c(residual_blocks(model, frame), list(
    width = width, wander = level_wander(model), rows = step_rows(model), recent = recent,
    residuals = frame_residuals(model, frame_rows(frame, recent))
  ))
}

# The first row of the first block after the episode that is near the level at the row `origin`.
# Inf if there is none, and the last rows are not near it either.
row_of_return <- function(history, frame, episode, origin) {
  blocks <- which(history$first > episode$last & history$first < history$recent[1])
  now <- history$residuals[history$recent >= episode$onset, , drop = FALSE]
  means <- rbind(history$means[blocks, , drop = FALSE], colMeans(now, na.rm = TRUE))
  # A block with few readings says too little.
  means[which(history$counts[blocks, , drop = FALSE] < history$rows / 3, arr.ind = TRUE)] <- NA
  rows <- c(history$first[blocks], frame_size(frame))
  wander <- wander_at(history$wander, (frame$time[rows] - frame$time[origin]) / history$width)
  apart <- abs(subtract_row(means, levels_at(frame, origin))) / wander
  named <- seq_along(frame$x) == episode$sensor
  room <- back_within[2 - named]
  back <- vapply(seq_along(named), function(j) {
    # Another sensor counts only if it was off when it was first seen again.
    if (!named[j] && all(is.na(apart[, j]))) return(0)
    min(Inf, rows[which(apart[, j] <= room[j])])
  }, 1)
  max(back)
}
