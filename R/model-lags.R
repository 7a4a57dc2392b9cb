# The part that gives each thermal_lag() term its history. It holds their half-lives, in rows,
# and the value that each `start`s from, which is NA for the mean of the first day.

fit_lags <- function(model) {
  candidates <- 2^seq(1, max(2, log2(phase1_span(model) / spacing_of(model) / 8)), by = 0.5)
  half_life <- vapply(lag_terms(model), function(term) {
    as_duration(term$given %||% median(candidates), model, "half_life")
  }, 1)
  lags <- list(half_life = half_life, at_edge = character(), start = half_life * NA)
  error_of <- lag_error(model)
  for (term in lag_terms(model)) {
    label <- term$label
    # The best of some evenly spaced `values` for one of the term's fields, and then of finer ones.
    search <- function(lags, field, values, finer) {
      with_value <- \(value) replace(lags, field, list(replace(lags[[field]], label, value)))
      best <- function(values) {
        values[which.min(vapply(values, \(own) sum(log(error_of(with_value(own)))), 1))]
      }
      with_value(best(finer(best(values))))
    }
    with_half_life <- function(lags) {
      if (!is.null(term$given)) return(lags)
      search(lags, "half_life", candidates, \(own) own * 2^(-2:2 / 6))
    }
    # The weather before Phase I is not known. A wrong guess of it would bend the curve at its edge.
    starts <- grid_axes(new_grid(filled_columns(model$frame)[term$variable], 7))[[1]]
    with_start <- \(lags) search(lags, "start", starts, \(own) own + diff(starts[1:2]) * (-2:2) / 5)
    lags <- with_half_life(lags)
    started <- with_start(lags)
    if (min(error_of(started) / error_of(lags)) <= clear_gain) {
      lags <- with_start(with_half_life(started))
    }
    is_inside <- in_span(lags$half_life[[label]], range(candidates) * 2^(c(1, -1) / 4))
    if (is.null(term$given) && !is_inside) lags$at_edge <- c(lags$at_edge, label)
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
  model$layout$fold <- model$layout$fold[rows]
  function(lags) {
    model$frame$lags <- phase1_lags(model, lags)
    model$frame <- frame_rows(model$frame, rows)
    pmax(solve_splines(model, smooth_pspline(), FALSE)$error, .Machine$double.xmin)
  }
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
  words <- vapply(terms_of(model), function(term) {
    if (term$kind != "lag") return(paste0(term$label, if (term$kind == "mean") " (mean only)"))
    edge <- if (term$label %in% model$lags$at_edge) " at the edge of the search"
    glue("lagged {term$variable} with a half-life of
      {format_rows(model$lags$half_life[[term$label]], model)}{edge}")
  }, "")
  list_of(c(words, vapply(spec_of(model)$interactions, paste, "", collapse = ":")), 14)
}

lags_part <- list(fit = fit_lags, track = track_lags)
