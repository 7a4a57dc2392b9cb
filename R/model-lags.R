# The part that gives each thermal_lag() term its history. It holds their half-lives, in rows.

fit_lags <- function(model) {
  clock <- clock_of(model)
  span <- diff(range(model$frame$time)) / clock$spacing
  candidates <- 2^seq(1, max(2, log2(span / 8)), by = 0.5)
  half_life <- vapply(lag_terms(model), function(term) {
    as_duration(term$given %||% stats::median(candidates), clock, "half_life")$rows
  }, 1)
  rows <- thin_rows(seq_len(frame_size(model$frame)))
  layout <- replace(model$layout, "fold", list(model$layout$fold[rows]))
  progress <- new_progress("Choosing the half-life")
  edges <- character()
  for (label in names(Filter(\(term) is.null(term$given), lag_terms(model)))) {
    score <- function(candidate) {
      progress(mean(candidates <= candidate))
      model$frame$lags <- phase1_lags(model, replace(half_life, label, candidate))
      model[c("frame", "layout")] <- list(frame_rows(model$frame, rows), layout)
      sum(log(pmax(solve_splines(model, smooth_pspline(), FALSE)$error, .Machine$double.xmin)))
    }
    best <- candidates[which.min(vapply(candidates, score, 1))]
    nearby <- best * 2^(-2:2 / 6)
    half_life[[label]] <- nearby[which.min(vapply(nearby, score, 1))]
    if (best %in% range(candidates)) edges <- c(edges, label)
  }
  model$lags <- list(half_life = half_life, at_edge = edges)
  model$frame$lags <- phase1_lags(model, half_life)
  model
}

phase1_lags <- function(model, half_lives) {
  clock <- clock_of(model)
  Map(function(term, rows) {
    phase1_history(
      filled_columns(model$frame)[[term$variable]], model$frame$time, rows * clock$spacing, clock
    )
  }, lag_terms(model), half_lives)
}

track_lags <- function(model, frame, state) {
  for (term in lag_terms(model)) {
    values <- filled_columns(frame)[[term$variable]]
    if (!all(is.na(values))) {
      half_life <- model$lags$half_life[[term$label]] * clock_of(model)$spacing
      start <- state[[term$label]] %||% lag_state(model, term, frame)
      lagged <- cpp_thermal_history(frame$time, values, half_life, start)
      state[[term$label]] <- lagged$state
      values <- lagged$history
    }
    frame$lags[[term$label]] <- values
  }
  list(frame = frame, state = state)
}

# Phase I's state at the first new reading.
lag_state <- function(model, term, frame) {
  first <- match(FALSE, is.na(filled_columns(frame)[[term$variable]]))
  known <- model$frame
  time <- phase1_times(model)
  row <- max(0, which(time <= frame$time[first] & !is.na(known$lags[[term$label]])))
  if (row == 0) return(c(frame$time[first], rep(filled_columns(frame)[[term$variable]][first], 2)))
  c(time[row], filled_columns(known)[[term$variable]][row], known$lags[[term$label]][row])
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
