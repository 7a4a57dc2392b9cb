# Where a sheet's data start, and which columns the user means.

# Cuts the sheet's `top` into its `head` and a `sample` of rows, which is a list of columns.
find_data_start <- function(sheet, options) {
  top <- sheet$top
  header <- if (isTRUE(options$header)) 1
  if (is.numeric(options$header)) header <- match(options$header, sheet$top_lines)
  if (anyNA(header)) {
    stop_argument(options$header, "the number of a line with names, after `skip`", "header")
  }
  cells <- list(
    numeric = is_numeric_text(top), dated = is_stamp(top),
    missing = is_missing_text(top, options$na) & top != ""
  )
  if (is_strptime(options$format)) cells$dated[!is.na(parse_format(top, options$format))] <- TRUE
  allowed <- seq_len(nrow(top)) > max(0, header) & !is_comment(top[, 1])
  start <- first_data_row(top, cells, allowed)
  if (is.na(start)) {
    # A logger may have written its header alone, but no control codes.
    is_header <- max(sheet$top_lines) < sample_lines / 2 && !any(matches("[\001-\010]", top))
    stop_reading(sheet, if (is_header) "empty" else "file",
      "Its first {sample_lines} lines have no row with a time and readings.",
      "If the rows start later, give {.arg skip}."
    )
  }
  body <- start:nrow(top)
  rows <- intersect(body, which(allowed & rowSums(cells$numeric | cells$dated) > 0))
  fields <- which.max(tabulate(attr(top, "fields")[rows]))
  columns <- seq_len(max(fields, which(colSums(take(top, rows) != "") > 0)))
  c(sheet, list(
    head = take(top, -body), sample = lapply(columns, \(j) top[rows, j]), fields = fields,
    dated = colMeans(take(cells$dated, rows))[columns] >= 0.5, header_row = header,
    first_line = sheet$top_lines[start],
    # A blank line counts too.
    is_top_regular = all(attr(top, "fields")[body] == fields, diff(sheet$top_lines[body]) == 1)
  ))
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
  bottom <- tail(which(is_row), max(1, sum(is_row) %/% 2))
  if (length(bottom) == 0) return(NA)
  column <- which(colMeans(take(cells$dated, bottom)) >= 0.5)[1]
  if (!is.na(column)) {
    dated <- cells$dated[, column] & allowed
    readings <- rowSums((cells$numeric | cells$missing) & !cells$dated)
    start <- c(which(dated & readings > 0), which(dated & filled >= min(filled[bottom])))[1]
    while (start > 1 && dated[start - 1]) start <- start - 1
    return(start)
  }
  # Rows have numbers where the last ones do, and words only where those do.
  words <- top != "" & !cells$numeric & !cells$missing
  usual <- colMeans(take(words, bottom)) >= 0.5
  has_digits <- rowSums(matches("\\d", top[, usual, drop = FALSE])) == sum(usual)
  is_row <- is_row & rowSums(words[, !usual, drop = FALSE]) == 0 & numbers > 0
  match(TRUE, is_row & (numbers >= filled / 2 | has_digits | length(bottom) > 1))
}

# Positions of columns that the user gave by name or number.
given_columns <- function(sheet, given, argument) {
  numbers <- seq_along(sheet$sample)
  known <- if (is.numeric(given)) numbers else c(sheet$labels, sheet$names, paste0("V", numbers))
  columns <- rep(numbers, 3)[match(given, known)]
  if (!anyNA(columns) && !anyDuplicated(columns)) return(columns)
  stop_argument(given, paste("different columns from", list_of(column_names(sheet), 12)), argument)
}

column_names <- function(sheet) {
  ifelse(sheet$names == "", paste0("V", seq_along(sheet$names)), sheet$names)
}

# What a sheet's columns are called.

