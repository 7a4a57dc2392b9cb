# The rows, by the sheet's description. fread() splits them and reads their numbers. It stops at a
# line that is out of shape, so a file that has one is put in shape first.

# Adds the `cells`, which are columns of numbers or of text, and their `lines`.
read_body <- function(sheet, options) {
  width <- length(sheet$sample)
  sheet$marks <- decimal_marks(sheet, sheet$sample, options)
  is_whole <- last_bytes(sheet$file, 1) %in% as.raw(c(10, 13)) && sheet$separator != " " &&
    is.null(options$garbled) && !sheet$has_zeros
  # fread() must be left to end by itself, also after a warning.
  stopped <- function(problem) {
    is_whole <<- FALSE
    tryInvokeRestart("muffleWarning")
  }
  split_file <- \() split_body(sheet, options, file = sheet$file, skip = sheet$first_line - 1)
  cells <- if (is_whole) or_null(withCallingHandlers(split_file(), warning = stopped))
  if (!is_whole || !is_regular(cells, sheet)) {
    sheet <- with_lines_shaped(decoded(sheet, options), options)
    cells <- split_body(sheet, options, text = sheet$shaped, sep = "\t", quote = "")
  }
  count <- table_rows(cells)
  sheet$cells <- lapply(cells[1:width], \(own) own %||% rep(NA_real_, count))
  sheet$lines <- seq2(sheet$first_line, sheet$first_line + count - 1)
  replace(sheet, "shaped", NULL)
}

split_body <- function(sheet, options, ..., sep = sheet$separator) {
  mark <- c(setdiff(sheet$marks, c(NA, sep)), ".")[1]
  is_text <- sheet$marks != mark | seq_along(sheet$marks) %in% sheet$clock$stamp
  iso <- if (is_plain_iso(sheet, options)) sheet$clock$stamp
  cells <- data.table::fread(
    ..., sep = sep, dec = mark, header = FALSE, fill = FALSE, blank.lines.skip = FALSE,
    colClasses = list(character = setdiff(which(is_text), iso)), na.strings = c("", "NA"),
    integer64 = "double", logical01 = FALSE, tz = "UTC", encoding = "UTF-8", data.table = FALSE,
    nThread = thread_count(), showProgress = FALSE
  )
  unname(Map(function(own, column) {
    if (is.character(own) || column %in% iso && inherits(own, "POSIXct")) return(own)
    if (is.object(own) || is.logical(own) && !all(is.na(own))) return(as.character(own))
    own <- as.numeric(own)
    if (is.finite(sum(own))) own else replace(own, !is.finite(own), NA)
  }, cells, seq_along(cells)))
}

# fread() reads such times itself, but does not say which of them stated a zone.
is_plain_iso <- function(sheet, options) {
  pattern <- "^\\d{4}-\\d\\d-\\d\\d[T ]\\d\\d:\\d\\d:\\d\\d(\\.\\d+)?Z?$"
  sheet$clock$kind == "stamp" && length(sheet$clock$columns) == 1 && is.null(options$tz) &&
    all(grepl(pattern, sheet$sample[[sheet$clock$stamp]])) && identical(header_zone(sheet), "")
}

# Whether each line has become a row. fread() may pass over the first lines, or run a quote on.
is_regular <- function(cells, sheet) {
  if (length(cells) != sheet$fields || !sheet$is_top_regular) return(FALSE)
  allowed <- allowed_fields(sheet)
  is_fine <- function(own, column) {
    if (column > allowed) return(all(is.na(own)))
    if (!is.character(own)) return(TRUE)
    # A time that has run on is refused later.
    text <- if (!column %in% sheet$clock$stamp) unique(own)
    all(validUTF8(own)) && !any(grepl("[\n\r\"\002]", text, perl = TRUE, useBytes = TRUE))
  }
  all(unlist(Map(is_fine, cells, seq_along(cells))))
}

# Fields after these should be empty.
allowed_fields <- function(sheet) {
  named <- if (sheet$has_header) max(0, which(sheet$labels != "")) else sheet$fields
  max(named, if (!sheet$separator %in% c(",", " ") || named == 0) which(columns_like(sheet, ".")))
}

