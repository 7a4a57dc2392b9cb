# One file: settle its description on a sample, read it once, and check the whole result.
#
# A sheet is that description as it grows: the source, the separator, the head, the columns' names
# and the clock, and then the cells.

# A table with its `units`, its `reading` (see read_sensors()), the `date_order` if that had to be
# worked out, and the time that was `written` last.
read_file <- function(path, options) {
  sheet <- file_source(path, withr::local_tempfile(), options)
  sheet <- name_columns(find_data_start(sample_sheet(sheet, options), options), options$header)
  warn_guessed_encoding(sheet, options)
  sheet$clock <- find_clock(sheet, options)
  sheet <- keep_data_lines(read_body(with_head_named(sheet), options), options)
  time <- read_times(sheet, options)
  order <- attr(time, "date_order")
  attr(time, "date_order") <- NULL
  check_era(unclass(time), sheet)
  given <- if (length(options$long) > 1) given_columns(sheet, options$long, "long")
  sheet <- read_channels(sheet, options, time, given[1])
  long <- if (!is.null(given)) given_long(sheet, given, unclass(time))
  if (is.null(options$long)) long <- find_long(sheet, time, options)
  sheet <- if (is.null(long)) {
    wide_table(sheet, time, options)
  } else {
    long_table(sheet, time, long, options)
  }
  with_attributes(
    sheet$table, units = Filter(nzchar, attr(sheet$table, "units")), date_order = order,
    written = as.numeric(last_of(time)), reading = describe_reading(sheet, order)
  )
}

file_source <- function(path, scratch, options = list()) {
  check_readable_form(path)
  if (is_workbook(path)) return(workbook_source(path, scratch, options$sheet))
  text_source(path, scratch, options)
}

# What stands above the rows beside the names is named too. Decimals there look like readings.
with_head_named <- function(sheet) {
  rows <- setdiff(seq_len(nrow(sheet$head)), sheet$header_row + 0:any(sheet$units != ""))
  below <- rows[rows > max(0, sheet$header_row, na.rm = TRUE) & !is_catman(sheet$head)]
  decimals <- rowSums(matches("^-?\\d*[.,]\\d+$", take(sheet$head, below)))
  untimed <- sheet$top_lines[below[decimals > length(reading_columns(sheet)) / 2]]
  if (length(untimed) > 0) {
    warn_reading(
      sheet, "file", "numbers without a time were left out: {describe_rows(untimed, 'line')}."
    )
  }
  above <- if (length(rows) > 0) describe_rows(sheet$top_lines[rows], "line")
  leave_out(sheet, above, "above the rows")
}

wide_table <- function(sheet, time, options) {
  if (is.null(options$time)) check_one_clock(sheet)
  warn_unsorted(time, sheet)
  table <- c(list(time = time), sheet$channels)
  rows <- sheet$event_rows[Reduce(`&`, lapply(take(sheet$channels, sheet$event_rows), is.na))]
  if (length(rows) > 0) {
    table <- take(table, -rows)
    sheet <- leave_out(sheet, lines_of(sheet, rows), "events without readings")
  }
  merged <- merge_rows(list2DF(table), paste("in", basename(sheet$path)), options$duplicates)
  repeats <- length(table$time) - nrow(merged)
  if (repeats > 0) sheet <- leave_out(sheet, count_of(repeats, "row"), "repeated times, merged")
  sheet$table <- with_attributes(merged, units = sheet$channel_units)
  sheet
}

describe_reading <- function(sheet, order) {
  separators <- c("," = "commas", ";" = "semicolons", "\t" = "tabs", "|" = "bars", " " = "spaces")
  time <- paste(column_names(sheet)[c(sheet$clock$stamp, sheet$clock$numbers)], collapse = " + ")
  header <- sheet$top_lines[without_missing(sheet$header_row)]
  form <- c(
    if (is.null(sheet$workbook)) separators[[sheet$separator]] else paste("sheet", sheet$workbook),
    if ("," %in% sheet$marks) "decimal commas", setdiff(sheet$encoding, "UTF-8"),
    last_of(glue("names in line {header}"), "no header"),
    sprintf("channels named in %s", sheet$long),
    sprintf("time in %s (%s)", time, list_of(c(order, attr(sheet$table$time, "tzone"))))
  )
  new_table(
    file = sheet$path, rows = nrow(sheet$table), form = toString(form),
    left_out = paste(sheet$left_out, collapse = "; ")
  )
}

say_reading <- function(reading) {
  if (NROW(reading) == 0) return(invisible())
  files <- if (nrow(reading) == 1) basename(reading$file) else count_of(nrow(reading), "file")
  form <- paste0(reading$form[1], if (any(reading$form != reading$form[1])) ", and other forms")
  left_out <- setdiff(unlist(strsplit(reading$left_out, "; ", fixed = TRUE)), "")
  left_out <- c(head(left_out, 6), if (length(left_out) > 6) "more in attr(, \"reading\")")
  # Without cli's markup, which would take longer than a small file does.
  rlang::inform(class = c("condshm_message_reading", "condshm_message"), paste0(
    glue("Read {count_of(sum(reading$rows), 'row')} from {files}: {form}."),
    if (length(left_out) > 0) paste0("\nLeft out: ", paste(left_out, collapse = "; "), ".")
  ))
}
