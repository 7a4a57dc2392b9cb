# Whether to follow the level, and how fast.

check_follow <- function(follow, clock) {
  if (is.null(follow) || rlang::is_bool(follow)) return(invisible())
  if (as_duration(follow, clock, "follow")$rows < 2) {
    stop_argument("follow", "a half-life of at least two observations", follow)
  }
}

# The half-life in rows, or NULL for a fixed level. `model` has a mean that was fitted with one.
choose_half_life <- function(model) {
  settings <- model$settings
  follow <- settings$follow
  if (is.null(follow)) {
    asks_for_paper <- settings$method != "conditional" || !is.null(settings$shrinkage)
    follow <- !asks_for_paper && is_wandering(model)
  }
  if (isFALSE(follow)) return(NULL)
  if (!isTRUE(follow)) return(as_duration(follow, clock_of(model), "follow")$rows)
  # Slow enough for the chart to see a step before it fades, and quick beside Phase I.
  wanted <- max(10 * model$layout$unit_rows, 60)
  max(5, min(wanted, diff(range(model$frame$time)) / clock_of(model)$spacing / 12))
}

# The layout's memory comes from complete rows, and a sensor that is mostly missing leaves few.
is_wandering <- function(model) {
  layout <- model$layout
  if (is_memory_too_long(layout$memory, layout)) return(TRUE)
  if (length(complete_frame_rows(model$frame)) > frame_size(model$frame) / 2) return(FALSE)
  rows <- thin_rows(seq_len(frame_size(model$frame)))
  residuals <- sample_residuals(model, rows)
  residuals[is.na(residuals)] <- 0
  is_memory_too_long(series_memory(residuals, layout$unit[rows]), layout)
}

describe_level <- function(model) {
  chosen <- is.null(model$settings$follow)
  if (is_following(model)) {
    paste0(
      "Level: followed", if (chosen) ", because it wanders in Phase I,", " with a half-life of ",
      format_rows(model$follow, clock_of(model))
    )
  } else {
    "Level: fixed"
  }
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