# Adds the body's `text`; the same `shaped`, with tabs between one field for each column; and the
# lines that were `irregular`, with their number of `fields`, the last that is `filled`, and whether
# a quote `is_open`.
with_lines_shaped <- function(sheet, options) {
  lines <- tidy_lines(sheet, options, -1)
  sheet$zeros <- attr(lines, "zeros")
  sheet$text <- lines[seq_along(lines) >= sheet$first_line]
  width <- length(sheet$sample)
  if (length(sheet$text) * width > 1e7 + 20 * file.size(sheet$file)) {
    stop_reading(sheet, "file",
      "Its header has {width} columns, and its rows are nearly all empty."
    )
  }
  shaped <- as_tabs(sheet$text, sheet$separator)
  fields <- stringi::stri_count_fixed(shaped, "\t") + 1
  allowed <- allowed_fields(sheet)
  filled <- fields
  long <- which(fields > allowed)
  filled[long] <- stringi::stri_count_fixed(trimws(shaped[long], "right"), "\t") + 1
  is_open <- stringi::stri_detect_regex(shaped, "(^|\t)\"[^\"]*$")
  rows <- which(fields != sheet$fields | filled > allowed | is_open)
  sheet$irregular <- new_table(row = rows, take(named_list(fields, filled, is_open), rows))
  extra <- which(fields > width)
  first <- \(cells) paste(cells[1:width], collapse = "\t")
  shaped[extra] <- vapply(stringi::stri_split_fixed(shaped[extra], "\t", width + 1), first, "")
  # The last field keeps fread() from passing over a line that has nothing else.
  sheet$shaped <- paste0(shaped, strrep("\t", pmax(0, width - fields)), "\t0\n", collapse = "")
  sheet
}

# Which of the body's lines are rows, and what the others are.

