# The part that follows each sensor's level, and subtracts it. `model$level` holds the rule of
# src/core/model/level.h in the clock's units, before the mean is fitted, because that fit uses it too.

is_following <- function(x) !is.null(model_of(x)[["level"]])

level_rule <- function(half_life, clock) {
  list(
    half_life = half_life, longest_step = max(3 * clock$spacing, half_life / 7), patience = 8,
    keep_for = max(10 * half_life, if (has_calendar(clock)) 60 * day_seconds)
  )
}

fit_level <- function(model) {
  model$level$noise <- rep(Inf, sensor_count(model))
  plain <- refit_level(model)
  rows <- thin_rows(seq_len(frame_size(model$frame)))
  frame <- frame_rows(plain$frame, rows)
  distances <- abs(apply_level(plain, mean_residuals(model, frame), frame))
  model$level$noise <- apply(distances, 2, stats::quantile, 0.9, na.rm = TRUE) / stats::qnorm(0.95)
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
  sensors <- stats::setNames(seq_along(frame$x), names(frame$x))
  terms <- term_columns(model, frame)
  followed <- lapply(sensors, function(j) {
    collect_garbage(frame_size(frame), full = FALSE)
    curves <- select_curves(model$mean$curves, j)
    residuals <- cpp_residuals(frame$x[j], model$mean$center[j], curves, terms, new_job())
    cpp_follow_level(frame$time, residuals, model$level, model$level$noise[j], state[[j]])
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
  lapply(model$level$state, replace, 4, NA)
}

apply_level <- function(model, values, frame) values - column_matrix(frame$level)

level_part <- list(fit = fit_level, refit = refit_level, track = track_level, apply = apply_level)
