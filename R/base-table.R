# A user's table as a list of columns, and those columns as numbers and times.

# A very large plain data frame is not copied: R itself never changes one in place.
as_table <- function(data, name, time = NULL) {
  data <- as_data_frame(data, name, time)
  as.list(if (inherits(data, "data.table") || prod(dim(data)) < 1e7) unshared(data) else data)
}

check_columns <- function(table, wanted, name) {
  absent <- setdiff(wanted, names(table))
  if (length(absent) > 0) {
    stop_condshm("column",
      "{.arg {name}} has no {cli::qty(absent)}column{?s} {.field {absent}}.",
      i = "It has {list_of(names(table), 12)}. Give a dead sensor a column of NA."
    )
  }
  twice <- intersect(wanted, names(table)[duplicated(names(table))])
  if (length(twice) > 0) {
    stop_condshm("column", "{.arg {name}} has several columns named {.field {twice}}. Rename them.")
  }
}

# Text that is partly numbers is a damaged sensor column, which `.` must not pass over.
is_sensor_column <- function(column) {
  if (is.numeric(column)) return(TRUE)
  if (!is.character(column) && !is.factor(column)) return(FALSE)
  numbers <- is_number_text(unique(thin_rows(column, 1e4)))
  is_label <- is.factor(column) && all(numbers, na.rm = TRUE) && length(numbers) < 50
  !is_label && sum(numbers, na.rm = TRUE) > max(1, sum(!numbers, na.rm = TRUE))
}

read_column <- function(column, name) {
  if (!is.numeric(column) && is.atomic(column) && all(is.na(column))) {
    return(rep(NA_real_, length(column)))
  }
  if (!is.numeric(column) || NCOL(column) != 1) stop_not_numeric(column, name)
  column <- as.double(column)
  if (max(abs(cpp_range(column))) > 1e300 && !is.finite(sum(column, na.rm = TRUE))) {
    stop_condshm("value",
      "Column {.field {name}} is infinite in {describe_rows(which(abs(column) > 1e300))}.",
      i = "Replace these values with NA."
    )
  }
  column
}

stop_not_numeric <- function(column, name) {
  rows <- if (is.character(column) || is.factor(column)) which(!is_number_text(column))
  stop_condshm("value",
    "Column {.field {name}} must be numeric, not {class(column)[1]}.",
    x = if (length(rows) > 0) {
      "It has text such as {.val {as.character(column[rows[1]])}} in {describe_rows(rows)}."
    },
    i = "Convert it to numbers with NA for missing readings, or list the sensors in `cbind()`."
  )
}

read_columns <- function(table, names) Map(read_column, table[names], names)

is_iso_text <- function(column) {
  if (!is.character(column) && !is.factor(column)) return(FALSE)
  any(grepl(iso_pattern, as.character(head(column, 100)), perl = TRUE))
}

find_time_column <- function(table, time) {
  if (!is.null(time)) {
    check_string(time)
    check_columns(table, time, "data")
    return(time)
  }
  found <- names(table)[vapply(table, inherits, TRUE, c("POSIXt", "Date"))]
  if (length(found) == 0) found <- names(table)[vapply(table, is_iso_text, TRUE)]
  if (length(found) > 1) {
    stop_condshm("time", "Columns {.field {found}} all hold times.", i = "Name one in {.arg time}.")
  }
  if (length(found) == 1) found
}

# The values of a time column with their kind and zone. Text without a zone is read in `tz`.
read_time <- function(column, name, tz = "UTC") {
  if (is.character(column) || is.factor(column)) {
    parsed <- parse_iso(column, tz)
    check_time_present(parsed, name, "Write times like 2024-02-18 13:00:00, or use read_sensors().")
    column <- parsed
  }
  time <- if (inherits(column, "POSIXt")) {
    zone <- attr(column, "tzone")[1] %||% ""
    # A time without a zone would otherwise follow the process that happens to read it.
    list(
      values = as.numeric(as.POSIXct(column)), kind = "datetime",
      tz = if (nzchar(zone)) zone else "UTC", shown = zone
    )
  } else if (inherits(column, "Date")) {
    list(values = as.numeric(column) * day_seconds, kind = "date", tz = "UTC")
  } else if (is.numeric(column) || length(column) == 0) {
    list(values = as.numeric(column), kind = "number", tz = "UTC")
  } else {
    stop_condshm("time",
      "Column {.field {name}} must hold date-times, dates, ISO 8601 text or numbers."
    )
  }
  check_time_present(time$values, name, "Give these rows a time, or remove them.")
  time
}

check_time_present <- function(values, name, remedy) {
  rows <- if (anyNA(values) || !all(is.finite(cpp_range(values)))) which(!is.finite(values))
  if (length(rows) > 0) {
    stop_condshm("time",
      "Column {.field {name}} has no valid time in {describe_rows(rows)}.", i = remedy
    )
  }
}

check_time_order <- function(values, name) {
  if (!is.unsorted(values, strictly = TRUE)) return(invisible())
  unsorted <- is.unsorted(values)
  stop_condshm("time",
    "Column {.field {name}} {if (unsorted) 'is unsorted' else 'has repeated times'} in
     {describe_rows(which(if (unsorted) diff(values) < 0 else diff(values) == 0) + 1)}.",
    i = "Sort the rows by time and remove repeats. If the clock changed in autumn, give the
         column its time zone."
  )
}

# data.table sorts and sets columns in place, so nothing that is kept or returned may share them.
unshared <- function(x) data.table::copy(x)

# The index of an xts or zoo object becomes the column `time`.
as_data_frame <- function(data, name, time = NULL) {
  if (inherits(data, "zoo") && !is.null(colnames(data))) {
    check_installed(if (inherits(data, "xts")) "xts" else "zoo", "A time series")
    index <- zoo::index(data)
    if (inherits(index, c("yearmon", "yearqtr"))) index <- zoo::as.Date(index)
    attr(index, "tclass") <- NULL
    index <- setNames(list(index), time %||% "time")
    return(list2DF(c(index, as.data.frame(zoo::coredata(data)))))
  }
  if (is.matrix(data) && !is.null(colnames(data))) data <- as.data.frame(unclass(data))
  if (!is.data.frame(data)) stop_argument(data, "a data frame, or a matrix with column names", name)
  data
}

# `table` with `columns` replaced or added, in its own class, and sharing nothing with it.
with_columns <- function(table, columns) {
  kept <- attributes(table)
  result <- c(table)
  others <- !names(result) %in% names(columns)
  result[others] <- unshared(result[others])
  result[names(columns)] <- columns
  kept[c("names", ".internal.selfref", "index")] <- NULL
  if (any(kept[["sorted"]] %in% names(columns))) kept[["sorted"]] <- NULL
  kept$row.names <- .row_names_info(table, 0L)
  attributes(result) <- c(list(names = names(result)), unshared(kept))
  if (inherits(result, "data.table")) data.table::setalloccol(result) else result
}

matrix_columns <- function(x, prefix = "") {
  columns <- lapply(seq_len(ncol(x)), \(j) as.vector(x[, j]))
  setNames(columns, paste0(prefix, colnames(x), recycle0 = TRUE)[seq_along(columns)])
}

# Whether two readings are both there, and differ by more than a round trip through text.
is_other <- function(first, second) (abs(first - second) > 1e-13 * abs(first)) %in% TRUE

# The same, or one of them is missing and the other is not.
differs <- function(first, second) xor(is.na(first), is.na(second)) | is_other(first, second)
