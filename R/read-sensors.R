#' Read logger files
#'
#' Reads one file or many into one table. It works out each file's form from its first lines, and
#' checks every line against that. Where a file can be read in two ways, it stops and names the
#' argument that settles the matter. A message says how the files were read, and what was left out.
#'
#' @section Files:
#' A file is text with commas, semicolons, tabs, bars or spaces between its fields, and may be
#' gzipped. Excel workbooks are read too. The exports of Campbell, Onset HOBO, HBM catman and
#' LabVIEW need no arguments.
#'
#' UTF-8, UTF-16 and UTF-32 are recognised. Chinese, Japanese and Korean encodings may be guessed,
#' and any other text is taken as Windows-1252. If the names then look like another script there is
#' a warning, and you should give `encoding`.
#'
#' Above the rows there may be title lines, comments that start with `#`, a header of one or several
#' rows, and a row of units. The header may be absent, or repeated further down with its channels in
#' another order. A unit in brackets after a name moves to the units. Quoted cells may hold line
#' breaks. A long table, in which one or more columns name each row's channel, is turned into a wide
#' one.
#'
#' Columns of text, a logger's events, and columns that count the rows or restate the time are left
#' out. In a file of up to 20 rows a real channel may look like a counter or a clock, so there the
#' column's name or place must say so too. Remarks, totals at the end, a half-written last line and
#' the zero bytes of a power cut are left out with a warning, and so is a file without rows among
#' others. Any other line without a time is an error.
#'
#' @section Times:
#' Dates and times may be in one column or several, with month names, AM and PM, fractions of a
#' second and zones. Columns of year, month, day or day of the year, hour and minute work too.
#' Numbers are taken as Unix (seconds to nanoseconds), Excel, MATLAB or LabVIEW times if that puts
#' them between 1989 and 2045, or else as seconds from a start that the file states. Two-digit years
#' run from 1970 to 2069. A file has one clock: a second one among the channels is an error.
#'
#' The order of day, month and year is the only one that gives real dates, or else the one under
#' which the readings are regular. Files that are read together settle it for each other.
#'
#' A zone that the file states, in its times, its header or a title line, is always used, and one
#' that is not known, such as BST, gets a warning unless `tz` is given. Otherwise times are in `tz`,
#' and the hour that autumn repeats is told apart by the rows' order.
#'
#' @section Numbers:
#' Decimal points and decimal commas are told apart, and so are thousands separators where some
#' value shows which is which. If every value looks like `1,234`, the mark is a decimal one, unless
#' commas also separate the fields. Empty cells, `NA`, `N/A`, `NaN`, `NULL`, `INF`, dashes, Excel's
#' errors and catman's -1000000 are missing. A likely code such as -9999 that is not in `na` gets a
#' warning.
#'
#' @section Limits:
#' The rows must start within 1,000 lines of `skip`. A line may have 4,096 fields, not counting
#' empty ones at its end. A file may have 2 GB, or more if it is UTF-8 and all its lines have one
#' shape. A workbook whose cells are spread over more than 20 times their number, and half a million
#' more, is refused. Times must lie between 1700 and 2300.
#'
#' @param file A character vector of files, folders, or patterns such as `"logs/*.csv"`. Rows
#'   that share a time are merged.
#' @param ... Must be empty. Give the other arguments by name.
#' @param time Names or numbers of the columns that make up the time, from the largest part to the
#'   smallest. `NULL` finds them.
#' @param date_order `"dmy"`, `"mdy"` or `"ymd"`; or `NULL` to work it out.
#' @param tz A string such as `"Europe/Berlin"`: the zone of times that state none, and of the
#'   result. `NULL` is the file's zone, or else UTC.
#' @param na A vector of more numbers or strings that mean missing, such as `-200`.
#' @param decimal `"."` or `","`; or `NULL` to work it out.
#' @param encoding A string such as `"CP1250"`; or `NULL` to work it out.
#' @param sheet The name or number of a workbook's sheet. `NULL` takes the first that is not empty.
#' @param origin A date-time, for files whose time column counts from it; or the first row's day,
#'   for a `format` that has only the time of day.
#' @param format A string, or `NULL` to work it out: the codes of [strptime()] for the time columns
#'   joined by spaces; `"unix"`, `"excel"`, `"matlab"` or `"labview"`; or, for a count from
#'   `origin`, `"ms"`, `"seconds"`, `"minutes"`, `"hours"` or `"days"`.
#' @param skip A whole number of lines to pass over at the top, or `NULL`.
#' @param header `TRUE` if the first line after `skip` has the names, `FALSE` if no line has, the
#'   number of that line in the file, or a name for each column. `NULL` finds them.
#' @param long For a long table, the columns of names and then the columns of values, as in
#'   `c("sensor", "value")`. `FALSE` for a wide one; `NULL` to work it out.
#' @param duplicates What to do where rows share a time and differ: `"error"` (or `NULL`),
#'   `"first"`, `"last"` or `"mean"`.
#' @return A data frame, sorted by its first column `time` (POSIXct), with numeric channels. Its
#'   attribute `"units"` is a named character vector of the units that the files give, which plots
#'   and the report use. The attribute `"reading"` is a data frame of each `file`, its `rows`, its
#'   `form` and what was `left_out`.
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
                         decimal = NULL, encoding = NULL, sheet = NULL, origin = NULL,
                         format = NULL, skip = NULL, header = NULL, long = NULL,
                         duplicates = NULL) {
  check_dots(...)
  given <- mget(setdiff(names(formals(read_sensors)), c("file", "...")))
  tables <- list()
  reading <- read_files(file, exec(read_options, !!!given), function(table, position) {
    tables[[position]] <<- table
  })
  with_attributes(merge_tables(Filter(Negate(is.null), tables), duplicates), reading = reading)
}

