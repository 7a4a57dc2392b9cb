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
  frame <- take(refit_level(model)$frame, thin_rows(seq_len(frame_size(model$frame)), 2e4))
  distances <- abs(mean_residuals(model, frame, frame$level))
  model$level$noise <- column_quantiles(distances, 0.9) / stats::qnorm(0.95)
  refit_level(model)
}

refit_level <- function(model, fold = NULL) {
  followed <- follow_levels(model, timed_phase1(model))
  model$frame$level <- followed$levels
  model$level$state <- followed$state
  model
}

# A `state` of NULL starts from nothing.
follow_levels <- function(model, frame, state = NULL) {
  state <- state %||% vector("list", sensor_count(model))
  followed <- cpp_follow_levels(
    frame$time, mean_rows(model, frame), model$level, far_noises * model$level$noise,
    lapply(state, as.list), new_job()
  )
  lapply(followed, setNames, names(frame$x))
}

track_level <- function(model, frame, state) {
  if (frame_size(frame) > 0) state <- state %||% level_state(model, frame$time[1])
  followed <- follow_levels(model, frame, state)
  frame$level <- followed$levels
  list(frame = frame, state = if (frame_size(frame) > 0) followed$state else state)
}

# Phase I's state just before `time`. A jump in Phase I is no excuse for one after it.
level_state <- function(model, time) {
  earlier <- phase1_before(model, time)
  if (frame_size(earlier) == frame_size(model$frame)) return(model$level$state)
  follow_levels(model, earlier)$state
}

# A sensor's state, for residuals that are larger `by` so much.
shift_level <- function(state, by) {
  state[c("level", "elsewhere")] <- lapply(state[c("level", "elsewhere")], `+`, by)
  state
}

level_part <- list(fit = fit_level, refit = refit_level, track = track_level)

# Whether to follow the level, and how fast.

check_follow <- function(follow, clock) {
  if (is.null(follow) || rlang::is_bool(follow)) return(invisible())
  if (as_duration(follow, clock) < 2) {
    stop_argument(follow, "a half-life of at least two observations")
  }
}

# The paper's settings and the other methods change nothing unless they are asked to.
is_default_method <- function(settings) {
  settings$method == "conditional" && is.null(settings$preset)
}

follows_level <- function(settings) !isFALSE(settings[["follow"]] %||% is_default_method(settings))

remembers_weather <- function(settings) {
  can <- settings$method %in% c("conditional", "partial") && settings$smoother$kind == "spline"
  if (isTRUE(settings$lags) && !can) {
    stop_condshm("argument",
      "{.code lags = TRUE} needs the conditional or partial method, and {.code smooth_pspline()}."
    )
  }
  settings$lags %||% (can && is_default_method(settings) && follows_level(settings))
}

# The half-life in rows, or NULL for a fixed level.
choose_half_life <- function(model) {
  follow <- model$settings$follow
  if (!follows_level(model$settings)) return(NULL)
  if (!is.null(follow) && !isTRUE(follow)) return(as_duration(follow, model))
  # Quick beside Phase I, too.
  max(5, min(usual_half_life(model), phase1_span(model) / spacing_of(model) / 12))
}

describe_level <- function(model) {
  if (!is_following(model)) return("Level: fixed")
  paste("Level: followed with a half-life of", format_rows(model$follow, model))
}

# What the user has not yet tried against drift or a long memory.
memory_remedy <- function(model) {
  ideas <- c(
    if (!is_following(model) && model$method != "none") "follow the level with `follow = TRUE`",
    if (model$method == "none") "remove the weather with `fit_baseline()`",
    if (length(terms_of(model)) > 0 && length(lag_terms(model)) == 0) "add `thermal_lag()`"
  )
  glue("You can {toString(c(ideas, 'add another confounder'))}, or use a longer Phase I.")
}

describe_long_memory <- function(model, memory) {
  glue("The features have a long memory. Their autocorrelation time,
    {format_rows(memory * model$layout$unit_rows, model)}, is too long for Phase I, so false alarms
    will probably come more often than ARL0 says.")
}
