# What the report shows, as plain text and tables.

#' @rdname shm_report
#' @export
report_parts <- function(run, units = NULL, max_age = NULL, now = Sys.time(), from = NULL,
                         to = NULL) {
  parts <- page_parts(open_run(run), units, max_age, now, from, to)
  c(parts, list(bands = report_bands(model_of(parts$run)), html = report_sections(parts)))
}

page_parts <- function(run, units, max_age, now, from = NULL, to = NULL) {
  if (length(units) > 0 && !(is.character(units) && rlang::is_named(units))) {
    stop_argument(units, "a named character vector")
  }
  check_moment(now)
  is_review <- !is.null(c(from, to))
  run <- with_units_set(run_until(run, period_ends(NULL, to, run)[2]), units)
  # A review is of its own time, however long ago that is.
  now <- if (is_review) run_end(run) else as.numeric(now)
  verdict <- run_verdict(run, max_age, now)
  run$cache$smoothed <- run$cache$smoothed %||% smooth_record(run)
  moved <- movement_parts(run)
  brief <- owner_brief(run, verdict, moved, now)
  if (is_review) brief["answer"] <- list(NULL)
  closed <- verdict$changes[!is_open(verdict$changes), ]
  ended <- paste(closed$outcome, format_time(closed$closed, run))
  drifts <- drift(run)
  named_list(
    run, verdict, overview = summary(run), brief, outlook = moved$outlook,
    open = attention_rows(run, moved, verdict$changes), triggers = trigger_rows(run),
    review = if (is_review) review_parts(run, from, to),
    closed = latest_first(new_table(change_cells(run, closed), Ended = ended)),
    episodes = episode_rows(run, verdict), drift = drifts, changes = drift_rows(run, drifts),
    faults = fault_rows(run), availability = availability_rows(run), events = event_rows(run),
    shifts = shift_rows(run)
  )
}

# These come before those that it has.
with_units_set <- function(run, units) {
  units <- c(units, units_of(run))
  run$chart$baseline$spec$units <- units[!duplicated(names(units))]
  run
}

trigger_rows <- function(run) {
  sides <- trigger_room(run)
  if (is.null(sides)) return(data.frame())
  sides <- sides[order(sides$room >= 0, sides$room / abs(sides$bound)), ]
  new_table(
    Sensor = sides$sensor, Level = glue("{sides$level}: {sides$words}"),
    Latest = replace(sized(sides$latest, sides$sensor, units_of(run), 4), is.na(sides$latest), "-"),
    Room = describe_room(sides, units_of(run))
  )
}

episode_rows <- function(run, verdict) {
  episodes <- verdict$episodes
  state <- ifelse(episodes$lasting, "not back", ifelse(episodes$is_running, "going on", "over"))
  kind <- c(mean = "", variance = " in scatter", correlation = " in correlation")[episodes$kind]
  latest_first(new_table(
    Sensor = episodes$sensor,
    Change = paste0(sized(episodes$shift, episodes$sensor, units_of(run)), kind),
    Since = format_time(episodes$onset, run), "Last alarm" = format_time(episodes$end, run),
    Now = paste0(state, only_if(episodes$extrapolated, " (unfamiliar conditions)"))
  ))
}

drift_rows <- function(run, drifts) {
  rows <- new_table(
    Sensor = drifts$sensor, Change = sized(drifts$level, drifts$sensor, units_of(run)),
    Verdict = c("usual", "more than usual")[1 + drifts$unusual]
  )
  take(rows, intersect(order(!drifts$unusual), which(!is.na(drifts$level))))
}

# With the time that the steps are seen `within`. NULL for a chart of the covariance alone.
shift_rows <- function(run) {
  if (!watches_mean(run$chart)) return(NULL)
  rows <- round(min(7 * block_rows(run), complete_count(model_of(run)) %/% 2))
  shifts <- detectable_shift(run, rows)
  structure(
    new_table(Sensor = shifts$sensor, Step = sized(shifts$shift, shifts$sensor, units_of(run))),
    within = format_span(rows * spacing_of(run), run, "reading")
  )
}

# Bands before and after the map for the pair whose correlation varies most, along the first
# confounder. An empty list where the baseline has none to draw them against.
report_bands <- function(baseline) {
  if (is.null(baseline$support)) return(list())
  frame <- take(baseline$frame, sample_rows(baseline$frame, 5e4))
  along <- frame_axes(frame, names(baseline$support$grid$lower)[1])
  # A space keeps the name apart from the bands' own columns.
  names(along) <- paste0(names(along), " ", unit_text(names(along), units_of(baseline), "(%s)"))
  stages <- list(before = part_residuals(baseline, frame), after = apply_parts(baseline, frame))
  halves <- split(order(along[[1]]), seq_along(frame$time) > frame_size(frame) / 2)
  apart <- abs(Reduce(`-`, lapply(halves, \(own) stats::cor(take(stages$before, own)))))
  pair <- sort(unique(c(arrayInd(which.max(fill_missing(apart, 0)), dim(apart)))))
  formula <- model_formula(NULL, list(as.name(names(along))))
  lapply(stages, function(values) {
    colnames(values) <- sensors_of(baseline)
    time <- restore_time(frame$time, baseline)
    table <- new_table(.time = time, along, matrix_columns(values)[pair])
    attr(table, "units") <- units_of(baseline)
    fit <- suppressWarnings(classes = "condshm_warning", {
      cond_cov(formula, table, ".time", bandwidth = range_width(along[[1]]) / 12, shrinkage = 0)
    })
    with_own_seed(cond_bands(fit, reps = 4000))
  })
}
