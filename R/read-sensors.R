#' Read logger files
#'
#' Reads one file or many into one table, and works out their form. Where a file can be read in two
#' ways, it stops and names the argument that settles the matter.
#'
#' @section Files:
#' * Text with commas, semicolons, tabs, bars or spaces between fields, perhaps gzipped; and Excel
#'   workbooks, which need the package readxl.
#' * UTF-8 and UTF-16, with or without a byte-order mark. Anything else is taken as Windows-1252,
#'   which can only affect names and units.
#' * Campbell TOA5, Onset HOBO and HBM catman exports.
#' * Title lines, comments that start with `#`, a row of units, no header, empty rows and columns.
#'
#' Record numbers, HOBO's events and columns of text are left out. A footer, or a last line that was
#' visibly cut short, is left out with a warning. A unit in brackets after a name moves to the
#' units.
#'
#' @section Times:
#' Dates and times may be in one column or two, with month names, AM and PM, fractions of a second
#' and zones. Columns of year, month, day and hour work too, and so do Unix and Excel times under a
#' name such as `time`. Two-digit years run from 1970 to 2069.
#'
#' The order of day, month and year is the only one that gives real dates, or else the one under
#' which the readings are regular. Files that are read together settle it for each other.
#'
#' A zone that the file states is always used. Otherwise times are in `tz`, and the hour that autumn
#' repeats is told apart by the rows' order.
#'
#' @section Numbers:
#' Decimal points and decimal commas are told apart, and so are thousands separators where some
#' value shows which is which. If every value looks like `1,234`, the mark is a decimal one, unless
#' commas also separate the fields. Empty cells, `NA`, `N/A`, `NaN`, `NULL`, `INF`, dashes, Excel's
#' errors and catman's -1000000 are missing. A likely code such as -9999 that is not in `na` gets a
#' warning.
#'
#' @param file A character vector of paths. Rows that share a time are merged, and it is an error if
#'   their readings differ.
#' @param ... Must be empty. Give the other arguments by name.
#' @param time The name or number of the time column, or of the date and the time-of-day columns.
#'   `NULL` finds them.
#' @param date_order `"dmy"`, `"mdy"` or `"ymd"`; or `NULL` to work it out.
#' @param tz A string such as `"Europe/Berlin"`: the zone of times that state none, and of the
#'   result. `NULL` is the file's zone, or else UTC.
#' @param na A vector of more numbers or strings that mean missing, such as `-200`.
#' @param decimal `"."` or `","`; or `NULL` to work it out.
#' @param encoding A string such as `"CP1250"`; or `NULL` to work it out.
#' @param sheet The name or number of a workbook's sheet. `NULL` takes the first that is not empty.
#' @param origin A date-time, for files whose time column counts seconds from it.
#' @return A data frame, sorted by its first column `time` (POSIXct), with numeric channels. Its
#'   attribute `"units"` is a named character vector of the units that the files give.
#' @seealso [downsample()]
#' @examples
#' file <- system.file("extdata", "logger.csv", package = "condshm")
#' writeLines(readLines(file, 5))
#'
#' readings <- read_sensors(file, tz = "Europe/Berlin", na = -9999)
#' head(readings)
#' attr(readings, "units")
#' @export
read_sensors <- function(file, ..., time = NULL, date_order = NULL, tz = NULL, na = NULL,
                         decimal = NULL, encoding = NULL, sheet = NULL, origin = NULL) {
  check_dots(...)
  options <- read_options(
    time = time, date_order = date_order, tz = tz, na = na, decimal = decimal, encoding = encoding,
    sheet = sheet, origin = origin
  )
  tables <- list()
  for_each_file(file, options, function(table, position) tables[[position]] <<- table)
  merge_tables(tables)
}

read_options <- function(...) {
  check_dots(..., .allowed = setdiff(names(formals(read_sensors)), c("file", "...")))
  options <- Filter(Negate(is.null), list(...))
  for (name in intersect(names(options), c("tz", "encoding"))) check_string(options[[name]], name)
  check_choice(options$date_order %||% "ymd", "date_order", date_orders)
  check_choice(options$decimal %||% ".", "decimal", c(".", ","))
  if (!is.null(options$tz) && !options$tz %in% c("UTC", OlsonNames())) {
    stop_argument("tz", "a zone from OlsonNames(), such as \"Europe/Berlin\"", options$tz)
  }
  if (!is.atomic(options$na %||% 0)) stop_argument("na", "numbers or strings", options$na)
  if (!is.atomic(options$time %||% 1) || length(options$time) > 2) {
    stop_argument("time", "one or two names or numbers", options$time)
  }
  options
}