read_options <- function(...) {
  check_dots(..., .allowed = setdiff(names(formals(read_sensors)), c("file", "...")))
  options <- Filter(Negate(is.null), list(...))
  are_columns <- \(x, count) (is.character(x) || is.numeric(x)) && length(x) %in% count && !anyNA(x)
  for (name in names(options)) {
    x <- options[[name]]
    must <- \(is_valid, wanted) if (!is_valid) stop_argument(x, wanted, name)
    switch(name,
      encoding = check_string(x, name = name), skip = check_whole(x, 0, 1e9, name = name),
      date_order = check_choice(x, date_orders, name = name),
      decimal = check_choice(x, c(".", ","), name = name),
      duplicates = check_choice(x, c("error", "first", "last", "mean"), name = name),
      format = if (!is_string(x) || !is_strptime(x)) {
        check_choice(x, c(epochs, count_units), name = name)
      },
      tz = must(
        is_string(x) && x %in% OlsonNames(), "a zone from OlsonNames(), such as \"Europe/Berlin\""
      ),
      na = must(is.atomic(x), "numbers or strings"),
      time = must(are_columns(x, 1:7), "names or numbers"),
      sheet = must(are_columns(x, 1), "one name or number"),
      long = must(
        isFALSE(x) || are_columns(x, 2:most_columns), "the columns of names and of values, or FALSE"
      ),
      header = must(
        rlang::is_bool(x) || is_number(x) || is.character(x) && length(x) > 1,
        "TRUE, FALSE, a line's number, or a name for each column"
      )
    )
  }
  options
}

count_units <- c("ms", "seconds", "minutes", "hours", "days")

# Calls visit(table, position) for each file, and returns the order of their dates if it had to be
# worked out. A file whose dates are ambiguous waits for the others, or takes the one of `orders`.
for_each_file <- function(files, options, visit, fail, orders = NULL, read = read_file) {
  # Whether the file has to wait.
  attempt <- function(i, may_wait) {
    table <- tryCatch(read(files[i], options), condshm_error = identity)
    if (may_wait && inherits(table, "condshm_error_date_order")) return(TRUE)
    orders <<- union(orders, attr(table, "date_order"))
    if (inherits(table, "error")) fail(table, i) else visit(table, i)
    FALSE
  }
  waits <- with_progress("Reading files", seq_along(files), \(i) attempt(i, TRUE))
  if (length(orders) == 1) options$date_order <- orders
  for (i in which(as.logical(waits))) attempt(i, FALSE)
  orders
}

# A folder stands for the files in it, but for hidden ones and Office's locks, and a pattern for
# those that it matches.
expand_files <- function(paths) {
  if (!is.character(paths) || length(paths) == 0 || anyNA(paths)) {
    stop_argument(paths, "one or more paths", "file")
  }
  found <- as.list(paths)
  for (i in which(!utils::file_test("-f", paths))) {
    files <- c(list.files(paths[i], "^[^~]", full.names = TRUE), Sys.glob(paths[i]))
    found[[i]] <- files[utils::file_test("-f", files)]
  }
  absent <- paths[lengths(found) == 0]
  if (length(absent) > 0) stop_condshm("file", "There is no file {.file {absent}}.")
  unlist(found)
}

# Visits each file's table, and says how they were read. Among several, a file without rows is only
# a warning.
read_files <- function(files, options, visit) {
  readings <- empty <- list()
  for_each_file(expand_files(files), options, function(table, position) {
    readings[[position]] <<- attr(table, "reading")
    visit(table, position)
  }, function(problem, position) {
    if (!inherits(problem, "condshm_error_empty")) stop(problem)
    empty[[length(empty) + 1]] <<- problem
  })
  if (length(readings) == 0) stop(empty[[1]])
  for (problem in empty) warn_condshm("empty", "{plain_message(problem)} The file was left out.")
  reading <- do.call(rbind, readings)
  say_reading(reading)
  reading
}
