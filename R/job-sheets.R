# The job's events and triggers, from tables that a person edits in a spreadsheet.

read_job_triggers <- function(path, channels, sensors, clock) {
  if (is.null(path)) return(NULL)
  # The reader takes the "#" from a logger's column "#1".
  is_name <- \(cells) cells %in% channels |
    cells %in% paste0("#", grep("^\\d", channels, value = TRUE))
  # A failed save must not take the levels away.
  sheet <- read_typed(path, c("sensor", "on", "level"), trigger_columns, is_name) %||%
    stop_condshm("trigger", "{.file {path}} is empty. For no triggers, leave its header line.")
  sheet$sensor <- ifelse(sheet$sensor %in% channels, sheet$sensor, sub("^#", "", sheet$sensor))
  place <- \(i) paste0(basename(path), ", line ", attr(sheet, "lines")[i])
  triggers <- read_triggers(sheet, channels, sensors, clock, place, attr(sheet, "marks"))
  list(triggers = triggers, passed = attr(sheet, "passed"))
}

read_events <- function(path, run) {
  if (is.null(path)) return(no_events)
  sheet <- read_typed(path, c("time", "type"), names(no_events))
  if (is.null(sheet)) {
    warn_condshm("empty",
      "{.file {path}} is empty, so the events stay as they were. For none, leave its header line."
    )
    return(run$events)
  }
  order <- sheet_date_order(c(sheet$time, sheet$end))
  events <- Map(function(cells, line) {
    tryCatch(event_from_cells(run, cells, order, attr(sheet, "marks")), condshm_error = \(problem) {
      # The job would otherwise name its own flags, such as --time.
      text <- gsub("`(\\w+)`", "the cell '\\1'", plain_message(problem))
      stop_reading(list(path = path), "events", "Line {line}: {text}")
    })
  }, filled_cells(sheet), attr(sheet, "lines"))
  structure(bind_tables(no_events, !!!events), passed = attr(sheet, "passed"))
}

# A day beyond the 12th on any line settles the order for all of them.
sheet_date_order <- function(text) {
  shows <- c(
    dmy = "(1[3-9]|[23]\\d)[./-]\\d+", mdy = "\\d+[./-](1[3-9]|[23]\\d)", dmy = "\\d+\\.\\d+"
  )
  is_shown <- \(start) any(matches(paste0("^(?!\\d{3})", start, "[./-]\\d{2,4}"), text))
  Find(nzchar, names(Filter(is_shown, shows)))
}

event_from_cells <- function(run, cells, order, marks) {
  type <- chosen_cell(cells, "type", eval(formals(log_event)$type))
  channels <- c(every_sensor(run), spec_of(run)$confounders)
  sensors <- cells$sensors
  if (!is.null(sensors) && !sensors %in% channels) {
    sensors <- split_names(gsub(";", ",", sensors), channels)
    words <- unlist(strsplit(sensors, "\\s+"))
    if (all(tolower(words) %in% tolower(channels))) sensors <- words
    sensors <- in_known_case(sensors, channels)
  }
  times <- intersect(c("time", "end")[has_calendar(run)], names(cells))
  cells[times] <- lapply(cells[times], iso_from_sheet, order)
  new_event(run, cells$time, type, sensors, cells$end, cells$note, typed_number(cells$rate, marks))
}

# A spreadsheet rewrites dates in the form of its own country. What is not understood, such as an
# unknown zone, comes back as it is, to be refused as a time.
iso_from_sheet <- function(text, order) {
  # A cell that has lost its date format holds Excel's count of days, here of 1982 to 2064.
  if (matches("^[345]\\d{4}([.,]\\d+)?$", text)) {
    days <- as.numeric(chartr(",", ".", text)) - excel_days
    return(format(.POSIXct(round(days * day_seconds), "UTC")))
  }
  stamp <- read_stamps(text)
  is_understood <- !is.na(stamp$clock) && !is.infinite(stamp$offset)
  if (grepl(iso_pattern, text, perl = TRUE) || !is_understood) return(text)
  sheet <- list(path = "the date", lines = 1, stamp = \(row) text)
  refuse <- function(problem) {
    stop_condshm("time", "The order of day and month in {.val {text}} is ambiguous.",
                 i = "Write the year first, as in 2024-03-05.")
  }
  wall <- tryCatch(
    settle_dates(stamp$date, stamp$clock, sheet, order)$wall, condshm_error_date_order = refuse
  )
  if (!is.na(stamp$offset)) return(format(.POSIXct(wall - stamp$offset, "UTC"), "%FT%TZ"))
  format(.POSIXct(wall, "UTC"), if (capture(text, stamp_pattern)[4] == "") "%F" else "%F %T")
}

# The monitoring plan as the job understood it, said whenever a sheet changes.

# In widths of a channel's range so far. No level that is meant lies further from its readings.
farthest_level <- 20

say_triggers <- function(triggers, passed, table, clock) {
  sides <- trigger_sides(triggers, clock)
  sides$words <- sprintf("%s, %s: %s", sides$sensor, sides$level, sides$words)
  say_list("triggers", sides$words, passed)
  for (side in each_row(sides)) {
    ends <- cpp_range(as.numeric(table[[side$sensor]]))
    beyond <- if (side$on == "reading") max(c(1, -1) * (ends - side$bound)) else abs(side$bound)
    if (isTRUE(diff(ends) > 0 && beyond > farthest_level * diff(ends))) warn_condshm("trigger",
      "The level ({side$words}) is far from anything that the sensor has read, which is
       {format_number(ends[1])} to {format_number(ends[2])}. Check its unit and its decimal mark."
    )
  }
}

say_events <- function(run, passed = NULL) {
  log <- run$events
  sensors <- sub("^$", "all sensors", events(run)$sensors)
  until <- only_if(!is.na(log$end), paste(" to", format_time(log$end, run)))
  rate <- only_if(!is.na(log$rate), glue(", {format_number(log$rate)} a year"))
  items <- glue("{format_time(log$time, run)}{until}, {log$type}: {sensors}{rate}")
  say_list("events", items, passed)
}

# `passed` names the sheet's columns and lines that were not used.
say_list <- function(what, items, passed) {
  lines <- sprintf("\n  %s", c(items, glue("not used: {listed(passed, Inf)}")))
  message("The ", what, " are now:", if (length(items) == 0) " none.", lines)
}
