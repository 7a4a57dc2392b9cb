# The part that gives the mean a memory of the weather. For each confounder and half-life, a column
# holds the exponential history less the present value. That is zero in a steady state, and enters
# the mean as a straight line under a ridge. `model$history` has a row for each column.

# In observations. Four times apart, neighbours mix to any half-life between them.
history_half_lives <- function(rows) {
  half_lives <- 2 * 4^(0:12)
  # Phase I must hold ten of the longest, or it cannot be told from a trend.
  half_lives[half_lives <= rows / 10]
}

# The numeric columns with a curve of their own, unless the formula gives their history.
remembered_confounders <- function(model) {
  variables <- \(kinds) unlist(fields_of(of_kinds(terms_of(model), kinds), "variable"))
  intersect(setdiff(variables(c("plain", "mean")), variables("lag")), measured(model))
}

fit_history <- function(model) {
  half_lives <- history_half_lives(frame_size(model$frame))
  names <- remembered_confounders(model)
  if (length(half_lives) == 0 || length(names) == 0) return(model)
  model$history <- expand.grid(half_life = half_lives, variable = names, stringsAsFactors = FALSE)
  model$history$label <- paste0("history(", model$history$variable, ", ", half_lives, ")")
  tracked <- track_history(model, timed_phase1(model), first_histories(model))
  model$frame$history <- tracked$frame$history
  model
}

track_history <- function(model, frame, state) {
  if (is.null(model$history)) return(list(frame = frame))
  tracked <- track_distances(model, model$history, frame, state)
  list(frame = replace(frame, "history", tracked["distances"]), state = tracked$state)
}

# For `terms` with a `variable`, a `label` and a `half_life` in rows: the `distances` of each
# history from its variable's present value, and the `state` after the frame.
track_distances <- function(model, terms, frame, state) {
  columns <- setNames(filled_columns(frame)[terms$variable], terms$label)
  seen <- terms[!is.na(vapply(columns, first_present, 1L)), ]
  for (i in which(!seen$label %in% names(state))) {
    state[[seen$label[i]]] <- phase1_state(model, seen[i, ], frame)
  }
  tracked <- cpp_history_distances(
    frame$time, columns[seen$label], seen$half_life * spacing_of(model),
    vapply(state[seen$label], identity, numeric(3)), new_job()
  )
  columns[seen$label] <- tracked$distances
  state[seen$label] <- lapply(seq_len(nrow(seen)), \(k) tracked$states[, k])
  list(distances = columns, state = state)
}

# Phase I has no past, and the mean of its first half-life stands in for one.
first_histories <- function(model) {
  part <- model$history
  time <- phase1_times(model)
  states <- Map(function(values, half_life) {
    first <- first_present(values)
    last <- findInterval(time[first] + half_life * spacing_of(model), time)
    c(time[first], values[first], mean(values[first:last], na.rm = TRUE))
  }, filled_columns(model$frame)[part$variable], part$half_life)
  setNames(states, part$label)
}

# The time, value and history at which Phase I stood when the frame's first reading came.
phase1_state <- function(model, term, frame) {
  values <- filled_columns(frame)[[term$variable]]
  first <- first_present(values)
  known <- timed_phase1(model)
  past <- filled_columns(known)[[term$variable]]
  row <- findInterval(frame$time[first], known$time)
  if (row > 0 && is.na(past[row])) row <- max(0, which(!is.na(past[seq_len(row)])))
  if (row == 0) return(c(frame$time[first], values[first], values[first]))
  history <- known$lags[[term$label]][row] %||% (past[row] + known$history[[term$label]][row])
  c(known$time[row], past[row], history)
}

# What the spline fit needs of the linear terms.
history_terms <- function(model) {
  columns <- if (!is.null(model$history)) model$frame$history
  scales <- column_sds(lapply(columns, thin_rows))
  if (length(columns) > 0 && is_following(model)) {
    # Steady creep would be booked to the longest history. So the fit has a trend too, on a scale
    # that the ridge does not reach, and the mean then leaves it to the level.
    columns$trend <- model$frame$time - mean(model$frame$time)
    scales <- c(scales, sd(columns$trend) / 1000)
  }
  # From hardly any shrinking to no memory at all.
  ridges <- frame_size(model$frame) * 10^seq(-3, 2, by = 0.5)
  named_list(columns, scales = pmax(scales, .Machine$double.xmin), ridges)
}

# Coefficients (terms x sensors) as curves, whose inputs follow the formula's terms.
history_curves <- function(model, coefficients) {
  lapply(seq_len(nrow(model$history)), function(k) {
    input <- length(terms_of(model)) + k
    values <- cbind(0, coefficients[k, ])
    list(lower = 0, upper = 1, nodes = 2, inputs = input, values = values, is_line = TRUE)
  })
}

describe_history <- function(model) {
  if (is.null(model$history)) return(NULL)
  glue("History: the past of {list_of(unique(model$history$variable))}, with half-lives up to
    {format_rows(max(model$history$half_life), model)}")
}

history_part <- list(fit = fit_history, track = track_history)
