# Which columns are channels.

hobo_event <- "^(Coupler|Host Connect|Stopped|Started|End Of File|Button|Bad Battery|Good Battery)"
record_name <- paste0(
  "^(#|n|no\\.?|nr\\.?|rec(ord)?(.?(nbr|no|nr|num(ber)?|id))?|(.*[ _])?id|index|idx|row|line|scan|",
  "seq(uence)?|sample|entry|counter|)$"
)

# Adds the sheet's `channels`, a named list of columns, and their `channel_units`.
read_channels <- function(sheet, options, time, label = NULL) {
  names <- column_names(sheet)
  columns <- setdiff(seq_along(names), c(sheet$clock$columns, label))
  events <- columns[matches(hobo_event, sheet$labels[columns])]
  events <- Filter(\(j) all(is.na(column_numbers(sheet, j))), events)
  empty <- Filter(\(j) all(is.na(sheet$cells[[j]])), which(sheet$names == ""))
  columns <- setdiff(columns, c(events, empty))
  found <- lapply(columns, read_numbers, sheet = sheet, na = options$na)
  sheet$text_columns <- columns[lengths(found) == 0]
  columns <- columns[lengths(found) > 0]
  found <- setNames(Filter(length, found), channel_names(names[columns]))
  values <- follow_headers(fields_of(found, "values"), columns, sheet)
  values <- without_codes(values, c(options$na, if (is_catman(sheet$head)) -1e6))
  is_record <- counts_rows(sheet, columns, values)
  is_time <- !is_record & restates_time(sheet, columns, values, time)
  left_out <- list(
    text = sheet$text_columns, events = events, "counts the rows" = columns[is_record],
    "restates the time" = columns[is_time]
  )
  for (why in names(left_out)) sheet <- leave_out(sheet, names[left_out[[why]]], why)
  is_kept <- !is_record & !is_time
  if (!any(is_kept)) stop_reading(sheet, "file", "It has no numeric column beside the time.")
  sheet$channel_columns <- columns[is_kept]
  sheet$channels <- values[is_kept]
  sheet$channel_units <- mapply(`%||%`, fields_of(found, "unit"), sheet$units[columns])[is_kept]
  sheet$event_rows <- which(Reduce(`|`, lapply(sheet$cells[events], Negate(is.na)), FALSE))
  warn_missing_codes(sheet)
  sheet
}

# A second column of times among the channels is the clock of those that follow it.
check_one_clock <- function(sheet) {
  own <- sheet$sample[[sheet$clock$columns[1]]]
  for (j in intersect(which(sheet$dated), sheet$text_columns)) {
    is_among <- j > min(sheet$channel_columns) && j < max(sheet$channel_columns)
    cells <- sheet$sample[[j]]
    if (!is_among || all(cells == own | cells == "") || all(cells == cells[1])) next
    stop_reading(sheet, "time",
      "{.field {column_names(sheet)[j]}} has other times, for the channels that follow it.",
      "Save each clock with its channels as a file, and read those together. If one clock is
       right for all, name it in {.arg time}."
    )
  }
}

follow_headers <- function(values, columns, sheet) {
  given <- values
  is_moved <- vapply(fields_of(sheet$headers, "order"), is.unsorted, TRUE)
  for (header in sheet$headers[cumsum(is_moved) > 0]) {
    source <- match(header$order[columns], columns)
    if (anyNA(source)) stop_header(sheet, header$line)
    is_later <- sheet$lines > header$line
    values <- Map(\(own, other) replace(own, is_later, other[is_later]), values, given[source])
  }
  values
}

# Whole numbers that go up by one with each row. In a short file a channel may do that too, so there
# the name or the place must say so as well.
counts_rows <- function(sheet, columns, values) {
  rows <- head(seq_along(sheet$lines), 1e4)
  steps <- length(rows) - 1
  values <- lapply(values, `[`, rows)
  is_whole <- (!has_marks(sheet, columns) | !is.null(sheet$workbook)) &
    vapply(values, \(own) isTRUE(mean(own == round(own), na.rm = TRUE) == 1), TRUE)
  is_named <- sheet$has_header & matches(record_name, sheet$labels[columns])
  is_first <- columns < min(sheet$clock$columns) & steps > 0
  ones <- vapply(values, \(own) max(sum(diff(own) %in% 1), sum(diff(own) %in% -1)), 1)
  counts <- is_whole &
    ((is_named | is_first) & ones >= 0.75 * steps - 0.25 | steps >= 20 & ones >= 0.95 * steps)
  counts & (!all(counts) | is_named)
}

# A column that runs with the clock, in some unit of time. In a short file a channel may do that
# too, so there its name or its size must say so as well.
restates_time <- function(sheet, columns, values, time) {
  rows <- thin_rows(seq_along(time), 200)
  seconds <- as.numeric(time[rows])
  fields <- as.POSIXlt(time[rows])
  parts <- list(
    year = fields$year + 1900, month = fields$mon + 1, day = fields$mday, doy = fields$yday + 1,
    hour = fields$hour, minute = fields$min, second = fields$sec
  )
  role <- named_roles(sheet)[columns]
  is_named <- matches(paste0(time_name, "|elapsed"), sheet$labels[columns])
  found <- vapply(seq_along(columns), function(k) {
    own <- values[[k]][rows]
    if (anyNA(own) || length(rows) < 3) return(FALSE)
    if (role[k] %in% names(parts) && all(own == parts[[role[k]]])) return(TRUE)
    epoch <- guess_epoch(own)
    # Another zone may put it a day off.
    is_epoch <- !is.null(epoch) && all(abs(epoch$zero + own * epoch$unit - seconds) < day_seconds)
    is_packed <- sheet$dated[columns[k]] %in% TRUE &&
      all(substr(sprintf("%.0f", own), 1, 4) == parts$year)
    is_packed || runs_with(own, seconds) && (is_epoch || is_named[k] || length(rows) > 20)
  }, TRUE)
  found & !all(found)
}

# Up to a tenth of a step, for a column that was rounded.
runs_with <- function(values, seconds) {
  slack <- median(abs(diff(seconds))) / 10
  units <- c(10^-c(0, 3, 6, 9), 60, 3600, day_seconds)
  any(vapply(units, \(unit) diff(range(values * unit - seconds)) < min(slack, unit + 60), TRUE))
}

warn_missing_codes <- function(sheet) {
  codes <- unlist(lapply(sheet$channels, likely_code))
  if (length(codes) > 0) warn_reading(sheet, "missing_code",
    "{list_of(sprintf('%.12g', unique(codes)))} in {list_of(names(codes), 5)} looks like a code for
     missing, and was read as a number.", "If it is one, add it to {.arg na}."
  )
}
