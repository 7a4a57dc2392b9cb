# What a sheet's columns are called.

# Sets `labels`, `names` and `units`, one for each column, and the header's `zone`.
name_columns <- function(sheet, header) {
  head <- align_header(sheet)
  filled <- vapply(sheet$sample, \(cells) any(cells != ""), TRUE)
  row <- sheet[["header_row"]] %||%
    if (isFALSE(header)) NA else find_header_row(head, filled, sheet)
  # A line of settings may be as wide as the rows, but no channel is called by a time.
  is_settings <- any(matches("^\\d+\\D\\d+\\D\\d+.\\d+:\\d\\d\\S*$", head[without_missing(row), ]))
  if (is_settings && is.null(header)) row <- NA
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
  if (!is.na(row) && !is_catman(head)) {
    stacked <- stacked_names(
      head[, seq_len(width), drop = FALSE], row, names, reading_columns(sheet)
    )
    names <- stacked$names %||% names
    units <- stacked$units %||% units
  }
  are_numbers <- sum(matches(any_number_pattern, units)) > width / 2
  is_no_unit <- matches(serial_pattern, units) | matches("^(-?\\d*[.,]\\d+|-+)$", units)
  units[is_no_unit | are_numbers] <- ""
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
find_header_row <- function(head, filled, sheet) {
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
  is_dated <- c(sheet$dated, logical(length(sheet$sample)))[seq_along(sheet$sample)]
  which(
    !is_dated & vapply(sheet$sample, \(cells) mean(matches(any_number_pattern, cells)) >= 0.5, TRUE)
  )
}

serial_pattern <- "^(s/?n|no|#)?\\W*[a-z]{0,3}-?\\d{4,}[-\\w]*$"

# A header of merged cells leaves some `names` of the `columns` empty or alike. Then the rows around
# it complete them. Returns the `names` and `units`, or NULL if those rows do not help.
stacked_names <- function(head, row, names, columns) {
  columns <- columns[columns >= c(which(names != ""), Inf)[1]]
  unclear <- \(own) sum(own[columns] == "" | duplicated(own[columns]))
  if (unclear(names) == 0) return(NULL)
  cells <- head[, columns, drop = FALSE]
  present <- rowSums(cells != "")
  is_wordy <- rowSums(cells != "" & !matches(any_number_pattern, cells)) > 0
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
  list(names = joined, units = sub("^[[(](.*)[])]$", "\\1", units))
}

# Each column's cells in `rows`, from the top. A merged cell stands for the empty ones to its right.
join_rows <- function(head, rows, columns) {
  cells <- head[rows, , drop = FALSE]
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
  bare <- sub(
    "(?i)(?<=\\S)\\s+[[(](s/?n|no|#)?\\W*[a-z]{0,3}-?\\d{4,}[-\\w]*[])]$", "", bare, perl = TRUE
  )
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
