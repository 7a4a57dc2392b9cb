# The rows, by the sheet's description. fread() splits them and reads their numbers. It stops at a
# line that is out of shape, so a file that has one is put in shape first.

# Adds the `cells`, which are columns of numbers or of text, and their `lines`.
read_body <- function(sheet, options) {
  width <- length(sheet$sample)
  sheet$marks <- decimal_marks(sheet, sheet$sample, options)
  is_whole <- last_bytes(sheet$file, 1) %in% as.raw(c(10, 13)) && sheet$separator != " " &&
    is.null(options$garbled) && !isTRUE(sheet$has_zeros)
  # fread() must be left to end by itself, also after a warning.
  is_stopped <- FALSE
  stopped <- function(problem) {
    is_stopped <<- TRUE
    tryInvokeRestart("muffleWarning")
  }
  cells <- if (is_whole) {
    tryCatch(error = stopped, withCallingHandlers(
      split_body(sheet, options, file = sheet$file, skip = sheet$first_line - 1), warning = stopped
    ))
  }
  if (!is_stopped && is_regular(cells, sheet)) {
    sheet$irregular <- data.frame(row = 0, fields = 0, filled = 0, is_open = TRUE)[0, ]
  } else {
    sheet <- with_lines_shaped(decoded(sheet, options), options)
    cells <- split_body(sheet, options, text = sheet$shaped, sep = "\t", quote = "")
  }
  count <- length(cells[[1]])
  sheet$cells <- c(cells, rep(list(rep(NA_real_, count)), max(0, width - length(cells))))[1:width]
  sheet$lines <- rlang::seq2(sheet$first_line, sheet$first_line + count - 1)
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
  if (length(cells) != sheet$fields || !all(sheet$top_fields == sheet$fields)) return(FALSE)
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
  filled <- vapply(sheet$sample, \(cells) mean(cells != "") >= 0.5, TRUE)
  named <- if (sheet$has_header) max(0, which(sheet$labels != "")) else sheet$fields
  max(named, if (!sheet$separator %in% c(",", " ") || named == 0) which(filled))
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
    stop_reading(sheet, c(x = "Its header has {width} columns, and its rows are nearly all empty."))
  }
  shaped <- as_tabs(sheet$text, sheet$separator)
  fields <- stringi::stri_count_fixed(shaped, "\t") + 1
  allowed <- allowed_fields(sheet)
  filled <- fields
  long <- which(fields > allowed)
  filled[long] <- stringi::stri_count_fixed(trimws(shaped[long], "right"), "\t") + 1
  is_open <- stringi::stri_detect_regex(shaped, "(^|\t)\"[^\"]*$")
  rows <- which(fields != sheet$fields | filled > allowed | is_open)
  sheet$irregular <- data.frame(row = rows, data.frame(fields, filled, is_open)[rows, ])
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
  clock <- sheet$clock
  sheet$marks <- decimal_marks(sheet, Map(marked_text, sheet$sample, sheet$cells), options)
  for (j in clock$numbers) sheet$numbers[[paste(j)]] <- column_numbers(sheet, j)
  if (length(clock$stamp) > 0) sheet$stamps <- body_stamps(sheet, options)
  anchor <- c(sheet[["stamps"]], sheet[["numbers"]])[[1]]
  n <- length(anchor)
  # Text is needed only to explain what is wrong.
  original <- sheet
  delayedAssign("lines", file_lines(original))
  sheet$text_at <- \(rows) original[["text"]][rows] %||% lines[original$lines[rows]]
  if (length(sheet$zeros) > 0) {
    warn_reading(sheet, "there are zero bytes, as after a power cut, in
      {describe_rows(sheet$zeros, 'line')}. They and what came before are left out.", "partial")
  }
  cut <- if (is_cut_short(sheet, n, is.na(anchor[n]))) n
  if (!is.null(cut)) {
    warn_reading(sheet, "the half-written last line ({sheet$lines[n]}) was left out.", "partial")
    sheet <- leave_out(sheet, paste("line", sheet$lines[n]), "half-written")
  }
  untimed <- if (anyNA(anchor)) setdiff(which(is.na(anchor)), cut)
  if (length(untimed) > 0) sheet <- explain_untimed(sheet, untimed, max(0, which(!is.na(anchor))))
  check_widths(sheet, sheet$irregular[!sheet$irregular$row %in% c(untimed, cut), ])
  if (length(c(untimed, cut)) == n) {
    stop_reading(
      sheet, c(x = "It has no row with a time and readings."), if (n <= 1) "empty" else "time"
    )
  }
  kept <- seq_len(n)
  if (length(c(untimed, cut)) > 0) {
    kept <- kept[-c(untimed, cut)]
    for (part in c("cells", "numbers", "stamps")) sheet[[part]] <- lapply(sheet[[part]], `[`, kept)
    sheet$lines <- sheet$lines[kept]
  }
  sheet$stamp <- \(row) written_time(sheet, kept[row])
  sheet
}

