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
  verdict <- run_verdict(run, max_age, as.numeric(now))
  table <- verdict$changes
  moved <- movement_parts(run)
  drifts <- drift(run)
  list(
    run = run, verdict = verdict, overview = summary(run),
    brief = owner_brief(run, verdict, moved, as.numeric(now)),
    open = open_rows(run, worst_changes_first(table[table$outcome == "open", ]), moved, units),
    movement = movement_rows(run, moved, table, units),
    review = if (!is.null(from) || !is.null(to)) review_parts(run, from, to, units),
    triggers = trigger_rows(run, units),
    closed = closed_rows(run, table[table$outcome != "open", ], units),
    episodes = episode_rows(run, verdict, units), drift = drifts,
    changes = drift_rows(drifts, units), faults = fault_rows(run),
    availability = availability_rows(run), events = event_rows(run), shifts = shift_rows(run, units)
  )
}

change_cells <- function(run, table, units) {
  is_trigger <- table$kind == "trigger"
  size <- ifelse(
    is_trigger, sized(table$size, table$sensor, units, 4),
    paste0(ifelse(table$size > 0, "+", ""), sized(table$size, table$sensor, units))
  )
  size[table$kind == "response"] <- sprintf("%+.0f%%", 100 * table$size[table$kind == "response"])
  words <- c(
    step = "step", creep = "creep", variance = "scatter", response = "response",
    correlation = "correlation"
  )
  data.frame(
    Sensor = table$sensor,
    What = paste0(
      table$level, ": ", ifelse(is_trigger, table$trigger, words[table$kind]), recycle0 = TRUE
    ),
    "How much" = as.character(size),
    Since = paste0(time_cells(table$onset, run), ifelse(table$in_gap, " or in the gap before", "")),
    check.names = FALSE
  )
}

open_rows <- function(run, open, moved, units) {
  cells <- change_cells(run, open, units)
  sides <- trigger_room(run)
  for (i in which(open$kind == "trigger")) {
    latest <- sides$latest[sides$sensor == open$sensor[i] & sides$words == open$trigger[i]][1]
    now <- if (is.na(latest)) "no reading" else sized(latest, open$sensor[i], units, 4)
    cells[i, "How much"] <- paste0(now, " (at worst ", cells[i, "How much"], ")")
  }
  cells$What <- paste0(cells$What, ifelse(is.na(open$acknowledged), "", ", acknowledged"))
  speed <- speed_cells(moved, open$sensor, units)
  cbind(cells, "How fast now" = replace(speed, open$kind %in% behaviour_kinds, "-"))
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

latest_first <- function(table) table[rev(seq_len(nrow(table))), , drop = FALSE]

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

fault_rows <- function(run) {
  faults <- run_faults(run)
  faults <- faults[order(faults$open), ]
  latest_first(data.frame(
    Channel = faults$channel, Problem = faults$problem, From = time_cells(faults$start, run),
    To = replace(time_cells(faults$end, run), faults$open, "still")
  ))
}

# Against the rows that the period should have, so that an outage of the logger counts.
availability_rows <- function(run) {
  frame <- usable_rows(run)
  due <- max(1, run_size(run), (run_end(run) - run_start(run)) / clock_of(run)$spacing + 1)
  shares <- sort(vapply(watched_channels(model_of(run), frame), \(x) sum(!is.na(x)) / due, 1))
  data.frame(Channel = names(shares), Usable = paste0(floor(1000 * shares) / 10, "%"))
}

event_rows <- function(run) {
  log <- events(run)
  rates <- ifelse(is.na(log$rate), "", paste0("(", format_number(log$rate), " a year)"))
  at <- \(time) replace(time_cells(time, run), is.na(time), "")
  latest_first(data.frame(
    What = unname(ifelse(is_retirement(run$events), "Retired", event_words[log$type])),
    From = at(run$events$time), To = at(run$events$end),
    Sensors = replace(log$sensors, log$sensors == "", "all"), Note = trimws(paste(log$note, rates))
  ))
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
