# A model is a spec, Phase I's frame and layout, its settings, and the parts that `$parts` names, in
# order. The part "x" is kept in `model$x`, and its file defines `x_part`, a list of functions:
#   fit(model)                  the model with this part and its columns, given the earlier ones
#   refit(model, fold)          the same without one fold of Phase I, and with the same tuning
#   track(model, frame, state)  for a part with a memory: the `frame` with its columns, and `state`
#   variance(model, frame)      for a part after the map: a factor on each row's variance
# Only `fit` is required. apply_parts() takes rows through the mean, the level and the map.

part_function <- function(name, verb) get(paste0(name, "_part"))[[verb]]

fit_parts <- function(model, parts) {
  new_progress("Fitting the model")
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

# The rows x sensors features of a tracked frame.
apply_parts <- function(model, frame) {
  apply_map(model, part_residuals(model, frame), frame, row_variances(model, frame))
}

parts_before <- function(model, name) model$parts[cumsum(model$parts == name) == 0]

# What the covariance describes, and the map acts on.
part_residuals <- function(model, frame) {
  mean_residuals(model, frame, if ("level" %in% model$parts) frame$level)
}

# NULL if no part scales the rows.
row_variances <- function(model, frame) {
  verbs <- Filter(is.function, lapply(model$parts, part_function, "variance"))
  Reduce(`*`, lapply(verbs, \(variance) variance(model, frame)))
}

sample_residuals <- function(model, rows = sample_rows(model$frame)) {
  `colnames<-`(part_residuals(model, phase1_rows(model, rows)), sensors_of(model))
}

# Mean and covariance of the complete rows of features(frame), which must be roughly centred.
feature_moments <- function(model, rows, features) {
  n <- sums <- products <- 0
  for_chunks(rows, sensor_count(model), function(chunk) {
    values <- complete_rows(features(phase1_rows(model, chunk)))
    n <<- n + nrow(values)
    sums <<- sums + colSums(values)
    products <<- products + sum_of_products(values)
  })
  list(center = sums / n, covariance = (products - tcrossprod(sums) / n) / (n - 1), rows = n)
}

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
