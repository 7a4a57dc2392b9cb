# The part that computes the terms which are not columns: transformations and seasons.

derived_terms <- function(model) of_kinds(terms_of(model), c("code", "season"))

fit_derived <- function(model) {
  for (term in Filter(\(term) term$kind == "season", terms_of(model))) {
    if (has_calendar(model) && clock_of(model)$step <= duration_units[[term$period]] / 2) next
    stop_condshm("formula",
      "{.code {term$label}} needs a date-time column with at least two rows a {term$period}."
    )
  }
  model$frame <- track_derived(model, model$frame)$frame
  check_all_vary(model$frame$derived, "Term")
  model
}

track_derived <- function(model, frame, state) {
  clock <- clock_of(model)
  columns <- confounder_values(filled_columns(frame), model)
  # The zone is stated, or a format of the time would follow the process.
  time <- restore_time(frame$time, replace(clock, "shown", list(NULL)))
  if (!is.null(spec_of(model)$time)) columns[[spec_of(model)$time]] <- time
  frame$derived <- lapply(derived_terms(model), function(term) {
    if (term$kind == "season") return(season_position(frame$time, clock, term$period))
    if (frame_size(frame) == 0) return(numeric())
    values <- run_code(term$code, columns)
    if (is.null(term$levels)) finite_numbers(values) else category_codes(values, term$levels)
  })
  list(frame = frame, state = NULL)
}

# Hours since midnight, days since Monday, or days since New Year.
season_position <- function(time, clock, period) {
  days <- wall_clock(time, clock$tz) / day_seconds
  switch(period, day = 24 * days, week = days - 4, year = days) %% season_lengths[[period]]
}

derived_part <- list(fit = fit_derived, track = track_derived)

# The part that fills in a missing plain term from the others, where they say enough about it.

least_explained <- 0.9

# The model keeps NULL if no term could be filled in.
fit_standins <- function(model) {
  values <- complete_rows(column_matrix(lapply(model$frame$z[spec_of(model)$plain], thin_rows)))
  correlation <- stats::cor(values) + diag(1e-6, ncol(values))
  if (max(1 - 1 / diag(solve(correlation))) < least_explained) return(model)
  model$standins <- named_list(center = colMeans(values), scale = column_sds(values), correlation)
  model$frame <- track_standins(model, model$frame)$frame
  model
}

track_standins <- function(model, frame, state) {
  part <- model$standins
  if (is.null(part)) return(list(frame = frame))
  columns <- frame$z[spec_of(model)$plain]
  rows <- which(!is_complete(columns, frame_size(frame)))
  values <- scale(column_matrix(take(columns, rows)), part$center, part$scale)
  for (own in split(seq_along(rows), missing_patterns(is.na(values)))) {
    seen <- !is.na(values[own[1], ])
    if (!any(seen)) next
    shared <- take(part$correlation, seen)
    weights <- solve(shared[, seen, drop = FALSE], shared)
    guesses <- values[own, seen, drop = FALSE] %*% weights
    for (j in which(!seen & colSums(weights * shared) >= least_explained)) {
      columns[[j]][rows[own]] <- part$center[j] + part$scale[j] * guesses[, j]
    }
  }
  list(frame = replace(frame, "standins", list(columns)))
}

standins_part <- list(fit = fit_standins, track = track_standins)
