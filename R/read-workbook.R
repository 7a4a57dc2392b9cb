# From an Excel workbook to a plain file, so that one path reads them all.

is_workbook <- function(path) starts_with_bytes(path, workbook_starts)

# Of .xlsx and .xls files.
workbook_starts <- c("504b0304", "d0cf11e0")

# `wanted` is a sheet's name or number, or a function that says of a sheet's first cells whether it
# is the one.
workbook_source <- function(path, scratch, wanted) {
  sheet <- list(path = path, file = scratch, separator = "\t", is_decoded = TRUE)
  # readxl trusts the extension over the bytes.
  is_zip <- starts_with_bytes(path, workbook_starts[1])
  book <- withr::local_tempfile(fileext = if (is_zip) ".xlsx" else ".xls")
  guarded(sheet, file.copy(path, book))
  read <- function(name, type, range = readxl::cell_limits(c(1, 1), c(NA, NA))) {
    guarded(sheet, suppressWarnings(readxl::read_excel(
      book, name, range, col_names = FALSE, col_types = type, .name_repair = "minimal",
      progress = FALSE
    )))
  }
  names <- guarded(sheet, readxl::excel_sheets(book))
  if (is.function(wanted)) wanted <- Find(\(name) wanted(read(name, "text", "A1:Z50")), names)
  chosen <- match(wanted %||% names, if (is.numeric(wanted)) seq_along(names) else names)
  if (anyNA(chosen)) stop_argument(wanted, paste("one of", list_of(names)), "sheet")
  places <- lapply(chosen, function(i) {
    (if (is_zip) guarded(sheet, xlsx_places(book, i))) %||% which(!is.na(read(i, "text")), TRUE)
  })
  filled <- which(lengths(places) > 0)
  if (length(filled) == 0) stop_reading(sheet, "empty", "It is empty.")
  sheet$workbook <- names[chosen[filled[1]]]
  if (length(filled) > 1) {
    warn_reading(
      sheet, "file", "only the sheet {.val {sheet$workbook}} was read. Choose with {.arg sheet}."
    )
  }
  places <- places[[filled[1]]]
  size <- apply(places, 2, max)
  if (prod(size) > 5e5 + 20 * nrow(places)) stop_reading(sheet, "file",
    "Its {nrow(places)} cells are spread over {size[1]} rows and {size[2]} columns.",
    "Delete the cells that lie far from the table."
  )
  cells <- read(sheet$workbook, "list")
  check_not_typed_as_dates(cells, sheet)
  text <- column_matrix(lapply(cells, cell_text))
  # readxl leaves a formula's error empty, which would take a trigger's bound away unseen.
  is_error <- attr(places, "is_error") & places[, 1] <= nrow(text) & places[, 2] <= ncol(text)
  text[take(places, is_error)] <- "#N/A"
  guarded(sheet, writeBin(line_bytes(do.call(paste, c(asplit(text, 2), sep = "\t"))), scratch))
  sheet
}

# The row and column of each cell, and whether it `is_error`. These come from the cells' references,
# because readxl would fill the whole rectangle.
xlsx_places <- function(path, position) {
  members <- utils::unzip(path, list = TRUE)
  found_in <- function(name, pattern) {
    connection <- withr::local_connection(unz(path, name, "rb"))
    text <- rawToChar(readBin(connection, "raw", members$Length[members$Name == name]))
    regmatches(text, gregexpr(pattern, text, perl = TRUE, useBytes = TRUE))[[1]]
  }
  id <- found_in("xl/workbook.xml", "<(\\w+:)?sheet [^>]*:id=\\K\"[^\"]*\"")[position]
  link <- sprintf("<Relationship (?=[^>]*Id=\\Q%s\\E)[^>]*Target=\"(/xl/)?\\K[^\"]*", id)
  target <- paste0("xl/", found_in("xl/_rels/workbook.xml.rels", link))
  cells <- found_in(target, "<(\\w+:)?c [^>]*?\\br=\"[A-Z]+\\d+\"[^>/]*>")
  if (length(cells) == 0) return(NULL)
  parts <- capture(cells, "\\br=\"([A-Z]?)([A-Z]?)([A-Z])(\\d+)")
  places <- cbind(as.numeric(parts[, 4]), 0)
  for (k in 1:3) places[, 2] <- places[, 2] * 26^nzchar(parts[, k]) + match(parts[, k], LETTERS, 0)
  structure(places, is_error = grepl("t=\"e\"", cells, fixed = TRUE))
}

# Readings in cells with a date's format come out as days in 1900.
check_not_typed_as_dates <- function(cells, sheet) {
  for (j in seq_along(cells)) {
    dates <- unlist(Filter(\(cell) inherits(cell, "POSIXct"), thin_rows(cells[[j]], 200)))
    days <- as.numeric(dates) / day_seconds + excel_days
    if (length(days) > 0 && mean(days > 2.01 & days < 15000 & abs(days - 1462.5) > 0.51) > 0.5) {
      stop_reading(sheet, "file",
        "The cells of column {j} are formatted as dates, but seem to hold readings.",
        "Format them as numbers."
      )
    }
  }
}

cell_text <- function(cells) {
  text <- character(length(cells))
  kind <- vapply(cells, \(cell) class(cell)[1], "")
  typed <- trim(unlist(cells[kind == "character"]))
  text[kind == "character"] <- csv_quoted(gsub("\\s", " ", typed))
  # In this form the workbook's own numbers cannot pass for those that were typed as text.
  numbers <- as.numeric(unlist(cells[kind == "numeric"]))
  is_whole <- numbers == round(numbers) & abs(numbers) < 1e15
  text[kind == "numeric"] <- sprintf(c("%.16e", "%.0f")[is_whole + 1], numbers)
  milliseconds <- round(1000 * as.numeric(unlist(cells[kind == "POSIXct"])))
  stamp <- format(.POSIXct(milliseconds %/% 1000, "UTC"), "%Y-%m-%d %H:%M:%S")
  # Excel keeps a time of day as a time on its day zero, in 1899 or 1904.
  stamp <- sub("^(1899-12-3[01]|1904-01-01) ", "", stamp)
  stamp <- sprintf("%s.%03d", stamp, as.integer(milliseconds %% 1000))
  # It keeps a date as its midnight.
  text[kind == "POSIXct"] <- sub(" 00:00:00.000$", "", stamp)
  text
}
