# The decimal marks, and the cells that fread() did not take for numbers.

# "1,234" and "1.234" could be either a decimal or a grouped number. Other forms prove the mark.
proven_marks <- function(text) {
  text <- text[!is.na(text) & !grepl("^[-+\u2212]?[1-9]\\d{0,2}[.,]\\d{3}$", text, perl = TRUE)]
  proves <- function(mark, other) {
    pattern <- sprintf("^[^%1$s]*[%1$s][^.,]*$|[%2$s]\\d{3}[%2$s]\\d{3}$", mark, other)
    any(grepl(pattern, text, perl = TRUE))
  }
  c(if (proves(".", ",")) ".", if (proves(",", ".")) ",")
}

# For each column of `text`, or NA for one that has written no mark.
decimal_marks <- function(sheet, text, options) {
  if (!is.null(options$decimal)) return(rep(options$decimal, length(text)))
  # A workbook's own numbers say nothing of those that were typed as text.
  text <- lapply(text, \(own) numeric_text(unique(own[!is_workbook_number(own, sheet)])))
  text[sheet$clock$stamp] <- list(character())
  proven <- lapply(text, proven_marks)
  others <- unique(unlist(proven))
  vapply(seq_along(text), \(j) column_mark(sheet, j, text[[j]], proven[[j]], others), "")
}

column_mark <- function(sheet, column, text, proven, others) {
  written <- Filter(\(mark) any(grepl(mark, text, fixed = TRUE)), c(".", ","))
  if (length(written) == 0) return(NA_character_)
  if (length(proven) == 1) return(proven)
  # Whole numbers beside "1,234" look like the small end of grouped numbers.
  has_small <- any(grepl("^-?\\d{3}$", text))
  if (length(proven) == 0 && length(others) == 1) {
    if (others %in% written || has_small || sheet$separator != ",") return(others)
  } else if (length(proven) == 0 && length(written) == 1) {
    if (!has_small && written != sheet$separator) return(written)
  }
  stop_reading(sheet, "decimal",
    "Column {.field {column_names(sheet)[column]}} could have decimal points or decimal commas,
     as in {.val {grep('[.,]', text, value = TRUE)[1]}}.",
    "Say which with {.arg decimal}: `decimal = \".\"` or `decimal = \",\"`."
  )
}

has_marks <- function(sheet, columns) {
  vapply(sheet$sample[columns], \(cells) any(grepl("[.,]", numeric_text(cells))), TRUE)
}

# Accounting formats write a negative number as "(1.5)" or "1.5-".
plain_signs <- function(text) {
  sub("^(?|\\((\\d[\\d.,]*)\\)|(\\d[\\d.,]*)-|\u2212(.*))$", "-\\1", text, perl = TRUE)
}

with_unit_pattern <- "^([-+]?[0-9][0-9.,]*)\\h*([^-+0-9.,:/\\h][^-+0-9:]{0,7})$"

numeric_text <- function(text) {
  text <- sub(with_unit_pattern, "\\1", plain_signs(trim(text)), perl = TRUE)
  text[is_numeric_text(text)]
}

# NA for text that is no number with this mark.
text_numbers <- function(text, mark) {
  other <- setdiff(c(".", ","), mark)
  # No reading is written as whole millions of millions, so that is a list.
  fits <- is_numeric_text(text) & !matches("^\\W?\\d{1,3}(\\D\\d{3}){4,}$", text)
  text <- gsub(sprintf("[%s' \u00a0\u202f\u2019](?=\\d{3}(\\D|$))", other), "", text, perl = TRUE)
  values <- suppressWarnings(as.numeric(chartr(",", ".", text)))
  replace(values, !fits | grepl(other, text, fixed = TRUE) | !is.finite(values), NA)
}

is_workbook_number <- function(text, sheet) {
  !is.null(sheet$workbook) & grepl("^-?\\d(\\.\\d+)?e[-+]\\d+$|^-?\\d+$", text)
}

# Those of a column, or of some other `text` in it.
column_numbers <- function(sheet, column, text = sheet$cells[[column]]) {
  if (!is.character(text)) return(text)
  mark <- c(without_missing(sheet$marks[column]), ".")[1]
  is_own <- is_workbook_number(text, sheet)
  replace(text_numbers(text, mark), is_own, as.numeric(text[is_own]))
}

# A column's `values`, and the `unit` that each cell repeats. NULL for a column of text.
read_numbers <- function(sheet, column, na) {
  cells <- sheet$cells[[column]]
  if (!is.character(cells)) return(list(values = cells))
  known <- unique(cells)
  ids <- match(cells, known)
  text <- plain_signs(trim(known))
  is_missing <- is_missing_text(text, na) | is.na(text)
  numbers <- replace(column_numbers(sheet, column, text), is_missing, NA)
  # "12.5 mm" in every cell is a number with a unit.
  parts <- if (all(is.na(numbers))) capture(text, with_unit_pattern)
  unit <- unique(parts[!is_missing, 2])
  has_unit <- length(unit) == 1 && matches(unit_pattern, unit)
  if (has_unit) numbers <- replace(column_numbers(sheet, column, parts[, 1]), is_missing, NA)
  values <- numbers[ids]
  wrong <- which((is.na(numbers) & !is_missing)[ids])
  name <- column_names(sheet)[column]
  lists <- matches("^\\d{3}([, ]\\d{3}){2,3}$", text[!is_missing])
  if (isTRUE(mean(lists) == 1)) {
    warn_reading(
      sheet, "file", "{.field {name}} was read as numbers with thousands, but may hold lists."
    )
  }
  if (length(wrong) == 0) return(list(values = values, unit = if (has_unit) unit))

  example <- trim(cells[wrong[1]])
  is_number <- is_numeric_text(example)
  if (length(wrong) <= 0.9 * (length(wrong) + sum(!is.na(values)))) {
    stop_rows(sheet, wrong, if (is_number) "decimal" else "value",
      "Column {.field {name}} has text such as {.val {example}} in {place}.",
      if (is_number) "Check {.arg decimal}: the mark here is {.val {sheet$marks[column]}}." else
        "If it means missing, add it to {.arg na}."
    )
  }
  if (is_number || !all(is.na(values))) {
    warn_reading(
      sheet, "file", "{.field {name}} is mostly text, such as {.val {example}}, and was left out."
    )
  }
  NULL
}

# A round extreme that stands well apart from the other readings.
likely_code <- function(values) {
  for (value in Filter(is.finite, cpp_range(values))) {
    is_round <- value %in% c(-200, -1e6, -6999, 6999, -7999, 7999, -32768, -32767, 32767, 65535) ||
      grepl("^(-99|999|-888)[89]*(\\.[89]+)?$", sprintf("%.12g", value)) || abs(value) > 1e30
    if (!is_round) next
    rest <- values[which(values != value)]
    if (length(rest) == 0 || abs(value) >= 9999) return(value)
    if (min(abs(rest - value)) > range_width(rest) / 4) return(value)
  }
}

without_codes <- function(columns, na) {
  codes <- without_missing(suppressWarnings(as.numeric(na)))
  own <- names(columns) != "time" & length(codes) > 0
  replace(columns, own, lapply(columns[own], \(x) replace(x, x %in% codes, NA)))
}
