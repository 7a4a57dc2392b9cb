# What a new normal does to the chart. A followed level just starts again. A fixed level cannot, nor
# that of format 2, so their readings get an offset.

uses_offsets <- function(model) !is_following(model) || has_released_level(model)

# The chart's state after an event that sets a new normal for `sensors`, at a row of `time`.
start_afresh <- function(model, state, time, sensors) {
  if (is_following(model)) state$parts$level <- state$parts$level %||% level_state(model, time)
  state[c("average", "spread", "previous")] <- NULL
  if (uses_offsets(model)) return(start_offsets(model, state, time, sensors))
  state$parts$level[sensors] <- list(list(
    time = time, count = 0, level = NA_real_, streak = 0, elsewhere = 0,
    settling = block_rows(model)
  ))
  state
}

start_offsets <- function(model, state, time, sensors) {
  residuals <- sample_residuals(model, sample_rows(model$frame, 2e4))
  # Even a sensor that is far noisier in some weather must not seem to jump.
  widest <- apply(abs(residuals), 2, stats::quantile, 0.999) / 3.5
  noise <- pmax(sqrt(colMeans(residuals^2)), widest)
  for (sensor in sensors) {
    level <- if (is_following(model)) released_level_state(model)[[sensor]]
    if (is_following(model)) state$parts$level[[sensor]] <- level
    state$offsets[[sensor]] <- list(
      settled_at = time + block_width(model), fixed_at = time + 20 * block_width(model),
      noise = noise[[sensor]], offset = 0, count = 0,
      target = if (is_following(model)) level[released_fields == "level"] else 0
    )
  }
  state
}

# Takes from each sensor with a new normal the offset that brings it back to Phase I's last level.
# `found` has the records of changes.
remove_offsets <- function(model, frame, offsets, found) {
  if (length(offsets) == 0) return(list(frame = frame, offsets = NULL))
  residuals <- mean_residuals(model, frame)
  frame$residuals <- NULL
  for (sensor in intersect(names(offsets), sensors_of(model))) {
    own <- offsets[[sensor]]
    changes <- found[found$sensor == sensor & !is_following(model), ]
    column <- residuals[, match(sensor, sensors_of(model))] - own$target
    for (rows in rows_between(frame, changes$raised)) {
      own <- without_damage(own, changes[changes$raised == frame$time[rows[1]], ])
      learnt <- cpp_learn_offset(frame$time[rows], column[rows], own)
      frame$x[[sensor]][rows] <- frame$x[[sensor]][rows] - learnt$offsets
      own[c("offset", "count")] <- learnt[c("offset", "count")]
    }
    offsets[[sensor]] <- own
  }
  list(frame = frame, offsets = offsets)
}

# An offset that has been learning a small change goes back to the reference, and stays there.
without_damage <- function(offset, change) {
  is_off <- change$raised < offset$fixed_at &
    abs(offset$offset - change$reference) > offset$noise / 2
  if (!any(is_off, na.rm = TRUE)) return(offset)
  replace(offset, c("offset", "count", "fixed_at"), list(change$reference[1], Inf, -Inf))
}