# Sets `labels`, `names` and `units`, one for each column, and the header's `zone`.
name_columns <- function(sheet, header) {
  head <- align_header(sheet)
  row <- sheet$header_row %||% if (isFALSE(header)) NA else find_header_row(head, sheet)
  # A line of settings may be as wide as the rows, but no channel is called by a time.
  is_settings <- any(matches("^\\d+\\D\\d+\\D\\d+.\\d+:\\d\\d\\S*$", head[without_missing(row), ]))
  if (is_settings && is.null(header)) row <- NA
  width <- max(length(sheet$sample), if (!is.na(row)) which(head[row, ] != ""))
  empty <- character(table_rows(sheet$sample))
  sheet$sample <- lapply(sheet$sample[1:width], `%||%`, empty)
  head <- head[, 1:width, drop = FALSE]
  cells_of <- \(i) if (i %in% seq_len(nrow(head))) head[i, ] else character(width)
  names <- sub("^#\\s*(?=\\w)", "", cells_of(row), perl = TRUE)
  units <- without_brackets(cells_of(row + 1))
  # A remark below the header is no row of units.
  if (all(units[-1] == "")) units[] <- ""
  labelled <- which(matches("^(y_)?units?(_label)?:?$", head[, 1]))
  if (all(units == "") && length(labelled) == 1) units <- c("", cells_of(labelled)[-1])
  sheet$zone <- paste(names, units)
  stacked <- if (!is.na(row) && !is_catman(head)) {
    stacked_names(head, row, names, reading_columns(sheet))
  }
  names <- stacked$names %||% names
  units <- stacked$units %||% units
  is_no_unit <- matches(paste0("^(", serial_piece, "|-?\\d*[.,]\\d+|-+)$"), units)
  units[is_no_unit | mean(is_numeric_text(units)) > 0.5] <- ""
  if (is_catman(head)) names <- sub("\\s*CH=\\d+$", "", names)
  if (is.character(header)) {
    if (length(header) != width) stop_argument(header, paste(width, "names"))
    names <- header
  }
  parts <- split_units(names)
  sheet$names <- ifelse(vctrs::vec_duplicate_detect(parts$name), parts$fallback, parts$name)
  sheet$units <- ifelse(units == "", parts$unit, units)
  sheet$has_header <- !is.na(row) || is.character(header)
  replace(sheet, c("labels", "header_cells", "header_row"), list(names, cells_of(row), row))
}

without_brackets <- function(text) sub("^[[(](.*)[])]$", "\\1", text)

# Pads the head to the sample's width. A header may have one name too few: for row names, for the
# time, or for a date and a time that a space has split.
align_header <- function(sheet) {
  width <- length(sheet$sample)
  head <- padded(sheet$head, width)
  last <- sheet$header_row %||% nrow(head)
  is_short <- last > 0 && width > 1 && all(head[last, seq_len(width - 1)] != "") &&
    attr(sheet$top, "fields")[last] == width - 1 && any(sheet$sample[[width]] != "")
  if (!is_short) return(head)
  names <- head[last, seq_len(width - 1)]
  names_time <- matches(time_name, names)
  lacks_row_names <- names_time[1] && sheet$dated[2] && !sheet$dated[1]
  if (lacks_row_names || !any(names_time) && sheet$dated[1]) {
    head[last, seq_len(width)] <- c("", names)
  } else if (names_time[1] && all(matches(time_of_day_pattern, sheet$sample[[2]]))) {
    if (!isTRUE(names_time[2])) head[last, seq_len(width)] <- append(names, "", 1)
  }
  head
}

# The last wide row that is not units, preferably one that names a time. NA if there is none.
find_header_row <- function(head, sheet) {
  if (is_catman(head)) return(match(TRUE, rowSums(head != "") >= 2))
  if (nrow(head) > 1 && matches("^TOA(5|CI1)$", head[1, 1])) return(2)
  cells <- head[, which(share_like(sheet, ".") > 0), drop = FALSE]
  present <- rowSums(cells != "")
  wide <- present >= max(min(2, ncol(cells)), 0.6 * ncol(cells)) | present > 0 & cells[, 1] == ""
  wordy <- rowSums(cells != "" & !is_numeric_text(cells) & !matches(stamp_pattern, cells))
  names_time <- rowSums(matches(time_name, cells) & !matches("^(ts|utc)$|=", cells)) > 0
  is_units <- rowSums(matches(unit_pattern, cells)) >= pmax(1, (present - 1) / 2)
  # A wide line far above the rows is prose, unless it names the time.
  is_near <- rev(cumsum(rev(!wide))) <= 2
  # In any language, the row of names has one over the dates, and a row of flags below it has not.
  over_dates <- head[, c(which(sheet$dated), 1)[1]] != "" & wordy == present
  is_lowest <- rev(cumsum(rev(rowSums(head != "") > 0))) <= 3 & rev(cumsum(rev(!wide))) == 0
  is_named <- is_lowest & over_dates & !is_units
  wide <- wide & !is_setting(head, sheet)
  for (candidates in list(names_time & wordy == present, is_named, is_near & !is_units, is_near)) {
    rows <- which(wide & candidates & wordy > 0)
    if (length(rows) > 0) return(if (all(is_units[rows])) rows[1] else max(rows[!is_units[rows]]))
  }
  NA
}

