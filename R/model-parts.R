# A model is a spec, Phase I's frame and layout, its settings, and the parts that `$parts` names, in
# order. The part "x" is kept in `model$x`, and its file defines `x_part`, a list of functions:
#   fit(model)                  the model with this part and its columns, given the earlier ones
#   refit(model, fold)          the same without one fold of Phase I, and with the same tuning
#   track(model, frame, state)  for a part with a memory: the `frame` with its columns, and `state`
#   variance(model, frame)      for a part after the map: a factor on each row's variance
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
  if (is.null(fold)) seq_len(frame_size(model$frame)) else fold_rows(model$layout, fold, FALSE)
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

# Phase I's rows with the columns of the parts that have a long memory: the history and the level.
# Those are twice the size of the readings, so a long Phase I does not keep them. Its model has
# `checkpoints` instead: each such part's state before every `checkpoint_rows` rows.

is_long <- function(frame) frame_size(frame) * as.numeric(length(frame$x)) > 1e7

# Takes a part through Phase I from a `state`. Returns the `model`, and the last `state`.
track_phase1 <- function(model, name, state) {
  track <- part_function(name, "track")
  frame <- timed_phase1(model)
  if (!is_long(frame)) {
    tracked <- track(model, frame, state)
    model$frame[[name]] <- tracked$frame[[name]]
    return(list(model = model, state = tracked$state))
  }
  model$checkpoints[[name]] <- NULL
  model$checkpoint_rows <- chunk_rows(sensor_count(model))
  states <- list()
  for_chunks(seq_len(frame_size(frame)), sensor_count(model), function(rows) {
    states[[length(states) + 1]] <<- state
    state <<- track(model, replay(model, frame_rows(frame, rows), length(states)), state)$state
  })
  model$checkpoints[[name]] <- states
  list(model = model, state = state)
}

timed_phase1 <- function(model) replace(model$frame, "time", list(phase1_times(model)))

# For a frame whose first row is the one after a checkpoint.
replay <- function(model, frame, checkpoint) {
  for (name in names(model$checkpoints)) {
    frame <- part_function(name, "track")(
      model, frame, model$checkpoints[[name]][[checkpoint]]
    )$frame
  }
  frame
}

# `rows` must increase. Without `level`, the frame may lack that part's columns.
phase1_rows <- function(model, rows = seq_len(frame_size(model$frame)), level = TRUE) {
  if (!level) model$checkpoints$level <- NULL
  if (length(model[["checkpoints"]]) == 0) return(frame_rows(model$frame, rows))
  if (length(rows) == 0) return(frame_rows(phase1_rows(model, 1), rows))
  size <- model$checkpoint_rows
  frame <- timed_phase1(model)
  checkpoints <- seq(checkpoint_of(model, rows[1]), checkpoint_of(model, rows[length(rows)]))
  ends <- findInterval(checkpoints * size, rows)
  pieces <- Map(function(checkpoint, first, last) {
    if (first > last) return(NULL)
    collect_garbage(frame_size(frame))
    before <- (checkpoint - 1) * size
    tracked <- replay(model, frame_rows(frame, (before + 1):rows[last]), checkpoint)
    frame_rows(tracked, rows[first:last] - before)
  }, checkpoints, c(0, ends[-length(ends)]) + 1, ends)
  replace(bind_frames(Filter(length, pieces)), "time", list(model$frame$time[rows]))
}

# The same on the clock of new rows, to go on from. It may lack the level.
timed_phase1_rows <- function(model, rows) {
  frame <- phase1_rows(model, rows, level = FALSE)
  replace(frame, "time", list(phase1_times(model, frame$time)))
}

checkpoint_of <- function(model, row) (row - 1) %/% model$checkpoint_rows + 1

# Where to start for a part's state after `row`: the `rows` up to it, and the `state` before them.
way_to_row <- function(model, name, row) {
  states <- model[["checkpoints"]][[name]]
  if (is.null(states) || row == 0) return(list(rows = seq_len(row), state = NULL))
  checkpoint <- checkpoint_of(model, row)
  list(rows = ((checkpoint - 1) * model$checkpoint_rows + 1):row, state = states[[checkpoint]])
}
