# The part that gives each thermal_lag() term its history. It holds their half-lives, in rows,
# and the value that each `start`s from, which is NA for the mean of the first day.

fit_lags <- function(model) {
  clock <- clock_of(model)
  span <- phase1_span(model) / clock$spacing
  candidates <- 2^seq(1, max(2, log2(span / 8)), by = 0.5)
  half_life <- vapply(lag_terms(model), function(term) {
    as_duration(term$given %||% stats::median(candidates), clock, "half_life")$rows
  }, 1)
  lags <- list(half_life = half_life, at_edge = character(), start = half_life * NA)
  error_of <- lag_error(model)
  for (term in lag_terms(model)) {
    if (is.null(term$given)) lags <- with_best_half_life(lags, term$label, candidates, error_of)
    values <- filled_columns(model$frame)[[term$variable]]
    started <- with_best_start(lags, term$label, values, error_of)
    if (min(error_of(started) / error_of(lags)) > clear_gain) next
    lags <- started
    if (is.null(term$given)) lags <- with_best_half_life(lags, term$label, candidates, error_of)
    lags <- with_best_start(lags, term$label, values, error_of)
  }
  model$lags <- lags
  model$frame$lags <- phase1_lags(model, lags)
  model
}

# A share of one sensor's held-out error. A searched start must beat the usual one by more than the
# folds' own scatter.
clear_gain <- 0.95

# A function of the lags that gives each sensor's held-out error.
lag_error <- function(model) {
  rows <- thin_rows(seq_len(frame_size(model$frame)))
  layout <- replace(model$layout, "fold", list(model$layout$fold[rows]))
  function(lags) {
    model$frame$lags <- phase1_lags(model, lags)
    model[c("frame", "layout")] <- list(frame_rows(model$frame, rows), layout)
    pmax(solve_splines(model, smooth_pspline(), FALSE)$error, .Machine$double.xmin)
  }
}

# `lags` with that one of `values` in a term's `field` which predicts best.
with_best <- function(lags, field, label, values, error_of) {
  tried <- lapply(values, function(value) {
    lags[[field]][[label]] <- value
    lags
  })
  tried[[which.min(vapply(tried, \(own) sum(log(error_of(own))), 1))]]
}

with_best_half_life <- function(lags, label, candidates, error_of) {
  best <- with_best(lags, "half_life", label, candidates, error_of)$half_life[[label]]
  lags$at_edge <- c(setdiff(lags$at_edge, label), if (best %in% range(candidates)) label)
  with_best(lags, "half_life", label, best * 2^(-2:2 / 6), error_of)
}

# The weather before Phase I is not known. A wrong guess of it would bend the curve at its edge.
with_best_start <- function(lags, label, values, error_of) {
  starts <- seq(min(values, na.rm = TRUE), max(values, na.rm = TRUE), length.out = 7)
  best <- with_best(lags, "start", label, starts, error_of)$start[[label]]
  with_best(lags, "start", label, best + diff(starts[1:2]) * (-2:2) / 5, error_of)
}

phase1_lags <- function(model, lags) {
  clock <- clock_of(model)
  Map(function(term, rows, start) {
    values <- filled_columns(model$frame)[[term$variable]]
    phase1_history(values, model$frame$time, rows * clock$spacing, clock, start)
  }, lag_terms(model), lags$half_life, lags$start)
}

track_lags <- function(model, frame, state) {
  variable <- vapply(lag_terms(model), `[[`, "", "variable")
  terms <- data.frame(variable, label = names(variable), half_life = model$lags$half_life)
  tracked <- track_distances(model, terms, frame, state)
  frame$lags <- Map(`+`, tracked$distances, filled_columns(frame)[variable])
  list(frame = frame, state = tracked$state)
}

describe_terms <- function(model) {
  list_of(vapply(terms_of(model), function(term) {
    if (term$kind != "lag") return(paste0(term$label, if (term$kind == "mean") " (mean only)"))
    paste0(
      "lagged ", term$variable, " with a half-life of ",
      format_rows(model$lags$half_life[[term$label]], clock_of(model)),
      if (term$label %in% model$lags$at_edge) " at the edge of the search"
    )
  }, "") |> c(vapply(spec_of(model)[["interactions"]], paste, "", collapse = ":")), 14)
}

lags_part <- list(fit = fit_lags, track = track_lags)
