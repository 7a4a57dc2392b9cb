# A model is a spec, Phase I's frame and layout, its settings, and the parts that `$parts` names, in
# order. The part "x" is kept in `model$x`, and its file defines `x_part`, a list of functions:
#   fit(model)                  the model with this part and its columns, given the earlier ones
#   refit(model, fold)          the same without one fold of Phase I, and with the same tuning
#   track(model, frame, state)  for a part with a memory: the `frame` with its columns, and `state`
# Only `fit` is required. apply_parts() takes rows through the mean, the level and the map.

part_function <- function(name, verb) get(paste0(name, "_part"))[[verb]]

fit_parts <- function(model, parts) {
  for (name in parts) {
    model <- part_function(name, "fit")(model)
    model$parts <- c(model$parts, name)
  }
  model
}

# The model as it would be without one fold.
without_fold <- function(model, fold) {
  parts <- model$parts
  for (i in seq_along(parts)) {
    refit <- part_function(parts[i], "refit")
    model$parts <- parts[seq_len(i - 1)]
    if (!is.null(refit)) model <- refit(model, fold)
  }
  replace(model, "parts", list(parts))
}

training_rows <- function(model, fold) {
  if (is.null(fold)) seq_len(frame_size(model$frame)) else which(model$layout$fold != fold)
}

# A frame keeps the columns that it already has.
track_parts <- function(model, frame, state = list()) {
  for (name in setdiff(model$parts, names(frame))) {
    track <- part_function(name, "track")
    if (is.null(track)) next
    tracked <- track(model, frame, state[[name]])
    frame <- tracked$frame
    state[[name]] <- tracked$state
  }
  list(frame = frame, state = state)
}

parts_before <- function(model, name) model$parts[cumsum(model$parts == name) == 0]

# Phase I's rows, with the columns of the parts. `rows` must increase.
phase1_rows <- function(model, rows) frame_rows(model$frame, rows)

# All of them on the clock of new rows, to go on from, and those before a `time` on that clock.
timed_phase1 <- function(model) replace(model$frame, "time", list(phase1_times(model)))

phase1_before <- function(model, time) {
  frame <- timed_phase1(model)
  frame_rows(frame, seq_len(rows_before(frame, time)))
}
