# What the report's template shows, as plain text and tables.

#' @rdname shm_report
#' @export
report_parts <- function(run, units = NULL, max_age = NULL, now = Sys.time()) {
  run <- with_scan(open_object(run, "run", "run"))
  if (length(units) > 0 && !(is.character(units) && rlang::is_named(units))) {
    stop_argument("units", "a named character vector", units)
  }
  if (!inherits(now, "POSIXt") || length(now) != 1) stop_argument("now", "one date-time", now)
  units <- c(units, units_of(run))
  run$chart$baseline$spec$units <- units <- units[!duplicated(names(units))]
  overview <- summary(run)
  episodes <- overview$table
  drifts <- drift(run)
  list(
    run = run, overview = overview,
    brief = owner_brief(run, episodes, units, max_age, as.numeric(now)),
    episodes = episode_rows(run, episodes, units), drift = drifts,
    changes = drift_rows(drifts, units), faults = fault_rows(run),
    availability = availability_rows(run),
    events = event_rows(run), shifts = shift_rows(run, units), bands = report_bands(model_of(run))
  )
}

latest_first <- function(table) table[rev(seq_len(nrow(table))), , drop = FALSE]

episode_rows <- function(run, episodes, units) {
  at <- \(time) if (length(time) > 0) time_text(time, clock_of(run)) else character()
  kind <- episodes[["kind"]] %||% rep("mean", nrow(episodes))
  size <- sized(episodes$shift, episodes$sensor, units)[seq_along(kind)]
  state <- ifelse(episodes$lasting, "not back", ifelse(is_open(run, episodes), "going on", "over"))
  latest_first(data.frame(
    Sensor = episodes$sensor,
    Change = paste0(
      size, c(mean = "", variance = " in scatter", correlation = " in correlation")[kind]
    ),
    Since = at(episodes$onset), "Last alarm" = at(episodes$end),
    Now = paste0(state, ifelse(episodes$extrapolated, " (unfamiliar weather)", "")),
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

fault_rows <- function(run) {
  faults <- run_faults(run)
  faults <- faults[order(faults$open), ]
  at <- \(time) format_time(time, clock_of(run))[seq_along(time)]
  latest_first(data.frame(
    Channel = faults$channel, Problem = faults$problem, From = at(faults$start),
    To = replace(at(faults$end), faults$open, "still")
  ))
}

# Against the rows that the period should have, so that an outage of the logger counts.
availability_rows <- function(run) {
  frame <- run_frame(run)
  due <- if (run$rows > 0) max(run$rows, diff(range(frame$time)) / clock_of(run)$spacing + 1) else 1
  shares <- sort(vapply(watched_channels(model_of(run), frame), \(x) sum(!is.na(x)) / due, 1))
  data.frame(Channel = names(shares), Usable = paste0(floor(1000 * shares) / 10, "%"))
}

event_rows <- function(run) {
  log <- events(run)
  at <- \(time) replace(format_time(time, clock_of(run))[seq_along(time)], is.na(time), "")
  latest_first(data.frame(
    What = unname(ifelse(is_retirement(run$events), "Retired", event_words[log$type])),
    From = at(run$events$time), To = at(run$events$end),
    Sensors = replace(log$sensors, log$sensors == "", "all"), Note = log$note
  ))
}

# With the time that the steps are seen `within`. NULL for a chart of the covariance alone.
shift_rows <- function(run, units) {
  if (!watches_mean(run$chart)) return(NULL)
  model <- model_of(run)
  rows <- round(min(7 * step_rows(model), length(complete_frame_rows(model$frame)) %/% 2))
  shifts <- detectable_shift(run, rows)
  clock <- clock_of(run)
  structure(
    data.frame(Sensor = shifts$sensor, Step = sized(shifts$shift, shifts$sensor, units)),
    within = if (has_calendar(clock)) format_seconds(
      rows * clock$spacing
    ) else count_of(rows, "reading")
  )
}

# Bands before and after the map for the pair whose correlation varies most, along the first
# confounder. An empty list where the baseline has none to draw them against.
report_bands <- function(baseline) {
  if (is.null(baseline[["support"]])) return(list())
  frame <- frame_rows(baseline$frame, thin_rows(seq_len(frame_size(baseline$frame)), 5e4))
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
