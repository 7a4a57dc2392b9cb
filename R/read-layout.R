# Where a sheet's data start, and what its columns are called.

# Cuts the sheet's `top` into its `head` and a `sample` of rows, which is a list of columns.
find_data_start <- function(sheet, options) {
  top <- sheet$top
  cells <- classify_cells(top, options)
  header <- header_position(sheet, options$header)
  allowed <- seq_len(nrow(top)) > max(0, header) & !is_comment(top[, 1])
  start <- first_data_row(top, cells, allowed)
  if (is.na(start)) {
    stop_reading(sheet, c(
      x = "Its first {sample_lines} lines have no row with a time and readings.",
      i = "If the rows start later, give {.arg skip}."
    ), if (max(sheet$top_lines) < sample_lines / 2) "empty" else "file")
  }
  rows <- which(seq_len(nrow(top)) >= start & allowed & rowSums(cells$numeric | cells$dated) > 0)
  fields <- attr(top, "fields")[rows]
  width <- max(which(colSums(top[rows, , drop = FALSE] != "") > 0))
  sheet$head <- top[seq_len(start - 1), , drop = FALSE]
  sheet$sample <- lapply(seq_len(max(width, which.max(tabulate(fields)))), \(j) top[rows, j])
  sheet$dated <- colMeans(cells$dated[rows, seq_along(sheet$sample), drop = FALSE]) >= 0.5
  sheet[c("fields", "header_row")] <- list(which.max(tabulate(fields)), header)
  sheet$first_line <- sheet$top_lines[start]
  sheet
}

classify_cells <- function(top, options) {
  numeric <- matches(any_number_pattern, top)
  dated <- matches(stamp_pattern, top)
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

# Sets `labels`, `names` and `units`, one for each column, and the header's `zone`.
name_columns <- function(sheet, header) {
  head <- align_header(sheet)
  filled <- vapply(sheet$sample, \(cells) any(cells != ""), TRUE)
  row <- sheet[["header_row"]] %||% if (isFALSE(header)) NA else find_header_row(head, filled)
  width <- max(length(sheet$sample), if (!is.na(row)) which(head[row, ] != ""))
  blank <- character(length(sheet$sample[[1]]))
  sheet$sample <- c(sheet$sample, rep(list(blank), width - length(filled)))
  cells_of <- \(i) if (i %in% seq_len(nrow(head))) head[i, seq_len(width)] else character(width)
  names <- sub("^#\\s*(?=\\w)", "", cells_of(row), perl = TRUE)
  units <- if (!is.na(row)) sub("^[[(](.*)[])]$", "\\1", cells_of(row + 1)) else character(width)
  # A remark below the header is no row of units.
  if (sum(units != "") == 1 && units[1] != "") units[] <- ""
  labelled <- which(matches("^(y_)?units?(_label)?:?$", head[, 1]))
  if (all(units == "") && length(labelled) == 1) units <- c("", cells_of(labelled)[-1])
  sheet$zone <- paste(names, units)
  if (is_catman(head)) names <- sub("\\s*CH=\\d+$", "", names)
  sheet$header_cells <- cells_of(row)
  if (is.character(header)) {
    if (length(header) != width) stop_argument("header", paste(width, "names"), header)
    names <- header
  }

  parts <- split_units(names)
  clash <- parts$name %in% parts$name[duplicated(parts$name)]
  sheet$labels <- names
  sheet$names <- ifelse(clash, parts$fallback, parts$name)
  sheet$units <- ifelse(units == "", parts$unit, units)
  sheet$has_header <- !is.na(row) || is.character(header)
  sheet$header_row <- row
  sheet
}

# Pads the head to the sample's width. A header may have one name too few: for row names, for the
# time, or for a date and a time that a space has split.
align_header <- function(sheet) {
  head <- sheet$head
  width <- length(sheet$sample)
  head <- cbind(head, matrix("", nrow(head), max(0, width - ncol(head))))
  last <- sheet[["header_row"]] %||% nrow(head)
  is_short <- last > 0 && width > 1 && all(head[last, seq_len(width - 1)] != "") &&
    attr(sheet$top, "fields")[last] == width - 1 && any(sheet$sample[[width]] != "")
  if (!is_short) return(head)
  names <- head[last, seq_len(width - 1)]
  names_time <- matches(time_name, names)
  if (if (names_time[1]) sheet$dated[2] && !sheet$dated[1] else !any(names_time) &&
      sheet$dated[1]) {
    head[last, seq_len(width)] <- c("", names)
  } else if (names_time[1] && all(matches(time_of_day_pattern, sheet$sample[[2]]))) {
    if (!isTRUE(names_time[2])) head[last, seq_len(width)] <- append(names, "", 1)
  }
  head
}

# The last wide row that is not units, preferably one that names a time. NA if there is none.
find_header_row <- function(head, filled) {
  if (is_catman(head)) return(match(TRUE, rowSums(head != "") >= 2))
  if (nrow(head) > 1 && matches("^TOA(5|CI1)$", head[1, 1])) return(2)
  cells <- head[, which(filled), drop = FALSE]
  present <- rowSums(cells != "")
  wide <- present >= max(min(2, ncol(cells)), 0.6 * ncol(cells)) | present > 0 & cells[, 1] == ""
  wordy <- rowSums(
    cells != "" & !matches(any_number_pattern, cells) & !matches(stamp_pattern, cells)
  )
  names_time <- rowSums(matches(time_name, cells) & !matches("^(ts|utc)$|=", cells)) > 0
  is_units <- rowSums(matches(unit_pattern, cells)) >= pmax(1, (present - 1) / 2)
  # A wide line far above the rows is prose, unless it names the time.
  is_near <- rev(cumsum(rev(!wide))) <= 2
  for (candidates in list(names_time & wordy == present, is_near & !is_units, is_near)) {
    rows <- which(wide & candidates & wordy > 0)
    if (length(rows) > 0) return(if (all(is_units[rows])) rows[1] else max(rows[!is_units[rows]]))
  }
  NA
}

# "Temp [C]", "Temp (C)", and HOBO's "Temp, C (LGR S/N: 1, SEN S/N: 2)" and "Temp (C) LGR S/N: 1".
split_units <- function(labels) {
  hobo <- grepl("LGR S/N|\\(#\\d+\\)$", labels)
  bare <- sub("\\s*\\(?(LGR S/N.*|#\\d+\\))$", "", labels)
  bare[hobo] <- sub("^([^(]+?),\\s*([^,]+)$", "\\1 (\\2)", bare[hobo], perl = TRUE)
  parts <- capture(bare, "^(.*\\S)(?|\\s*\\[([^][]*)\\]|\\s+\\(([^()]*)\\))$")
  name <- ifelse(is.na(parts[, 1]), bare, parts[, 1])
  list(
    name = name, unit = ifelse(is.na(parts[, 2]), "", parts[, 2]),
    fallback = ifelse(
      hobo, paste(name, sub("^.*?([^ #]+?)\\)?$", "\\1", labels, perl = TRUE)), labels
    )
  )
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
