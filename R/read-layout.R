# Where a sheet's data start, and which columns the user means.

# Cuts the sheet's `top` into its `head` and a `sample` of rows, which is a list of columns.
find_data_start <- function(sheet, options) {
  top <- sheet$top
  cells <- classify_cells(top, options)
  header <- header_position(sheet, options$header)
  allowed <- seq_len(nrow(top)) > max(0, header) & !is_comment(top[, 1])
  start <- first_data_row(top, cells, allowed)
  if (is.na(start)) {
    # A logger may have written its header alone, but no control codes.
    is_header <- max(sheet$top_lines) < sample_lines / 2 && !any(matches("[\001-\010]", top))
    stop_reading(sheet, c(
      x = "Its first {sample_lines} lines have no row with a time and readings.",
      i = "If the rows start later, give {.arg skip}."
    ), if (is_header) "empty" else "file")
  }
  rows <- which(seq_len(nrow(top)) >= start & allowed & rowSums(cells$numeric | cells$dated) > 0)
  fields <- attr(top, "fields")[rows]
  width <- max(which(colSums(top[rows, , drop = FALSE] != "") > 0))
  sheet$head <- top[seq_len(start - 1), , drop = FALSE]
  sheet$sample <- lapply(seq_len(max(width, which.max(tabulate(fields)))), \(j) top[rows, j])
  sheet$dated <- colMeans(cells$dated[rows, seq_along(sheet$sample), drop = FALSE]) >= 0.5
  sheet[c("fields", "header_row")] <- list(which.max(tabulate(fields)), header)
  sheet$first_line <- sheet$top_lines[start]
  sheet$top_fields <- attr(top, "fields")[start:nrow(top)]
  # A blank line counts too.
  if (any(diff(sheet$top_lines[start:nrow(top)]) > 1)) sheet$top_fields <- 0
  sheet
}

classify_cells <- function(top, options) {
  numeric <- matches(any_number_pattern, top)
  dated <- is_stamp(top)
  if (is_strptime(options$format)) dated[] <- dated | !is.na(parse_format(top, options$format)$wall)
  list(numeric = numeric, dated = dated, missing = is_missing_text(top, options$na) & top != "")
}

# The row of `top` that the user names as the header.
header_position <- function(sheet, header) {
  if (isTRUE(header)) return(1)
  if (!is.numeric(header)) return(NULL)
  row <- match(header, sheet$top_lines)
  if (is.na(row)) stop_argument("header", "the number of a line with names, after `skip`", header)
  row
}

first_data_row <- function(top, cells, allowed) {
  filled <- rowSums(top != "")
  numbers <- rowSums(cells$numeric)
  if (is_catman(top)) {
    after <- seq_len(nrow(top)) > max(0, which(matches("^T0", top[, 1]))) + 2
    return(match(TRUE, numbers >= 2 & numbers + rowSums(cells$missing) >= filled & after))
  }
  is_row <- allowed & filled >= 2 & (numbers > 0 | rowSums(cells$dated) > 0)
  if (!any(is_row)) is_row <- allowed & rowSums(cells$dated) > 0 & attr(top, "fields") > 1
  bottom <- utils::tail(which(is_row), max(1, sum(is_row) %/% 2))
  if (length(bottom) == 0) return(NA)
  column <- which(colMeans(cells$dated[bottom, , drop = FALSE]) >= 0.5)[1]
  if (!is.na(column)) {
    dated <- cells$dated[, column] & allowed
    readings <- rowSums((cells$numeric | cells$missing) & !cells$dated)
    start <- c(which(dated & readings > 0), which(dated & filled >= min(filled[bottom])))[1]
    while (start > 1 && dated[start - 1]) start <- start - 1
    return(start)
  }
  # Rows have numbers where the last ones do, and words only where those do.
  words <- top != "" & !cells$numeric & !cells$missing
  usual <- colMeans(words[bottom, , drop = FALSE]) >= 0.5
  has_digits <- rowSums(matches("\\d", top[, usual, drop = FALSE])) == sum(usual)
  is_row <- is_row & rowSums(words[, !usual, drop = FALSE]) == 0 & numbers > 0
  match(TRUE, is_row & (numbers >= filled / 2 | has_digits | length(bottom) > 1))
}

# Positions of columns that the user gave by name or number.
given_columns <- function(sheet, given, argument) {
  width <- length(sheet$sample)
  known <- c(sheet$labels, sheet$names, paste0("V", seq_len(width)))
  columns <- if (is.numeric(given)) {
    match(given, seq_len(width))
  } else {
    (match(given, known) - 1) %% width + 1
  }
  if (anyNA(columns) || anyDuplicated(columns)) {
    stop_argument(
      argument, paste("different columns from", list_of(column_names(sheet), 12)), given
    )
  }
  columns
}

column_names <- function(sheet) {
  ifelse(sheet$names == "", paste0("V", seq_along(sheet$names)), sheet$names)
}
