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
  order <- sheet_date_order(c(sheet$time, sheet[["end"]]))
  marks <- attr(sheet, "marks")
  events <- lapply(seq_len(nrow(sheet)), function(i) {
    cell <- \(name) if (name %in% names(sheet) && nzchar(sheet[[name]][i])) sheet[[name]][i]
    tryCatch(event_from_cells(run, cell, order, marks), condshm_error = function(problem) {
      # The job would otherwise name its own flags, such as --time.
      text <- gsub("`(\\w+)`", "the cell '\\1'", plain_message(problem))
      stop_reading(list(path = path), c(x = "Line {attr(sheet, 'lines')[i]}: {text}"), "events")
    })
  })
  structure(do.call(rbind, c(list(no_events), events)), passed = attr(sheet, "passed"))
}

# A day beyond the 12th on any line settles the order for all of them.
sheet_date_order <- function(text) {
  fields <- capture(text, "^(\\d{1,2})([./-])(\\d{1,2})[./-]\\d{2,4}")
  shown <- c(dmy = 1, mdy = 3)
  shown <- names(shown)[vapply(shown, \(i) any(as.numeric(fields[, i]) > 12, na.rm = TRUE), TRUE)]
  if (length(shown) > 0 || "." %in% fields[, 2]) c(shown, "dmy")[1]
}

event_from_cells <- function(run, cell, order, marks) {
  type <- check_choice(tolower(cell("type") %||% ""), "type", eval(formals(log_event)$type))
  channels <- c(all_sensors(run), spare_names(run), spec_of(run)$confounders)
  sensors <- cell("sensors")
  if (!is.null(sensors) && !sensors %in% channels) {
    sensors <- split_names(gsub(";", ",", sensors), channels)
    words <- unlist(strsplit(sensors, "\\s+"))
    if (all(tolower(words) %in% tolower(channels))) sensors <- words
    sensors <- in_known_case(sensors, channels)
  }
  time_in <- function(name) {
    if (is.null(cell(name)) || !has_calendar(clock_of(run))) return(cell(name))
    iso_from_sheet(cell(name), order)
  }
  rate <- typed_number(cell("rate"), marks)
  new_event(run, time_in("time"), type, sensors, time_in("end"), cell("note"), rate)
}

# A spreadsheet rewrites dates in the form of its own country. What is not understood, such as an
# unknown zone, comes back as it is, to be refused as a time.
iso_from_sheet <- function(text, order) {
  # A cell that has lost its date format holds Excel's count of days, here of 1982 to 2064.
  if (matches("^[345]\\d{4}([.,]\\d+)?$", text)) {
    wall <- round(as.numeric(chartr(",", ".", text)) * day_seconds + epoch_table$excel$zero)
    return(format(.POSIXct(wall, "UTC")))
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
  words <- paste0(sides$sensor, ", ", sides$level, ": ", sides$words, recycle0 = TRUE)
  say_list("triggers", words, passed)
  for (i in seq_along(words)) {
    ends <- cpp_range(as.numeric(table[[sides$sensor[i]]]))
    beyond <- if (sides$on[i] == "reading") {
      max(sides$bound[i] - ends[2], ends[1] - sides$bound[i])
    } else {
      abs(sides$bound[i])
    }
    if (!isTRUE(diff(ends) > 0 && beyond > farthest_level * diff(ends))) next
    warn_condshm("trigger",
      "The level ({words[i]}) is far from anything that the sensor has read, which is
       {format_number(ends[1])} to {format_number(ends[2])}. Check its unit and its decimal mark."
    )
  }
}

say_events <- function(run, passed = NULL) {
  log <- run$events
  at <- \(time) format_time(time, clock_of(run))
  sensors <- ifelse(lengths(log$sensors) > 0, vapply(log$sensors, list_of, "", Inf), "all sensors")
  say_list("events", paste0(
    at(log$time), ifelse(is.na(log$end), "", paste(" to", at(log$end))), ", ", log$type, ": ",
    sensors,
    ifelse(is.na(log$rate), "", paste0(", ", format_number(log$rate), " a year")), recycle0 = TRUE
  ), passed)
}

# `passed` names the sheet's columns and lines that were not used.
say_list <- function(what, items, passed) {
  message(
    "The ", what, " are now:", if (length(items) > 0) paste0("\n  ", items) else " none.",
    if (length(passed) > 0) paste0("\n  not used: ", list_of(passed, Inf))
  )
}
