# The job's events and triggers, from tables that a person edits in a spreadsheet.

# A data frame of text, with each row's `lines` and whether it has `extra` cells. NULL if it is
# empty.
read_sheet <- function(path, options) {
  check_files_exist(path)
  text <- gsub("\ufeff", "", decode_text(file_bytes(path), options$encoding, path))
  text <- paste0(gsub("(?m)^(#|sep=).*$", "", gsub("\r\n?", "\n", text), perl = TRUE), "\n")
  separator <- c(regmatches(text, regexpr("[,;\t]", text)), ",")[1]
  # A quoted cell may hold separators and line ends. A quote anywhere else is only a character.
  pattern <- sprintf("(?: *\"(?:[^\"]|\"\")*+\" *|[^%1$s\\n]*)[%1$s\\n]", separator)
  cells <- regmatches(text, gregexpr(pattern, text, perl = TRUE))[[1]]
  before <- \(x) c(0, utils::head(cumsum(x), -1))
  record <- before(endsWith(cells, "\n"))
  line <- 1 + before(nchar(gsub("[^\n]", "", cells)))
  cells <- trim(substr(cells, 1, nchar(cells) - 1))
  is_quoted <- grepl("(?s)^\".*\"$", cells, perl = TRUE)
  cells[is_quoted] <- gsub("\"\"", "\"", trim(substr(cells, 2, nchar(cells) - 1)[is_quoted]))
  rows <- split(cells, record)
  filled <- vapply(rows, \(row) any(nzchar(row)), TRUE)
  if (!any(filled)) return(NULL)
  header <- tolower(rows[filled][[1]])
  rows <- unname(rows[filled][-1])
  columns <- lapply(
    seq_along(header), \(j) vapply(rows, \(row) if (j <= length(row)) row[j] else "", "")
  )
  structure(
    list2DF(stats::setNames(columns, header)[nzchar(header)]),
    lines = line[!duplicated(record)][filled][-1],
    extra = vapply(rows, \(row) any(nzchar(row[-which(nzchar(header))])), TRUE)
  )
}

read_job_triggers <- function(path, options, channels, sensors, clock) {
  if (is.null(path)) return(NULL)
  # A failed save must not take the levels away.
  sheet <- read_sheet(path, options) %||%
    stop_condshm("trigger", "{.file {path}} is empty. For no triggers, leave its header line.")
  place <- \(i) paste0(basename(path), ", line ", attr(sheet, "lines")[i])
  if (any(attr(sheet, "extra"))) {
    stop_condshm("trigger",
      "{place(which(attr(sheet, 'extra'))[1])} has more cells than there are columns.",
      i = "Between commas, a number with a decimal comma needs quotes."
    )
  }
  read_triggers(sheet, channels, sensors, clock, place)
}

read_events <- function(path, run, options) {
  sheet <- if (!is.null(path)) read_sheet(path, options)
  if (is.null(sheet)) return(no_events)
  header <- names(sheet) <- sub("^sensor$", "sensors", names(sheet))
  unknown <- setdiff(header, names(no_events))
  if (!all(c("time", "type") %in% header) || length(unknown) > 0 && !"note" %in% header) {
    stop_reading(list(path = path), c(
      x = "Its first line must name the columns time and type, and may add sensors, end, note
           and rate."
    ), "events")
  }
  options$date_order <- sheet_date_order(c(sheet$time, sheet[["end"]]), options$date_order)
  events <- lapply(seq_len(nrow(sheet)), function(i) {
    cell <- \(name) if (name %in% header && nzchar(sheet[[name]][i])) sheet[[name]][i]
    tryCatch(event_from_cells(run, cell, options), condshm_error = function(problem) {
      text <- paste0("Line ", attr(sheet, "lines")[i], ": ", plain_message(problem))
      stop_reading(list(path = path), c(x = "{text}"), "events")
    })
  })
  do.call(rbind, c(list(no_events), events))
}

# A day beyond the 12th on any line settles the order for all of them.
sheet_date_order <- function(text, given) {
  fields <- capture(text, "^(\\d{1,2})([./-])(\\d{1,2})[./-]\\d{2,4}")
  shown <- c(dmy = 1, mdy = 3)
  shown <- names(shown)[vapply(shown, \(i) any(as.numeric(fields[, i]) > 12, na.rm = TRUE), TRUE)]
  c(given, shown, if ("." %in% fields[, 2]) "dmy")[1]
}

event_from_cells <- function(run, cell, options) {
  type <- check_choice(tolower(cell("type") %||% ""), "type", eval(formals(log_event)$type))
  channels <- c(all_sensors(run), names(run[["spares"]]), spec_of(run)$confounders)
  sensors <- cell("sensors")
  if (!is.null(sensors) && !sensors %in% channels) {
    sensors <- split_names(gsub(";", ",", sensors), channels)
    words <- unlist(strsplit(sensors, "\\s+"))
    if (all(words %in% channels)) sensors <- words
  }
  time_in <- \(name) if (!is.null(cell(name))) iso_from_sheet(cell(name), options)
  new_event(
    run, time_in("time"), type, sensors, time_in("end"), cell("note"), trigger_number(cell("rate"))
  )
}

# A spreadsheet rewrites dates in the form of its own country.
iso_from_sheet <- function(text, options) {
  stamp <- read_stamps(text)
  if (grepl(iso_pattern, text, perl = TRUE) || is.na(stamp$clock)) return(text)
  sheet <- list(path = "the date", lines = 1, stamp = \(row) text)
  time <- .POSIXct(settle_dates(stamp$date, stamp$clock, sheet, options$date_order)$wall, "UTC")
  format(time, if (capture(text, stamp_pattern)[4] == "") "%Y-%m-%d" else "%Y-%m-%d %H:%M:%S")
}
