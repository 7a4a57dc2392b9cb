# A model is a spec, Phase I's frame and layout, its settings, and the parts that `$parts` names, in
# order. The part "x" is kept in `model$x`, and its file defines `x_part`, a list of functions:
#   fit(model)                  the model with this part and its columns, given the earlier ones
#   refit(model, fold)          the same without one fold of Phase I, and with the same tuning
#   track(model, frame, state)  for a part with a memory: the `frame` with its columns, and `state`
# Only `fit` is required. apply_parts() takes rows through the mean, the level and the map.

fit_parts <- function(model, parts) {
  for (name in parts) {
    model <- part_of(name)$fit(model)
    model$parts <- c(model$parts, name)
  }
  model
}

part_of <- function(name) get(paste0(name, "_part"))

# The model as it would be without one fold.
without_fold <- function(model, fold) {
  parts <- model$parts
  model$parts <- NULL
  for (name in parts) {
    if (!is.null(part_of(name)$refit)) model <- part_of(name)$refit(model, fold)
    model$parts <- c(model$parts, name)
  }
  model
}

training_rows <- function(model, fold) {
  if (is.null(fold)) seq_len(frame_size(model$frame)) else which(model$layout$fold != fold)
}

# A frame keeps the columns that it already has.
track_parts <- function(model, frame, state = list()) {
  for (name in setdiff(model$parts, names(frame))) {
    track <- part_of(name)$track
    if (is.null(track)) next
    tracked <- track(model, frame, state[[name]])
    frame <- tracked$frame
    state[[name]] <- tracked$state
  }
  named_list(frame, state)
}

parts_before <- function(model, name) model$parts[cumsum(model$parts == name) == 0]

# All of them on the clock of new rows, to go on from, and those before a `time` on that clock.
timed_phase1 <- function(model) replace(model$frame, "time", list(phase1_times(model)))

phase1_before <- function(model, time) {
  frame <- timed_phase1(model)
  frame_rows(frame, seq_len(count_before(frame$time, time)))
}
