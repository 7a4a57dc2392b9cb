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
    stop_argument("units", "a named character vector", units)
  }
  check_moment(now, "now")
  units <- c(units, units_of(run))
  run$chart$baseline$spec$units <- units <- units[!duplicated(names(units))]
  is_review <- !is.null(c(from, to))
  if (!is.null(to)) run <- run_until(run, as_period_end(to, clock_of(run), "to")[1])
  # A review is of its own time, however long ago that is.
  now <- if (is_review) run_end(run) else as.numeric(now)
  verdict <- run_verdict(run, max_age, now)
  table <- verdict$changes
  run$cache$smoothed <- run$cache[["smoothed"]] %||% smooth_record(run)
  moved <- movement_parts(run)
  drifts <- drift(run)
  brief <- owner_brief(run, verdict, moved, now)
  if (is_review) brief["answer"] <- list(NULL)
  list(
    run = run, verdict = verdict, overview = summary(run),
    brief = brief, outlook = moved$outlook, open = attention_rows(run, moved, table, units),
    review = if (is_review) review_parts(run, from, to, units),
    triggers = trigger_rows(run, units),
    closed = closed_rows(run, table[table$outcome != "open", ], units),
    episodes = episode_rows(run, verdict, units), drift = drifts,
    changes = drift_rows(drifts, units), faults = fault_rows(run),
    availability = availability_rows(run), events = event_rows(run), shifts = shift_rows(run, units)
  )
}

closed_rows <- function(run, closed, units) {
  ended <- paste(closed$outcome, time_cells(closed$closed, run))
  latest_first(cbind(change_cells(run, closed, units), Ended = ended))
}

trigger_rows <- function(run, units) {
  sides <- trigger_room(run)
  if (is.null(sides)) return(data.frame())
  sides <- sides[order(sides$room >= 0, sides$room / abs(sides$bound)), ]
  data.frame(
    Sensor = sides$sensor, Level = paste0(sides$level, ": ", sides$words),
    Latest = replace(sized(sides$latest, sides$sensor, units, 4), is.na(sides$latest), "-"),
    Room = describe_room(sides, units)
  )
}

episode_rows <- function(run, verdict, units) {
  episodes <- verdict$episodes
  kind <- episodes$kind
  is_running <- episodes$start %in% verdict$running$start
  size <- sized(episodes$shift, episodes$sensor, units)[seq_along(kind)]
  state <- ifelse(episodes$lasting, "not back", ifelse(is_running, "going on", "over"))
  latest_first(data.frame(
    Sensor = episodes$sensor,
    Change = paste0(
      size, c(mean = "", variance = " in scatter", correlation = " in correlation")[kind]
    ),
    Since = time_cells(episodes$onset, run), "Last alarm" = time_cells(episodes$end, run),
    Now = paste0(state, ifelse(episodes$extrapolated, " (unfamiliar conditions)", "")),
    check.names = FALSE
  ))
}

drift_rows <- function(drifts, units) {
  drifts <- drifts[order(!drifts$unusual), ]
  drifts <- drifts[!is.na(drifts$level), ]
  size <- \(values) sized(values, drifts$sensor, units)[seq_along(values)]
  data.frame(
    Sensor = drifts$sensor, Change = size(drifts$level),
    Verdict = c("usual", "more than usual")[1 + drifts$unusual]
  )
}

# With the time that the steps are seen `within`. NULL for a chart of the covariance alone.
shift_rows <- function(run, units) {
  if (!watches_mean(run$chart)) return(NULL)
  model <- model_of(run)
  rows <- round(min(7 * block_rows(model), length(complete_frame_rows(model$frame)) %/% 2))
  shifts <- detectable_shift(run, rows)
  clock <- clock_of(run)
  within <- count_of(rows, "reading")
  if (has_calendar(clock)) within <- format_seconds(rows * clock$spacing)
  steps <- sized(shifts$shift, shifts$sensor, units)
  structure(data.frame(Sensor = shifts$sensor, Step = steps), within = within)
}

# Bands before and after the map for the pair whose correlation varies most, along the first
# confounder. An empty list where the baseline has none to draw them against.
report_bands <- function(baseline) {
  if (is.null(baseline[["support"]])) return(list())
  frame <- phase1_rows(baseline, thin_rows(seq_len(frame_size(baseline$frame)), 5e4))
  along <- frame_axes(frame, names(baseline$support$grid$lower)[1])
  # A space keeps the name apart from the bands' own columns.
  unit <- c(units_of(baseline), character())[names(along)]
  names(along) <- paste0(names(along), " ", if (!is.na(unit)) paste0("(", unit, ")"))
  stages <- list(before = part_residuals(baseline, frame), after = apply_parts(baseline, frame))
  pair <- variable_pair(stages$before, along[[1]])
  sensors <- sensors_of(baseline)[pair]
  lapply(stages, function(values) {
    table <- c(list(.time = restore_time(frame$time, clock_of(baseline))), along)
    table[sensors] <- lapply(pair, \(j) values[, j])
    fit <- suppressWarnings(classes = "condshm_warning", cond_cov(
      model_formula(sensors, list(as.name(names(along)))),
      structure(list2DF(table), units = units_of(baseline)), ".time",
      bandwidth = diff(range(along[[1]], na.rm = TRUE)) / 12, shrinkage = 0
    ))
    with_own_seed(cond_bands(fit, reps = 4000))
  })
}

variable_pair <- function(residuals, along) {
  if (ncol(residuals) <= 2) return(seq_len(ncol(residuals)))
  residuals[is.na(residuals)] <- 0
  halves <- lapply(split(
    seq_along(along), rank(along, "keep", "first") > sum(!is.na(along)) / 2
  ), function(rows) {
    stats::cov2cor(sum_of_products(residuals[rows, , drop = FALSE]) + diag(1e-300, ncol(residuals)))
  })
  pairs <- all_pairs(ncol(residuals))
  pairs[which.max(abs(halves[[1]] - halves[[2]])[pairs]), ]
}
