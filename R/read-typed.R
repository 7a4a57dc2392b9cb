# Small tables that a person types, such as triggers and events, from any file that the reader
# opens.

# A data frame of text, with those of the `wanted` columns that the file has. Its header is the
# first line with the `needed` ones. It has each row's `lines`, the decimal `marks` that its numbers
# are known to have, and the columns and lines that were `passed` over. NULL if the file is empty.
# is_name(cells) says which first cells that start with "#" begin no comment.
read_typed <- function(path, needed, wanted, is_name = \(cells) FALSE) {
  if (!utils::file_test("-f", path)) stop_condshm("file", "There is no file {.file {path}}.")
  has_columns <- \(cells) all(needed %in% sub("^sensors$", "sensor", tolower(unlist(cells))))
  sheet <- decoded(file_source(path, withr::local_tempfile(), list(sheet = has_columns)), list())
  lines <- join_quoted_lines(gsub(zero_mark, "", file_lines(sheet)), "\001")
  if (!any(has_content(lines))) return(NULL)
  for (separator in c("\t", ";", "|", ",", " ")) {
    cells <- chartr("\001", "\n", split_lines(lines, named_list(path, separator)))
    names <- sub("^sensors?$", grep("^sensor", wanted, value = TRUE), tolower(cells))
    is_header <- apply(names, 1, \(own) all(needed %in% own))
    if (any(is_header)) break
  }
  if (!any(is_header)) stop_reading(sheet, "file", "No first line names the columns {needed}.")
  header <- names[which(is_header)[1], ]
  filled <- \(columns = TRUE) rowSums(cells[, columns, drop = FALSE] != "")
  # A row of units, or a signature, has no digit and so holds neither a level nor a time.
  is_remark <- rowSums(matches("\\d", cells)) == 0 &
    (filled() == 1 | filled(header %in% needed) == 0)
  is_filled <- filled() > 0 & !is_header
  is_row <- is_filled & cumsum(is_header) > 0 & !is_remark &
    (!is_comment(cells[, 1]) | is_name(cells[, 1]))
  is_spare <- header == "" & cumsum(header != "") > 0
  check_typed(sheet, header, wanted, which(is_row & filled(is_spare) > 0))
  table <- setNames(as.data.frame(take(cells, is_row)), header)
  table <- table[intersect(wanted, header)]
  # As write.csv(), or a person, fills an empty cell.
  table[] <- lapply(table, sub, pattern = "^(NA|n/a|N/A|[-\u2013\u2014])$", replacement = "")
  # Where points group thousands, commas do not part cells.
  has_points <- separator == "," || !is.null(sheet$workbook)
  marks <- if (has_points) "." else proven_marks(numeric_text(unlist(table)))
  passed <- c(
    setdiff(header, c(wanted, "", "note")), sprintf("line %d", which(is_filled & !is_row))
  )
  structure(table, lines = which(is_row), marks = marks[length(marks) == 1], passed = passed)
}

# A misspelt column, or a number that has spilt into the next cell, would take a level away.
check_typed <- function(sheet, header, wanted, spilt) {
  distances <- utils::adist(header, c("", setdiff(wanted, header)))
  is_close <- !header %in% wanted & nchar(header) > 3 & rowSums(distances <= 1) > 0
  for (name in header[is_close | duplicated(header) & header %in% wanted]) {
    stop_reading(sheet, "file", "Column {.field {name}} repeats or misspells one of {wanted}.")
  }
  for (line in spilt) {
    stop_reading(sheet, "file",
      "Line {line} has more cells than there are columns.",
      "Between commas, a number with a decimal comma needs quotes."
    )
  }
}

# "1,500" is an error, unless its mark is among those `known` to be the decimal one. What is no
# number comes back as it is.
typed_number <- function(text, known = ".") {
  if (!is.character(text) || !is_numeric_text(plain_signs(text))) return(text)
  values <- vapply(c(".", ","), text_numbers, 1, text = plain_signs(text))
  written <- Filter(\(mark) grepl(mark, text, fixed = TRUE), names(values))
  mark <- proven_marks(plain_signs(text)) %||% if (all(written %in% known)) c(written, ".")[1]
  if (!is.null(mark)) return(if (is.na(values[[mark[1]]])) text else values[[mark[1]]])
  stop_condshm("decimal",
    "{.val {text}} may be {values[1]} or {values[2]}, as its mark is for decimals or thousands.",
    i = "Write {values[which.max(abs(values))]} for thousands, or {text}0 for decimals."
  )
}