# Calls visit(table, position) for each file, and returns the order of their dates if it had to be
# worked out. A file whose dates are ambiguous waits for the others, or takes the order `known`.
for_each_file <- function(files, options, visit, fail = \(problem, position) stop(problem),
                          known = NULL) {
  if (!is.character(files) || length(files) == 0 || anyNA(files)) {
    stop_argument("file", "one or more paths", files)
  }
  check_files_exist(files)
  orders <- known
  waiting <- list()
  progress <- new_progress("Reading files")
  attempt <- function(i, wait) {
    table <- tryCatch(read_file(files[i], options), condshm_error = identity)
    if (wait && inherits(table, "condshm_error_date_order")) {
      waiting[[as.character(i)]] <<- table
    } else if (inherits(table, "error")) {
      fail(table, i)
    } else {
      orders <<- union(orders, attr(table, "date_order"))
      visit(table, i)
    }
    progress(i / length(files))
  }
  for (i in seq_along(files)) attempt(i, TRUE)
  if (length(orders) == 1) options$date_order <- orders
  for (i in as.integer(names(waiting))) attempt(i, FALSE)
  orders
}

# A sheet is a file as text: `head` (the rows above the data, a matrix), `body` (a list of columns),
# and `lines` (the body's line numbers).
read_file <- function(path, options) {
  bytes <- read_bytes(path)
  sheet <- if (is_workbook(bytes)) {
    workbook_sheet(path, options)
  } else {
    text_sheet(decode_text(bytes, options$encoding, path), path, options)
  }
  sheet <- name_columns(sheet)
  sheet$clock <- find_clock(sheet, options)
  sheet$clock$suffixes <- suffix_columns(sheet)
  sheet <- keep_data_rows(sheet)
  channels <- read_channels(sheet, options)
  time <- read_times(sheet, options)
  warn_unsorted(time, sheet)

  kept <- channels$rows
  table <- list2DF(c(list(time = time[kept]), lapply(channels$values, `[`, kept)))
  structure(
    merge_rows(table, paste("in", basename(path))),
    units = channels$units, date_order = attr(time, "date_order"),
    written = as.numeric(time[length(time)])
  )
}

# Sorts by time and joins the rows that share one.
merge_rows <- function(table, where) {
  time <- as.numeric(table$time)
  if (!is.unsorted(time, strictly = TRUE)) return(table)
  known <- sort(unique(time))
  row <- match(time, known)
  merged <- lapply(stats::setNames(nm = names(table)[-1]), function(name) {
    present <- which(!is.na(table[[name]]))
    values <- table[[name]][present]
    column <- replace(rep(NA_real_, length(known)), row[present], values)
    clash <- present[abs(column[row[present]] - values) > 1e-13 * abs(values)]
    if (length(clash) > 0) stop_clash(name, table$time[clash[1]], where)
    column
  })
  list2DF(c(list(time = .POSIXct(known, attr(table$time, "tzone"))), merged))
}

stop_clash <- function(name, time, where) {
  stop_condshm("duplicate",
    "Channel {.field {name}} has different readings at the same time {where}, first at
     {format(time, '%Y-%m-%d %H:%M:%S')}.",
    i = "If the clock changed in autumn, give its zone in {.arg tz}. If these are different
         sensors, read them apart and rename them."
  )
}

merge_tables <- function(tables) {
  units <- merge_units(lapply(tables, attr, "units"))
  zone <- attr(tables[[1]]$time, "tzone")
  channels <- unique(unlist(lapply(tables, \(table) names(table)[-1])))
  stack <- \(name) unlist(lapply(tables, \(table) table[[name]] %||% rep(NA_real_, nrow(table))))
  columns <- lapply(stats::setNames(nm = c("time", channels)), stack)
  columns$time <- .POSIXct(columns$time, zone)
  structure(merge_rows(list2DF(columns), "in two files"), units = units)
}

merge_units <- function(units) {
  units <- unlist(unname(units)) %||% character()
  clash <- names(units)[units != units[match(names(units), names(units))]]
  if (length(clash) > 0) {
    stop_condshm("file",
      "Channel {.field {clash[1]}} comes in different units:
       {.val {unique(units[names(units) == clash[1]])}}.",
      i = "Read these files apart and convert one."
    )
  }
  units[!duplicated(names(units))]
}

check_files_exist <- function(files) {
  absent <- files[!file.exists(files) | dir.exists(files)]
  if (length(absent) > 0) stop_condshm("file", "There is no file {.file {absent}}.")
}
