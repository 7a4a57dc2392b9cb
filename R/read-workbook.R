# From an Excel workbook to a sheet of text cells, so that one path reads every file.

is_workbook <- function(bytes) {
  starts_with(bytes, c(0x50, 0x4b, 3, 4)) || starts_with(bytes, c(0xd0, 0xcf, 0x11, 0xe0))
}

workbook_sheet <- function(path, options) {
  check_installed("readxl", "Reading a workbook")
  sheet <- list(path = path, separator = "workbook")
  guarded <- function(code) {
    tryCatch(code, error = \(problem) stop_reading(sheet, c(x = "{conditionMessage(problem)}")))
  }
  read <- function(name, ...) {
    guarded(readxl::read_excel(
      path, name, ...,
      col_names = FALSE, col_types = "list", .name_repair = "minimal", progress = FALSE
    ))
  }
  filled <- options$sheet %||%
    Filter(\(name) nrow(read(name, n_max = 100)) > 0, guarded(readxl::excel_sheets(path)))
  if (length(filled) == 0) stop_reading(sheet, c(x = "It is empty."))
  if (length(filled) > 1) {
    warn_reading(sheet, "only the sheet {.val {filled[1]}} was read. Choose with {.arg sheet}.")
  }
  cells <- read(filled[1], range = readxl::cell_limits(c(1, 1), c(NA, NA)))
  cells <- do.call(cbind, lapply(cells, cell_text))
  numbers <- which(rowSums(cells != "") > 0)
  cells <- cells[numbers, , drop = FALSE]

  sheet <- find_data_start(sheet, utils::head(cells, sample_lines), options)
  rows <- seq(nrow(sheet$head) + 1, nrow(cells))
  c(sheet, list(body = lapply(seq_len(ncol(cells)), \(j) cells[rows, j]), lines = numbers[rows]))
}

cell_text <- function(cells) {
  text <- character(length(cells))
  kind <- vapply(cells, \(cell) class(cell)[1], "")
  text[kind == "character"] <- trim(as.character(unlist(cells[kind == "character"])))
  # The exponent keeps a number from ever looking like one with a thousands separator.
  text[kind == "numeric"] <- sprintf("%.16e", as.numeric(unlist(cells[kind == "numeric"])))
  milliseconds <- round(1000 * as.numeric(unlist(cells[kind == "POSIXct"])))
  stamp <- format(.POSIXct(milliseconds %/% 1000, "UTC"), "%Y-%m-%d %H:%M:%S")
  # Excel keeps a time of day as a time on its day zero.
  stamp <- sub("^1899-12-3[01] ", "", stamp)
  text[kind == "POSIXct"] <- sprintf("%s.%03d", stamp, as.integer(milliseconds %% 1000))
  text
}
