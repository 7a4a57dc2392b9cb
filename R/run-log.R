# What the events that a run holds mean for its rows. `run$events` has a row for each: `time` and
# `end` on the clock's scale, `type`, a list of `sensors` (empty for all) and `note`.

no_events <- list2DF(list(
  time = numeric(), type = character(), sensors = list(), end = numeric(), note = character()
))

# Which events are of these types and name the channel. No names stand for all sensors.
concerns <- function(run, channel, types) {
  is_sensor <- channel %in% sensors_of(run)
  named <- vapply(
    run$events$sensors, \(own) channel %in% own || length(own) == 0 && is_sensor, TRUE
  )
  named & run$events$type %in% types
}

ignored_periods <- function(run, channel) {
  own <- concerns(run, channel, "ignore")
  end <- run$events$end[own]
  # A retired sensor comes back when it is replaced.
  replaced <- c(run$events$time[concerns(run, channel, "rezero")], Inf)
  back <- vapply(run$events$time[own], \(time) min(replaced[replaced > time]), 1)
  list(start = run$events$time[own], end = ifelse(is.na(end), back - clock_of(run)$step / 1e3, end))
}

is_retirement <- function(events) events$type == "ignore" & is.na(events$end)

# For each sensor, the times at which its past stops counting.
fresh_starts <- function(run) {
  closes <- run$events$type %in% c("accept", "rezero") | is_retirement(run$events)
  lapply(sensors_of(run), function(sensor) {
    run$events$time[closes & concerns(run, sensor, c("accept", "rezero", "ignore"))]
  })
}

# The chart's state after an event that sets a new normal for `sensors` (positions).
start_afresh <- function(run, state, time, sensors) {
  model <- model_of(run)
  rows <- sample_rows(model$frame, 2e4)
  noise <- sqrt(colMeans(sample_residuals(model, rows)^2))
  # Even a sensor that is far noisier in some weather must not seem to jump.
  noise <- pmax(noise, apply(abs(sample_residuals(model, rows)), 2, stats::quantile, 0.999) / 3.5)
  if (is_following(model)) state$parts$level <- state$parts$level %||% level_state(model, time)
  for (j in sensors) {
    target <- if (is_following(model)) model$level$state[[j]][3] else 0
    if (is_following(model)) state$parts$level[[j]] <- replace(model$level$state[[j]], 4, NA)
    state$offsets[[sensors_of(model)[j]]] <- list(
      settled_at = time + block_width(model), fixed_at = time + 20 * block_width(model),
      noise = noise[[j]], offset = 0, count = 0, target = target
    )
  }
  state[c("average", "spread")] <- NULL
  state
}

# Takes from each sensor with a new normal the offset that brings it back to Phase I's last level.
remove_offsets <- function(model, frame, state) {
  if (length(state$offsets) == 0) return(list(frame = frame, offsets = NULL))
  early <- replace(model, "parts", list(parts_before(model, "mean")))
  residuals <- mean_residuals(model, track_parts(early, frame, state$parts)$frame)
  for (sensor in names(state$offsets)) {
    own <- state$offsets[[sensor]]
    column <- residuals[, match(sensor, sensors_of(model))]
    learnt <- cpp_learn_offset(frame$time, column - own$target, own)
    frame$x[[sensor]] <- frame$x[[sensor]] - learnt$offsets
    state$offsets[[sensor]][c("offset", "count")] <- learnt[c("offset", "count")]
  }
  list(frame = frame, offsets = state$offsets)
}
