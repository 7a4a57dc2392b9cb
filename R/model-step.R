# A model is a spec, Phase I's frame and layout, its settings, and the parts that `$parts` names, in
# order. The part "x" is kept in `model$x`, and its file defines `x_part`, a list of functions:
#   fit(model)                  the model with this part and its columns, given the earlier ones
#   refit(model, fold)          the same without one fold of Phase I, and with the same tuning
#   track(model, frame, state)  for a part with a memory: the `frame` with its columns, and `state`
#   apply(model, values, frame) the rows x sensors values that it hands to the next part
# Only `fit` is required.

part_function <- function(name, verb) get(paste0(name, "_part"))[[verb]]

fit_parts <- function(model, parts) {
  new_progress("Fitting the model")
  for (name in parts) {
    model <- part_function(name, "fit")(model)
    model$parts <- c(model$parts, name)
    collect_garbage(frame_size(model$frame))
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

# For a tracked frame. The first part takes the readings from the frame.
apply_parts <- function(model, frame, parts = model$parts, values = NULL) {
  for (name in parts) {
    apply <- part_function(name, "apply")
    if (!is.null(apply)) values <- apply(model, values, frame)
  }
  values
}

parts_before <- function(model, name) model$parts[cumsum(model$parts == name) == 0]

# What the covariance describes, and the map acts on.
part_residuals <- function(model, frame) {
  apply_parts(model, frame, setdiff(parts_before(model, "map"), "covariance"))
}

sample_residuals <- function(model, rows = sample_rows(model$frame)) {
  `colnames<-`(part_residuals(model, frame_rows(model$frame, rows)), sensors_of(model))
}

# The step from (state, new rows) to (state, features). Features are centred.
advance_model <- function(model, frame, state = list()) {
  step <- track_parts(model, frame, state)
  c(step, list(features = apply_parts(model, step$frame)))
}

# All of Phase I, or new rows, tracked. Only a thermal lag insists on times in order.
model_frame <- function(model, newdata, ...) {
  if (is.null(newdata)) {
    if (is.null(model[["aside"]])) return(model$frame)
    frame <- phase1_frame(model)
    tracked <- track_parts(model, replace(frame, "time", list(phase1_times(model, frame$time))))
    return(replace(tracked$frame, "time", list(frame$time)))
  }
  frame <- read_frame(model, newdata, ...)
  if (!any(c("history", "level") %in% model$parts)) return(track_parts(model, frame)$frame)
  frame$time <- loose_times(model, newdata)
  order <- order(frame$time)
  reorder_frame(track_parts(model, reorder_frame(frame, order))$frame, order(order))
}

# New rows with no more than the mean needs. Without times they have no history.
mean_frame <- function(model, newdata) {
  model$parts <- parts_before(model, "mean")
  if (!is.null(newdata) && is.null(given_times(model, newdata))) {
    model$parts <- setdiff(model$parts, "history")
  }
  model_frame(model, newdata, sensors = character())
}

# The model with only the parts that the mean and the allowance need, which use no sensor.
weather_model <- function(model) {
  replace(model, "parts", list(c(parts_before(model, "mean"), intersect("indexes", model$parts))))
}
