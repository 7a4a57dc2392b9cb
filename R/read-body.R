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
