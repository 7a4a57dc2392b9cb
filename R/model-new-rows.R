# New rows on their way through a model's parts.

# The step from (state, new rows) to (state, features). Features are centred.
advance_model <- function(model, frame, state = list()) {
  step <- track_parts(model, frame, state)
  c(step, list(features = apply_parts(model, step$frame)))
}

# All of Phase I, or new rows, tracked. Only a thermal lag insists on times in order.
model_frame <- function(model, newdata, ...) {
  if (is.null(newdata)) {
    if (is.null(model[["aside"]])) return(phase1_rows(model))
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
