# The part that follows each sensor's level, and subtracts it. `model$level` holds the rule of
# src/core/model/level.h in the clock's units, before the mean is fitted, whose fit uses it too.

is_following <- function(x) !is.null(model_of(x)[["level"]])

# A baseline of format 2 keeps its rule, and its charts stay as that release made them.
has_released_level <- function(x) !is.null(model_of(x)[["level"]][["keep_for"]])

# In standard deviations of the noise. Normal noise gets there once in two million readings.
far_noises <- 5

# Blocks of far readings that make a new level: a load test or a storm is over sooner.
patient_blocks <- 2

# `block` is the readings in a day.
level_rule <- function(half_life, clock, block, released = FALSE) {
  forgetting <- list(half_life = half_life, longest_step = max(3 * clock$spacing, half_life / 7))
  if (released) {
    keep_for <- max(10 * half_life, if (has_calendar(clock)) 60 * day_seconds)
    return(c(forgetting, patience = 8, keep_for = keep_for))
  }
  c(forgetting, block = block, patience = patient_blocks * block)
}

fit_level <- function(model) {
  model$level$noise <- rep(Inf, sensor_count(model))
  frame <- frame_rows(refit_level(model)$frame, thin_rows(seq_len(frame_size(model$frame)), 2e4))
  distances <- abs(apply_level(model, mean_residuals(model, frame), frame))
  model$level$noise <- apply(distances, 2, stats::quantile, 0.9, na.rm = TRUE) / stats::qnorm(0.95)
  collect_garbage(frame_size(model$frame))
  refit_level(model)
}

refit_level <- function(model, fold = NULL) {
  followed <- follow_levels(model, replace(model$frame, "time", list(phase1_times(model))), NULL)
  model$frame$level <- followed$levels
  model$level$state <- followed$state
  model
}

# A `state` of NULL starts from nothing.
follow_levels <- function(model, frame, state) {
  state <- state %||% rep(list(numeric()), length(frame$x))
  followed <- if (has_released_level(model)) {
    follow_released_levels(model, frame, state)
  } else {
    rows <- list(time = frame$time, x = frame$x, terms = mean_inputs(model, frame))
    mean <- list(center = model$mean$center, curves = curves_and_lines(model$mean))
    far <- far_noises * model$level$noise
    cpp_follow_levels(rows, mean, model$level, far, lapply(state, as.list), new_job())
  }
  lapply(followed, stats::setNames, names(frame$x))
}

follow_released_levels <- function(model, frame, state) {
  residuals <- mean_residuals(model, frame)
  followed <- lapply(seq_along(frame$x), function(j) {
    cpp_follow_jumps(frame$time, residuals[, j], model$level, model$level$noise[j], state[[j]])
  })
  list(levels = lapply(followed, `[[`, "levels"), state = lapply(followed, `[[`, "state"))
}

track_level <- function(model, frame, state) {
  if (frame_size(frame) > 0) state <- state %||% level_state(model, frame$time[1])
  followed <- follow_levels(model, frame, state)
  frame$level <- followed$levels
  list(frame = frame, state = if (frame_size(frame) > 0) followed$state else state)
}

# Phase I's state just before `time`. A jump in Phase I is no excuse for one after it.
level_state <- function(model, time) {
  known <- replace(model$frame, "time", list(phase1_times(model)))
  earlier <- which(known$time < time)
  if (length(earlier) < frame_size(known)) {
    return(follow_levels(model, frame_rows(known, earlier), NULL)$state)
  }
  if (has_released_level(model)) released_level_state(model) else model$level$state
}

# The order in which format 2 stored a level's state.
released_fields <- c("time", "count", "level", "before_jump", "jump_time", "returned")

released_level_state <- function(model) {
  lapply(model$level$state, replace, released_fields == "before_jump", NA)
}

# A sensor's state, for residuals that are larger `by` so much.
shift_level <- function(state, by) {
  if (!is.list(state)) return(state + by * released_fields %in% c("level", "before_jump"))
  state[c("level", "elsewhere")] <- lapply(state[c("level", "elsewhere")], `+`, by)
  state
}

apply_level <- function(model, values, frame) cpp_subtract_columns(values, frame$level)

level_part <- list(fit = fit_level, refit = refit_level, track = track_level, apply = apply_level)
