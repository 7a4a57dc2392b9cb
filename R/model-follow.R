# Whether to follow the level, and how fast.

check_follow <- function(follow, clock) {
  if (is.null(follow) || rlang::is_bool(follow)) return(invisible())
  if (as_duration(follow, clock, "follow")$rows < 2) {
    stop_argument("follow", "a half-life of at least two observations", follow)
  }
}

# The paper's settings and the other methods change nothing unless they are asked to.
is_default_method <- function(settings) {
  settings$method == "conditional" && is.null(settings[["preset"]])
}

follows_level <- function(settings) !isFALSE(settings[["follow"]] %||% is_default_method(settings))

remembers_weather <- function(settings) {
  can <- settings$method %in% c("conditional", "partial") && settings$smoother$kind == "spline"
  if (isTRUE(settings[["lags"]]) && !can) {
    stop_condshm("argument",
      "{.code lags = TRUE} needs the conditional or partial method, and {.code smooth_pspline()}."
    )
  }
  settings[["lags"]] %||% (can && is_default_method(settings) && follows_level(settings))
}

# The half-life in rows, or NULL for a fixed level.
choose_half_life <- function(model) {
  follow <- model$settings$follow
  if (!follows_level(model$settings)) return(NULL)
  if (!is.null(follow) && !isTRUE(follow)) {
    return(as_duration(follow, clock_of(model), "follow")$rows)
  }
  # Quick beside Phase I, too.
  max(5, min(usual_half_life(model), phase1_span(model) / clock_of(model)$spacing / 12))
}

# Very smooth readings hide a step in their own wandering, unless the level keeps close behind them.
# So a level ten times as quick is taken if it shrinks the step that the chart sees by a tenth. Less
# is not worth it: a step stays in view of the slow level for longer.
with_quicker_level <- function(model) {
  slow <- model$follow
  quick <- max(5, slow / 10)
  tried <- replace(model, c("follow", "is_smooth"), list(quick, TRUE))
  tried$level <- level_rule(model, quick)
  tried <- fit_level(tried)
  if (isTRUE(visible_step(tried, quick) < 0.9 * visible_step(model, slow))) tried else model
}

# The step that takes the default chart to the 99% point of Phase I, as a geometric mean over the
# sensors.
visible_step <- function(model, half_life) {
  found <- default_statistic(sample_residuals(model, recent_complete_rows(model)))
  response <- max(default_averages(matrix(2^(-(0:50) / half_life))))
  exp(mean(log(found$noise))) * sqrt(stats::quantile(found$statistic, 0.99)) / response
}

describe_level <- function(model) {
  if (!is_following(model)) return("Level: fixed")
  paste("Level: followed with a half-life of", format_rows(model$follow, clock_of(model)))
}

# What the user has not yet tried against drift or a long memory.
memory_remedy <- function(model) {
  ideas <- c(
    if (!is_following(model) && model$method != "none") "follow the level with `follow = TRUE`",
    if (model$method == "none") "remove the weather with `fit_baseline()`",
    if (length(terms_of(model)) > 0 && length(lag_terms(model)) == 0) "add `thermal_lag()`",
    "add another confounder"
  )
  paste0("You can ", paste(ideas, collapse = ", "), ", or use a longer Phase I.")
}
