# The part that follows each sensor's level, and subtracts it. `model$level` holds the rule of
# src/core/model/level.h in the clock's units, before the mean is fitted, whose fit uses it too.

is_following <- function(x) !is.null(model_of(x)[["level"]])

# In standard deviations of the noise. Normal noise gets there once in two million readings.
far_noises <- 5

# Blocks of far readings that make a new level: a load test or a storm is over sooner.
patient_blocks <- 2

# In rows: slow enough for the chart to see a step before it fades.
usual_half_life <- function(model) max(10 * model$layout$unit_rows, 60)

# All that a chart learns slows down with a half-life beyond that, so that a very long one gives the
# chart of a fixed level.
slowness <- function(model, half_life) max(1, half_life / usual_half_life(model))

# For a half-life of so many `rows`.
level_rule <- function(model, rows) {
  clock <- clock_of(model)
  half_life <- rows * clock$spacing
  block <- block_rows(model)
  forgetting <- list(half_life = half_life, longest_step = max(3 * clock$spacing, half_life / 7))
  c(forgetting, block = block, patience = patient_blocks * block * slowness(model, rows))
}

fit_level <- function(model) {
  model$level$noise <- rep(Inf, sensor_count(model))
  frame <- sample_levels(model, thin_rows(seq_len(frame_size(model$frame)), 2e4))
  distances <- abs(mean_residuals(model, frame, frame$level))
  model$level$noise <- column_quantiles(distances, 0.9) / stats::qnorm(0.95)
  refit_level(model)
}

# Some of Phase I's `rows` with their levels, without a table of all the levels.
sample_levels <- function(model, rows) {
  pieces <- list()
  state <- no_levels(model)
  for_chunks(seq_len(frame_size(model$frame)), sensor_count(model), function(chunk) {
    tracked <- track_level(model, timed_phase1_rows(model, chunk), state)
    state <<- tracked$state
    own <- rows[rows >= chunk[1] & rows < chunk[1] + length(chunk)]
    pieces[[length(pieces) + 1]] <<- frame_rows(tracked$frame, own - chunk[1] + 1)
  })
  bind_frames(pieces)
}

refit_level <- function(model, fold = NULL) {
  tracked <- track_phase1(model, "level", no_levels(model))
  model <- tracked$model
  model$level$state <- tracked$state
  model
}

no_levels <- function(model) rep(list(numeric()), sensor_count(model))

# A `state` of NULL starts from nothing.
follow_levels <- function(model, frame, state) {
  state <- state %||% no_levels(model)
  followed <- cpp_follow_levels(
    frame$time, mean_rows(model, frame), model$level, far_noises * model$level$noise,
    lapply(state, as.list), new_job()
  )
  lapply(followed, stats::setNames, names(frame$x))
}

track_level <- function(model, frame, state) {
  if (frame_size(frame) > 0) state <- state %||% level_state(model, frame$time[1])
  followed <- follow_levels(model, frame, state)
  frame$level <- followed$levels
  list(frame = frame, state = if (frame_size(frame) > 0) followed$state else state)
}

# Phase I's state just before `time`. A jump in Phase I is no excuse for one after it.
level_state <- function(model, time) {
  earlier <- rows_before(timed_phase1(model), time)
  if (earlier < frame_size(model$frame)) {
    way <- way_to_row(model, "level", earlier)
    return(follow_levels(model, timed_phase1_rows(model, way$rows), way$state)$state)
  }
  model$level$state
}

# A sensor's state, for residuals that are larger `by` so much.
shift_level <- function(state, by) {
  state[c("level", "elsewhere")] <- lapply(state[c("level", "elsewhere")], `+`, by)
  state
}

level_part <- list(fit = fit_level, refit = refit_level, track = track_level)