# Lines such as "Begin date of run =00:00:20" and "[Channel 2]", whatever words they have.
is_setting <- function(head, sheet) {
  is_value <- matches("^=|=$", head) | matches(time_of_day_pattern, head)
  lines <- trim(do.call(paste, asplit(head, 2)))
  sheet$separator %in% " " & (rowSums(is_value) > 0 | matches("^\\[[^][]* [^][]*\\]$", lines))
}

reading_columns <- function(sheet) {
  setdiff(which(columns_like(sheet, any_number_pattern)), which(sheet$dated))
}

serial_piece <- "(s/?n|no|#)?\\W*[a-z]{0,3}-?\\d{4,}[-\\w]*"

# A header of merged cells leaves some `names` of the `columns` empty or alike. Then the rows around
# it complete them. Returns the `names` and `units`, or NULL if those rows do not help.
stacked_names <- function(head, row, names, columns) {
  columns <- columns[columns >= c(which(names != ""), Inf)[1]]
  unclear <- \(own) sum(own[columns] == "" | duplicated(own[columns]))
  if (unclear(names) == 0) return(NULL)
  cells <- head[, columns, drop = FALSE]
  present <- rowSums(cells != "")
  is_wordy <- rowSums(cells != "" & !is_numeric_text(cells)) > 0
  is_units <- rowSums(matches(unit_pattern, cells)) > present / 2
  near <- \(rows) rows[cumprod(is_wordy[pmax(1, rows)] %in% TRUE & rows >= 1) == 1]
  below <- near(row + 1:3)
  unit_row <- below[is_units[below]][1]
  rows <- c(row, below[!is_units[below]])
  for (above in near(row - 1:2)) {
    is_better <- unclear(join_rows(head, c(above, rows), columns)) <
      unclear(join_rows(head, rows, columns))
    if (is_better) rows <- c(above, rows)
  }
  # Under merged names, even "Max" and "Min" are names.
  is_merged <- sum(names[columns] != "" & c(names[columns][-1], NA) %in% "") > 1
  if (length(rows) == 1 && is_merged && !is.na(unit_row)) rows <- c(row, unit_row)
  joined <- replace(names, columns, join_rows(head, rows, columns)[columns])
  if (unclear(joined) >= unclear(names)) return(NULL)
  units <- if (is.na(unit_row) || unit_row %in% rows) character(ncol(head)) else head[unit_row, ]
  list(names = joined, units = without_brackets(units))
}

# Each column's cells in `rows`, from the top. A merged cell stands for the empty ones to its right.
join_rows <- function(head, rows, columns) {
  cells <- take(head, rows)
  for (i in rev(seq_along(rows))[-1]) {
    own <- cells[i, columns]
    spread <- c("", own)[cummax(seq_along(own) * (own != "")) + 1]
    has_lower <- colSums(cells[-seq_len(i), columns, drop = FALSE] != "") > 0
    cells[i, columns] <- ifelse(has_lower, spread, own)
  }
  apply(cells, 2, \(column) paste(unique(column[column != ""]), collapse = " "))
}

# "Temp [C]", "Temp (C)", and HOBO's "Temp, C (LGR S/N: 1, SEN S/N: 2)" and "Temp (C) LGR S/N: 1".
split_units <- function(labels) {
  hobo <- grepl("LGR S/N|\\(#\\d+\\)$", labels)
  bare <- sub("\\s*\\(?(LGR S/N.*|#\\d+\\))$", "", labels)
  bare <- sub(paste0("(?i)(?<=\\S)\\s+[[(]", serial_piece, "[])]$"), "", bare, perl = TRUE)
  bare[hobo] <- sub("^([^(]+?),\\s*([^,]+)$", "\\1 (\\2)", bare[hobo], perl = TRUE)
  parts <- capture(bare, "^(.*\\S)(?|\\s*\\[([^][]*)\\]|\\s+\\(([^()]*)\\))$")
  name <- ifelse(is.na(parts[, 1]), bare, parts[, 1])
  fallback <- ifelse(hobo, paste(name, capture(labels, "([^ #]+?)\\)?$")), labels)
  named_list(name, unit = fill_missing(parts[, 2], ""), fallback)
}
