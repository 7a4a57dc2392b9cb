# The part that computes the terms which are not columns: transformations and seasons.

derived_terms <- function(model) Filter(\(term) term$kind %in% c("code", "season"), terms_of(model))

fit_derived <- function(model) {
  for (term in derived_terms(model)) {
    if (term$kind == "season") check_season(term, clock_of(model))
  }
  model$frame <- track_derived(model, model$frame, NULL)$frame
  for (label in names(model$frame$derived)) check_varies(
    model$frame$derived[[label]], label, "Term"
  )
  model
}

check_season <- function(term, clock) {
  seconds <- duration_units[[term$period]]
  if (!has_calendar(clock) || clock$step > seconds / 2) {
    stop_condshm("formula",
      "{.code {term$label}} needs a date-time column with at least two rows a {term$period}."
    )
  }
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
    values <- suppressWarnings(run_code(term$code, columns))
    if (!is.null(term$levels)) return(category_codes(values, term$levels))
    replace(as.numeric(values), !is.finite(values), NA)
  })
  list(frame = frame, state = NULL)
}

# Hours since midnight, days since Monday, or days since New Year.
season_position <- function(time, clock, period) {
  days <- wall_clock(time, clock$tz) / day_seconds
  switch(period, day = 24 * days, week = days - 4, year = days) %% season_lengths[[period]]
}

derived_part <- list(fit = fit_derived, track = track_derived)
