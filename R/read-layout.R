# Where a sheet's data start, what its columns are called, and which rows are data.

# Sets the sheet's `head` from the top rows of the file.
find_data_start <- function(sheet, top, options) {
  numeric <- matches(any_number_pattern, top)
  dated <- matches(stamp_pattern, top) & !is_comment(top[, 1])
  all_numeric <- rowSums(numeric) >= 2 & rowSums(!numeric & !is_missing_text(top, options$na)) == 0
  bottom <- seq(nrow(top) %/% 2 + 1, nrow(top))
  column <- which(colMeans(dated[bottom, , drop = FALSE]) >= 0.5)[1]

  if (is_catman(top)) {
    start <- match(
      TRUE, all_numeric & seq_len(nrow(top)) > max(0, which(matches("^T0", top[, 1]))) + 2
    )
  } else if (is.na(column)) {
    start <- match(TRUE, rowSums(numeric) >= 2 & rowSums(numeric) >= rowSums(top != "") / 2)
  } else {
    readings <- rowSums((numeric | is_missing_text(top, options$na) & top != "") & !dated)
    start <- c(which(dated[, column] & readings > 0), which(dated[, column]))[1]
    while (start > 1 && dated[start - 1, column]) start <- start - 1
  }
  if (is.na(start)) {
    stop_reading(
      sheet, c(x = "Its first {sample_lines} lines have no row with a time and readings."),
      if (nrow(top) < sample_lines) "empty" else "file"
    )
  }
  sheet$head <- top[seq_len(start - 1), , drop = FALSE]
  sheet
}

# Sets `names` and `units`, one for each column of the body, and the header's `zone`.
name_columns <- function(sheet) {
  width <- length(sheet$body)
  head <- align_header(sheet)
  filled <- vapply(sheet$body, \(cells) any(cells != ""), TRUE)
  row <- header_row(head, filled)
  cells_of <- \(i) if (i %in% seq_len(nrow(head))) head[i, seq_len(width)] else character(width)
  names <- sub("^#\\s*(?=\\w)", "", cells_of(row), perl = TRUE)
  units <- if (!is.na(row)) sub("^[[(](.*)[])]$", "\\1", cells_of(row + 1)) else character(width)
  # A remark below the header is no row of units.
  if (sum(units != "") == 1 && units[1] != "") units[] <- ""
  sheet$zone <- paste(names, units)
  if (is_catman(head)) names <- sub("\\s*CH=\\d+$", "", names)

  parts <- split_units(names)
  clash <- parts$name %in% parts$name[duplicated(parts$name)]
  sheet$labels <- names
  sheet$names <- ifelse(clash, parts$fallback, parts$name)
  sheet$units <- ifelse(units == "", parts$unit, units)
  sheet$has_header <- !is.na(row)
  sheet
}

# Pads the head to the body's width. A header may have one name too few, for row names or for a date
# and a time that a space has split.
align_header <- function(sheet) {
  head <- sheet$head
  width <- length(sheet$body)
  head <- cbind(head, matrix("", nrow(head), max(0, width - ncol(head))))
  last <- nrow(head)
  is_short <- last > 0 && width > 2 && all(head[last, seq_len(width - 1)] != "") &&
    head[last, width] == "" && matches(time_name, head[last, 1])
  if (!is_short) return(head)
  second <- utils::head(sheet$body[[2]], 20)
  if (all(matches(stamp_pattern, second))) {
    head[last, seq_len(width)] <- c("", head[last, seq_len(width - 1)])
  } else if (all(matches(time_of_day_pattern, second)) && !matches(time_name, head[last, 2])) {
    head[last, seq_len(width)] <- append(head[last, seq_len(width - 1)], "", 1)
  }
  head
}

# The last wide row that is not units, preferably one that names a time. NA if there is none.
header_row <- function(head, filled) {
  if (is_catman(head)) return(match(TRUE, rowSums(head != "") >= 2))
  cells <- head[, which(filled), drop = FALSE]
  present <- rowSums(cells != "")
  wide <- present >= max(min(2, ncol(cells)), 0.6 * ncol(cells)) | present > 0 & cells[, 1] == ""
  wordy <- rowSums(
    cells != "" & !matches(any_number_pattern, cells) & !matches(stamp_pattern, cells)
  )
  names_time <- rowSums(matches(time_name, cells) & !matches("^(ts|utc)$", cells)) > 0
  is_units <- rowSums(matches(unit_pattern, cells)) >= pmax(1, (present - 1) / 2)
  if (nrow(head) > 1 && matches("^TOA5$", head[1, 1])) return(2)
  for (candidates in list(names_time & wordy == present, !is_units & wordy > 0, wordy > 0)) {
    rows <- which(wide & candidates)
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

# Drops repeated headers and a footer, and refuses other rows without a time.
keep_data_rows <- function(sheet) {
  column <- sheet$clock$columns[1]
  cells <- sheet$body[[column]]
  timed <- matches(if (sheet$clock$kind == "text") stamp_pattern else any_number_pattern, cells)
  is_header <- cells != "" & cells %in% sheet$head
  footer <- seq_along(cells) > max(0, which(timed)) & !is_header
  broken <- which(!timed & !is_header & !footer)
  if (length(broken) > 0) {
    stop_reading(sheet, c(
      x = "There is no valid time in {describe_rows(sheet$lines[broken], 'line')}:
           {.val {cells[broken[1]]}}.",
      i = "Correct or remove {cli::qty(length(broken))}{?this line/these lines}."
    ), "time")
  }
  if (any(footer)) {
    warn_reading(sheet, "the end has no time and was left out:
                         {describe_rows(sheet$lines[footer], 'line')}.", "partial")
  }
  sheet$body <- lapply(sheet$body, `[`, timed)
  sheet$lines <- sheet$lines[timed]
  sheet$fields <- sheet$fields[timed]
  check_widths(sheet)
  sheet
}

# A line with more fields than the rest has had its readings moved, or holds two lines run together.
check_widths <- function(sheet) {
  if (is.null(sheet$fields)) return(invisible())
  usual <- which.max(tabulate(sheet$fields))
  allowed <- if (sheet$has_header) max(which(sheet$labels != "")) else usual
  filled <- lapply(sheet$body, nzchar)
  beyond <- Filter(\(cells) mean(cells) < 0.5, filled[-seq_len(allowed)])
  long <- which(Reduce(`|`, beyond, FALSE) & sheet$fields > usual)
  if (length(long) == 0 && sheet$separator %in% c(",", " ")) {
    long <- which(Reduce(`|`, filled[-seq_len(allowed)], FALSE))
  }
  if (length(long) > 0) {
    stop_reading(sheet, c(
      x = "There are more fields than columns in {describe_rows(sheet$lines[long], 'line')}.",
      i = "Look for a stray separator, a decimal comma without quotes, or lines run together."
    ))
  }
  numeric <- vapply(
    sheet$body, \(cells) any(matches(any_number_pattern, thin_rows(cells, 200))), TRUE
  )
  short <- which(sheet$fields < max(0, which(numeric)))
  if (length(short) > 0) {
    if (sheet$separator == " ") {
      stop_reading(
        sheet, c(x = "Fields are missing in {describe_rows(sheet$lines[short], 'line')}.")
      )
    }
    warn_reading(sheet, "the last fields are missing in {describe_rows(sheet$lines[short], 'line')},
                         and were taken as NA.", "partial")
  }
}