# Keeps the rows that have a time, and adds the `stamps` of a clock that has any.
keep_data_lines <- function(sheet, options) {
  # Some cells of a column of text tell its mark too.
  with_more <- \(sample, cells) c(sample, if (is.character(cells)) thin_rows(cells, 2000))
  sheet$marks <- decimal_marks(sheet, Map(with_more, sheet$sample, sheet$cells), options)
  sheet$numbers <- lapply(sheet$clock$numbers, column_numbers, sheet = sheet)
  sheet$stamps <- if (length(sheet$clock$stamp) > 0) body_stamps(sheet, options) else list()
  anchor <- c(sheet$stamps, sheet$numbers)[[1]]
  n <- length(anchor)
  # Text is needed only to explain what is wrong.
  original <- sheet
  delayedAssign("lines", file_lines(original))
  sheet$text_at <- \(rows) original[["text"]][rows] %||% lines[original$lines[rows]]
  if (length(sheet$zeros) > 0) {
    warn_reading(sheet, "partial", "there are zero bytes, as after a power cut, in
      {describe_rows(sheet$zeros, 'line')}. They and what came before are left out.")
  }
  cut <- if (is_cut_short(sheet, n, is.na(anchor[n]))) n
  for (line in sheet$lines[cut]) {
    warn_reading(sheet, "partial", "the half-written last line ({line}) was left out.")
    sheet <- leave_out(sheet, paste("line", line), "half-written")
  }
  untimed <- setdiff(which(is.na(anchor)), cut)
  if (length(untimed) > 0) sheet <- explain_untimed(sheet, untimed, max(0, which(!is.na(anchor))))
  dropped <- c(untimed, cut)
  check_widths(sheet, sheet$irregular[!sheet$irregular$row %in% dropped, ])
  if (length(dropped) == n) {
    stop_reading(sheet, if (n <= 1) "empty" else "time", "It has no row with a time and readings.")
  }
  kept <- seq_len(n)
  if (length(dropped) > 0) {
    kept <- kept[-dropped]
    parts <- c("cells", "numbers", "stamps", "lines")
    sheet[parts] <- take(sheet[parts], kept)
  }
  sheet$stamp <- \(row) written_time(sheet, kept[row])
  sheet
}

# Those of read_stamps(), or else seconds on the `wall` clock.
body_stamps <- function(sheet, options) {
  is_format <- sheet$clock$kind == "format"
  text <- stamp_text(sheet$cells[sheet$clock$stamp], is_format)
  if (inherits(text, "POSIXct")) return(list(wall = as.numeric(text)))
  if (is_format) list(wall = parse_format(text, options$format)) else read_stamps(text, options$tz)
}

written_time <- function(sheet, row) {
  cells <- split_lines(sheet$text_at(row), sheet)
  paste(without_missing(cells[c(sheet$clock$stamp, sheet$clock$numbers)]), collapse = " ")
}

# Whether a last line without a line end has fewer fields than those before it, or stops inside a
# number that they all write to the same number of decimals.
is_cut_short <- function(sheet, n, untimed) {
  if (last_bytes(sheet$file, 1) %in% as.raw(c(2, 10, 13, 26))) return(FALSE)
  cells <- split_lines(sheet$text_at(max(1, n - 50):n), sheet)
  fields <- attr(cells, "fields")
  last <- length(fields)
  if (untimed) return(matches("^\\W*\\d", cells[last, 1]) && fields[last] < sheet$fields)
  if (n %in% sheet$irregular$row[sheet$irregular$is_open]) return(TRUE)
  if (last == 1) return(fields < max(0, which(sheet$labels != "")))
  if (fields[last] < min(fields[-last])) return(TRUE)
  ends <- cells[cbind(seq_len(last), fields)]
  decimals <- nchar(sub("^[^.,]*[.,]?", "", ends))
  usual <- unique(decimals[-last][is_number_text(ends[-last]) %in% TRUE])
  is_start <- grepl("^[-+]?[0-9]*[.,]?[0-9]*$", ends[last]) && all(ends[-last] != "")
  last > 3 && length(usual) == 1 && is_start && decimals[last] < usual
}

# Rows of sums and extremes that a table may end with. More rows than that have lost their times.
most_totals <- 8

# Blank lines, comments and repeated headers pass. Remarks and a footer are left out with a warning.
# Any other line without a time is refused.
explain_untimed <- function(sheet, rows, last_timed) {
  text <- sheet$text_at(rows)
  rows <- rows[has_content(text)]
  text <- substr(text[has_content(text)], 1, 1e5)
  if (length(rows) == 0) return(sheet)
  distinct <- unique(text)
  if (length(distinct) * length(sheet$sample) > 2e6) stop_untimed(sheet, rows)
  cells <- split_lines(distinct, sheet)
  own <- match(text, distinct)
  is_whole <- attr(cells, "fields") >= sheet$fields
  cells <- padded(cells, length(sheet$sample))
  # A summary has a label or nothing where the time is. A damaged row has something like a time.
  column <- sheet$clock$columns[1]
  stamps <- cells[, column]
  is_unlabelled <- stamps == "" & sum(stamps[own] == "") > most_totals
  is_row <- is_whole & (matches("^[-+.]?\\d+($|[-+./:,\\h]+\\d|[-./])", stamps) | is_unlabelled)
  known <- setdiff(sheet$head, "")
  is_head <- cells[, 1] %in% known | stamps %in% known |
    rowSums(cells != "" & !cells %in% known) == 0
  has_numbers <- rowSums(is_numeric_text(cells) | is_stamp(cells)) > 0
  names_time <- sheet$header_cells[column]
  is_header <- nzchar(names_time) & rowSums(cells == names_time) > 0 & !has_numbers
  order_at <- \(i) header_order(sheet, cells[own[i], ], sheet$lines[rows[i]])
  sheet$headers <- lapply(which(is_header[own]), order_at)
  other <- (!is_head & !is_header & !is_comment(distinct))[own]
  stop_untimed(sheet, rows[other & has_numbers[own] & (rows < last_timed | is_row[own])])
  lines <- \(which) if (any(which)) lines_of(sheet, rows[which])
  if (any(other)) {
    warn_reading(sheet, "partial", "text without a time was left out: {lines(other)}.")
  }
  sheet <- leave_out(sheet, lines(other), "no time")
  leave_out(sheet, lines(!other), "comments and repeated headers")
}

stop_untimed <- function(sheet, rows) {
  stop_rows(sheet, rows, "time",
    "There is no valid time in {place}: {.val {written_time(sheet, rows[1])}}.",
    "Correct or remove {cli::qty(length(rows))}{?this line/these lines}."
  )
}

# A later header may list the same channels in another order: where each one is from that `line` on.
header_order <- function(sheet, cells, line) {
  first <- fill_missing(sheet$header_cells[seq_along(cells)], "")
  order <- match(make.unique(first), make.unique(cells))
  if (identical(first[first != ""], cells[cells != ""])) order <- seq_along(first)
  if (anyNA(order) || any(order[sheet$clock$columns] != sheet$clock$columns)) {
    stop_header(sheet, line)
  }
  list(line = line, order = order[seq_along(sheet$sample)])
}

stop_header <- function(sheet, line) {
  stop_reading(sheet, "file",
    "A header with other columns starts in line {line}.",
    "Split the file there, and read the parts together."
  )
}

# A line with more fields than the rest has had its readings moved, or holds two lines run together.
check_widths <- function(sheet, irregular) {
  if (NROW(irregular) == 0) return(invisible())
  is_long <- irregular$filled > length(sheet$sample) | irregular$filled > allowed_fields(sheet) &
    (irregular$fields > sheet$fields | sheet$separator %in% c(",", " "))
  stop_rows(sheet, irregular$row[is_long], "file",
    "There are more fields than columns in {place}.",
    "Look for a stray separator, a decimal comma without quotes, or lines run together."
  )
  last_number <- max(0, which(share_like(sheet, any_number_pattern) > 0))
  short <- irregular$row[irregular$fields < last_number]
  if (sheet$separator == " ") stop_rows(sheet, short, "file", "Fields are missing in {place}.")
  if (length(short) > 0) warn_reading(sheet, "partial",
    "the last fields are missing in {lines_of(sheet, short)}, and were taken as NA."
  )
}