# Those of read_stamps(), or else seconds on the `wall` clock.
body_stamps <- function(sheet, options) {
  is_format <- sheet$clock$kind == "format"
  text <- stamp_text(sheet$cells[sheet$clock$stamp], is_format)
  if (inherits(text, "POSIXct")) return(list(wall = as.numeric(text)))
  if (is_format) parse_format(text, options$format)["wall"] else read_stamps(text, options$tz)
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
  is_blank <- !grepl("[^\\s,;|\"]", text, perl = TRUE)
  rows <- rows[!is_blank]
  text <- substr(text[!is_blank], 1, 1e5)
  if (length(rows) == 0) return(sheet)
  distinct <- unique(text)
  if (length(distinct) * length(sheet$sample) > 2e6) stop_untimed(sheet, rows)
  cells <- split_lines(distinct, sheet)
  is_whole <- attr(cells, "fields") >= sheet$fields
  cells <- cbind(cells, matrix("", nrow(cells), max(0, length(sheet$sample) - ncol(cells))))
  # A summary has a label or nothing where the time is. A damaged row has something like a time.
  stamps <- cells[, sheet$clock$columns[1]]
  is_unlabelled <- stamps == "" & sum(stamps[match(text, distinct)] == "") > most_totals
  is_whole <- is_whole & (matches("^[-+.]?\\d+($|[-+./:,\\h]+\\d|[-./])", stamps) | is_unlabelled)
  own <- match(text, distinct)
  marks <- cells[, c(1, sheet$clock$columns[1]), drop = FALSE]
  is_head <- (rowSums(marks != "" & marks %in% sheet$head) > 0 |
    rowSums(cells != "" & !cells %in% sheet$head) == 0)[own] & !is_comment(text)
  names_time <- sheet$header_cells[sheet$clock$columns[1]]
  is_header <- (sheet$has_header & nzchar(names_time) & rowSums(cells == names_time) > 0)[own]
  is_value <- matches(any_number_pattern, cells) | is_stamp(cells)
  has_numbers <- rowSums(is_value)[own] > 0
  is_header <- is_header & !has_numbers
  sheet$headers <- lapply(
    which(is_header), \(i) header_order(sheet, cells[own[i], ], sheet$lines[rows[i]])
  )

  other <- !is_head & !is_header & !is_comment(text)
  broken <- other & has_numbers & (rows < last_timed | is_whole[own])
  if (any(broken)) stop_untimed(sheet, rows[broken])
  lines <- \(which) if (any(which)) describe_rows(sheet$lines[rows[which]], "line")
  if (any(other)) {
    warn_reading(sheet, "text without a time was left out: {lines(other)}.", "partial")
  }
  sheet <- leave_out(sheet, lines(other), "no time")
  leave_out(sheet, lines(!other), "comments and repeated headers")
}

stop_untimed <- function(sheet, rows) {
  stop_lines(sheet, sheet$lines[rows], c(
    x = "There is no valid time in {describe_rows(sheet$lines[rows], 'line')}:
         {.val {written_time(sheet, rows[1])}}.",
    i = "Correct or remove {cli::qty(length(rows))}{?this line/these lines}."
  ), "time")
}

# A later header may list the same channels in another order: where each one is from that `line` on.
header_order <- function(sheet, cells, line) {
  first <- sheet$header_cells
  first <- c(first, character(length(cells) - length(first)))
  order <- match(make.unique(first), make.unique(cells))
  if (identical(first[first != ""], cells[cells != ""])) order <- seq_along(first)
  if (anyNA(order) || any(order[sheet$clock$columns] != sheet$clock$columns)) {
    stop_reading(sheet, c(
      x = "A header with other columns starts in line {line}.",
      i = "Split the file there, and read the parts together."
    ))
  }
  list(line = line, order = order[seq_along(sheet$sample)])
}

# A line with more fields than the rest has had its readings moved, or holds two lines run together.
check_widths <- function(sheet, irregular) {
  if (nrow(irregular) == 0) return(invisible())
  lines <- \(which) describe_rows(sheet$lines[irregular$row[which]], "line")
  long <- irregular$filled > allowed_fields(sheet) &
    (irregular$fields > sheet$fields | sheet$separator %in% c(",", " ")) |
    irregular$filled > length(sheet$sample)
  if (any(long)) {
    stop_lines(sheet, sheet$lines[irregular$row[long]], c(
      x = "There are more fields than columns in {lines(long)}.",
      i = "Look for a stray separator, a decimal comma without quotes, or lines run together."
    ))
  }
  has_numbers <- vapply(sheet$sample, \(cells) any(matches(any_number_pattern, cells)), TRUE)
  short <- irregular$fields < max(0, which(has_numbers))
  if (any(short) && sheet$separator == " ") {
    numbers <- sheet$lines[irregular$row[short]]
    stop_lines(sheet, numbers, c(x = "Fields are missing in {lines(short)}."))
  }
  if (any(short)) {
    warn_reading(
      sheet, "the last fields are missing in {lines(short)}, and were taken as NA.", "partial"
    )
  }
}
