# The job's events, from a table that a person edits in a spreadsheet.

read_events <- function(path, run, options) {
  check_files_exist(path)
  text <- decode_text(file_bytes(path), options$encoding, path)
  lines <- join_wrapped_header(strsplit(gsub("\ufeff", "", text), "\n", fixed = TRUE)[[1]])
  numbers <- which(grepl("[^\\s,;\"]", lines, perl = TRUE) & !matches("^(#|sep=)", lines))
  if (length(numbers) == 0) return(no_events)
  separator <- c(regmatches(lines[numbers[1]], regexpr("[,;\t]", lines[numbers[1]])), ",")[1]
  cells <- split_loosely(lines[numbers], separator)
  header <- sub("^sensor$", "sensors", tolower(cells[1, ]))
  unknown <- setdiff(header, c(names(no_events), ""))
  if (!all(c("time", "type") %in% header) || length(unknown) > 0 && !"note" %in% header) {
    stop_reading(list(path = path), c(
      x = "Its first line must name the columns time and type, and may add sensors, end and note."
    ), "events")
  }
  events <- lapply(seq_along(numbers)[-1], function(i) {
    cell <- function(name) {
      if (name %in% header && nzchar(cells[i, name == header])) cells[i, name == header]
    }
    tryCatch(event_from_cells(run, cell, options), condshm_error = function(problem) {
      stop_reading(
        list(path = path), c(x = "Line {numbers[i]}: {plain_message(problem)}"), "events"
      )
    })
  })
  do.call(rbind, c(list(no_events), events))
}

event_from_cells <- function(run, cell, options) {
  type <- check_choice(tolower(cell("type") %||% ""), "type", eval(formals(log_event)$type))
  channels <- c(sensors_of(run), spec_of(run)$confounders)
  sensors <- cell("sensors")
  if (!is.null(sensors) && !sensors %in% channels) {
    sensors <- split_names(gsub(";", ",", sensors), channels)
    words <- unlist(strsplit(sensors, "\\s+"))
    if (all(words %in% channels)) sensors <- words
  }
  time_in <- \(name) if (!is.null(cell(name))) iso_from_sheet(cell(name), options)
  new_event(run, time_in("time"), type, sensors, time_in("end"), cell("note"))
}

# A spreadsheet rewrites dates in the form of its own country.
iso_from_sheet <- function(text, options) {
  stamp <- read_stamps(text)
  if (grepl(iso_pattern, text, perl = TRUE) || is.na(stamp$clock)) return(text)
  order <- options$date_order %||% if (grepl("^\\d{1,2}\\.", text)) "dmy"
  sheet <- list(path = "the date", lines = 1, stamp = \(row) text)
  time <- .POSIXct(settle_dates(stamp$date, stamp$clock, sheet, order)$wall, "UTC")
  format(time, if (capture(text, stamp_pattern)[4] == "") "%Y-%m-%d" else "%Y-%m-%d %H:%M:%S")
}
