# From an Excel workbook to a plain file, so that one path reads them all.

is_zip <- function(path) identical(file_bytes(path, 4), as.raw(c(0x50, 0x4b, 3, 4)))

is_workbook <- function(path) {
  is_zip(path) || identical(file_bytes(path, 4), as.raw(c(0xd0, 0xcf, 0x11, 0xe0)))
}

# `wanted` is a sheet's name or number, or a function that says of a sheet's first cells whether it
# is the one.
workbook_source <- function(path, scratch, wanted) {
  sheet <- list(path = path, file = scratch, separator = "\t", is_decoded = TRUE)
  # readxl trusts the extension over the bytes.
  extension <- if (is_zip(path)) ".xlsx" else ".xls"
  if (!endsWith(tolower(path), extension)) {
    copy <- tempfile(fileext = extension)
    on.exit(unlink(copy), add = TRUE)
    guarded(sheet, file.copy(path, copy))
    path <- copy
  }
  read <- function(name, type, range) {
    tryCatch(error = \(problem) stop_reading(sheet, c(x = "{conditionMessage(problem)}")), {
      readxl::read_excel(
        path, name, range,
        col_names = FALSE, col_types = type, .name_repair = "minimal", progress = FALSE
      )
    })
  }
  names <- guarded(sheet, readxl::excel_sheets(path))
  if (is.function(wanted)) wanted <- Find(\(name) wanted(read(name, "text", "A1:Z50")), names)
  chosen <- if (is.null(wanted)) {
    seq_along(names)
  } else {
    match(wanted, if (is.numeric(wanted)) seq_along(names) else names)
  }
  if (anyNA(chosen)) stop_argument("sheet", paste("one of", list_of(names)), wanted)
  everything <- readxl::cell_limits(c(1, 1), c(NA, NA))
  extents <- lapply(chosen, function(i) {
    guarded(sheet, xlsx_extent(path, i)) %||% table_extent(read(i, "text", everything))
  })
  filled <- which(vapply(extents, `[[`, 1, "cells") > 0)
  if (length(filled) == 0) stop_reading(sheet, c(x = "It is empty."), "empty")
  sheet$workbook <- names[chosen[filled[1]]]
  if (length(filled) > 1) {
    warn_reading(
      sheet, "only the sheet {.val {sheet$workbook}} was read. Choose with {.arg sheet}."
    )
  }
  extent <- extents[[filled[1]]]
  if (extent$rows * extent$columns > 5e5 + 20 * extent$cells) {
    stop_reading(sheet, c(
      x = "Its {extent$cells} cells are spread over {extent$rows} rows and {extent$columns}
           columns.",
      i = "Delete the cells that lie far from the table."
    ))
  }
  cells <- read(sheet$workbook, "list", everything)
  check_not_typed_as_dates(cells, sheet)
  text <- lapply(cells, cell_text)
  # readxl leaves a formula's error empty, which would take a trigger's bound away unseen.
  for (i in seq_len(NROW(extent$errors))) {
    column <- extent$errors[i, 2]
    if (column <= length(text)) text[[column]][extent$errors[i, 1]] <- "#N/A"
  }
  lines <- do.call(paste, c(unname(text), sep = "\t"))
  guarded(sheet, writeLines(enc2utf8(lines), scratch, useBytes = TRUE))
  sheet
}

table_extent <- function(table) {
  list(
    cells = sum(vapply(table, \(x) sum(!is.na(x)), 1)), rows = nrow(table), columns = ncol(table)
  )
}

# From the cells' references, because readxl would fill the whole rectangle. NULL for an .xls file.
xlsx_extent <- function(path, position) {
  if (!is_zip(path)) return(NULL)
  members <- utils::unzip(path, list = TRUE)
  member <- function(name) {
    connection <- unz(path, name, "rb")
    on.exit(close(connection), add = TRUE)
    rawToChar(readBin(connection, "raw", members$Length[members$Name == name]))
  }
  all_of <- function(pattern, text) {
    regmatches(text, gregexpr(pattern, text, perl = TRUE, useBytes = TRUE))[[1]]
  }
  id <- all_of("<(\\w+:)?sheet [^>]*:id=\\K\"[^\"]*\"", member("xl/workbook.xml"))[position]
  links <- all_of("<Relationship [^>]*>", member("xl/_rels/workbook.xml.rels"))
  target <- all_of(
    "Target=\"(/xl/)?\\K[^\"]*", links[grepl(paste0("Id=", id), links, fixed = TRUE)]
  )
  cells <- all_of("<(\\w+:)?c [^>]*?\\br=\"[A-Z]+\\d+\"[^>/]*>", member(paste0("xl/", target)))
  if (length(cells) == 0) return(NULL)
  parts <- capture(cells, "\\br=\"([A-Z]+)(\\d+)")
  known <- unique(parts[, 1])
  number <- \(own) sum(match(own, LETTERS) * 26^(rev(seq_along(own)) - 1))
  columns <- vapply(strsplit(known, ""), number, 1)[match(parts[, 1], known)]
  places <- cbind(as.numeric(parts[, 2]), columns)
  list(
    cells = length(cells), rows = max(places[, 1]), columns = max(columns),
    errors = places[grepl("t=\"e\"", cells, fixed = TRUE), , drop = FALSE]
  )
}

# Readings in cells with a date's format come out as days in 1900.
check_not_typed_as_dates <- function(cells, sheet) {
  for (j in seq_along(cells)) {
    dates <- unlist(Filter(\(cell) inherits(cell, "POSIXct"), thin_rows(cells[[j]], 200)))
    days <- as.numeric(dates) / day_seconds + 25569
    if (length(days) > 0 && mean(days > 2.01 & days < 15000 & abs(days - 1462.5) > 0.51) > 0.5) {
      stop_reading(sheet, c(
        x = "The cells of column {j} are formatted as dates, but seem to hold readings.",
        i = "Format them as numbers."
      ))
    }
  }
}

cell_text <- function(cells) {
  text <- character(length(cells))
  kind <- vapply(cells, \(cell) class(cell)[1], "")
  typed <- gsub(
    "\"", "\"\"", gsub("\\s", " ", trim(as.character(unlist(cells[kind == "character"]))))
  )
  text[kind == "character"] <- paste0("\"", typed, "\"")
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
