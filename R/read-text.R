# From a file's bytes to a sheet of text cells.

# gzfile() passes plain files through.
read_bytes <- function(path) {
  fail <- \(problem) stop_reading(list(path = path), c(x = "{conditionMessage(problem)}"))
  connection <- tryCatch(gzfile(path, "rb"), warning = fail, error = fail)
  on.exit(close(connection))
  pieces <- list(raw())
  repeat {
    piece <- tryCatch(
      readBin(connection, "raw", max(2^16, file.size(path))), warning = fail, error = fail
    )
    if (length(piece) == 0) break
    pieces[[length(pieces) + 1]] <- piece
  }
  bytes <- unlist(pieces)
  check_whole_gzip(path, length(bytes))
  bytes
}

# R reads a truncated archive without complaint. A whole one ends with its last member's size.
check_whole_gzip <- function(path, size) {
  if (!starts_with(readBin(path, "raw", 2), c(0x1f, 0x8b))) return(invisible())
  ending <- utils::tail(readBin(path, "raw", file.size(path)), 4)
  if (sum(as.numeric(ending) * 256^(0:3)) > size) {
    stop_reading(list(path = path), c(x = "The gzip archive is cut short.", i = "Copy it again."))
  }
}

starts_with <- function(bytes, prefix) {
  length(bytes) >= length(prefix) && identical(bytes[seq_along(prefix)], as.raw(prefix))
}

guess_encoding <- function(bytes) {
  if (starts_with(bytes, c(0xef, 0xbb, 0xbf))) return("UTF-8")
  if (starts_with(bytes, c(0xff, 0xfe, 0, 0))) return("UTF-32LE")
  if (starts_with(bytes, c(0xff, 0xfe))) return("UTF-16LE")
  if (starts_with(bytes, c(0xfe, 0xff))) return("UTF-16BE")
  pairs <- matrix(bytes[seq_len(min(200, length(bytes) %/% 2 * 2))] == 0, 2)
  half_empty <- rowSums(pairs) > ncol(pairs) / 2
  if (sum(half_empty) == 1) c("UTF-16BE", "UTF-16LE")[half_empty]
}

# One UTF-8 string with line feeds.
decode_text <- function(bytes, encoding, path) {
  encoding <- guess_encoding(bytes) %||% encoding
  wide <- grepl("^UTF-?(16|32)", toupper(encoding %||% ""))
  # A power cut leaves zeros at the end of a file.
  bytes <- if (wide) bytes[seq_len(length(bytes) %/% 2 * 2)] else drop_padding(bytes)
  convert <- \(from) tryCatch(iconv(list(bytes), from, "UTF-8"), error = \(problem) NA_character_)
  text <- NA_character_
  for (from in encoding %||% c("UTF-8", "CP1252", "latin1")) {
    if (is.na(text) || !validUTF8(text)) text <- convert(from)
  }
  if (is.na(text) || !validUTF8(text)) {
    stop_reading(list(path = path), c(
      x = "It is not text{if (!is.null(encoding)) paste(' in', encoding)}.",
      i = "Export it as text, or name its {.arg encoding}."
    ))
  }
  # Bytewise, because replacing in one long UTF-8 string takes quadratic time.
  text <- gsub("\r*\n|\r", "\n", text, perl = TRUE, useBytes = TRUE)
  Encoding(text) <- "UTF-8"
  text
}

drop_padding <- function(bytes) {
  if (length(bytes) == 0 || !bytes[length(bytes)] %in% as.raw(c(0, 0x1a))) return(bytes)
  bytes[seq_len(max(0, which(bytes != 0 & bytes != 0x1a)))]
}

text_sheet <- function(text, path, options) {
  lines <- strsplit(text, "\n", fixed = TRUE, useBytes = TRUE)[[1]]
  Encoding(lines) <- "UTF-8"
  lines <- join_wrapped_header(gsub("\ufeff", "", lines, fixed = TRUE))
  numbers <- which(grepl("[^\\s,;|\"]", lines, perl = TRUE))
  sheet <- list(path = path)
  if (length(numbers) == 0) stop_reading(sheet, c(x = "It is empty."), "empty")
  open_ended <- !endsWith(text, "\n") && max(numbers) == length(lines)
  lines <- lines[numbers]

  sheet$separator <- guess_separator(utils::head(lines[!is_comment(lines)], sample_lines))
  if (sheet$separator == " ") {
    lines <- gsub("\"[^\"]*\"(*SKIP)(*F)|\\s+", "\t", trimws(lines), perl = TRUE)
  }
  separator <- chartr(" ", "\t", sheet$separator)
  top <- split_loosely(utils::head(lines, sample_lines), separator)
  sheet <- find_data_start(sheet, top, options)

  rows <- seq(nrow(sheet$head) + 1, length(lines))
  repeated <- lines[rows] %in% lines[seq_len(nrow(sheet$head))]
  rows <- rows[!repeated & !is_comment(lines[rows])]
  sheet$lines <- numbers[rows]
  split_body(sheet, lines[rows], separator, open_ended && max(rows) == length(lines))
}

# A spreadsheet's header cell may hold a line break.
join_wrapped_header <- function(lines) {
  is_open <- \(line) nchar(gsub("[^\"]", "", line)) %% 2 == 1
  for (first in which(grepl("(^|[,;\t])\"[^\"]*$", utils::head(lines, 50)))) {
    if (!is_open(lines[first])) next
    joined <- Reduce(paste, lines[first:min(length(lines), first + 300)], accumulate = TRUE)
    size <- match(FALSE, is_open(joined))
    if (!is.na(size)) lines[first + seq_len(size) - 1] <- c(joined[size], rep("", size - 1))
  }
  lines
}

without_quoted <- function(lines) gsub("\"[^\"]*\"", "", lines, perl = TRUE)

# The comma comes late, because it may be the decimal mark beside any other separator.
guess_separator <- function(lines) {
  data <- without_quoted(utils::tail(lines, max(1, length(lines) %/% 2)))
  candidates <- c("\t", ";", "|", ",")
  shares <- vapply(candidates, \(mark) mean(grepl(mark, data, fixed = TRUE)), 1)
  c(candidates[shares >= 0.5 & shares >= 0.8 * max(shares)], " ")[1]
}

# The top of a file as a matrix. Title lines may be ragged and have stray quotes.
split_loosely <- function(lines, separator) {
  pattern <- sprintf(
    "(?:^|(?<=[%1$s])) *\"(?:[^\"]|\"\")*\" *(?=[%1$s]|$)(*SKIP)(*F)|[%1$s]", separator
  )
  fields <- regmatches(lines, gregexpr(pattern, lines, perl = TRUE), invert = TRUE)
  width <- max(lengths(fields))
  cells <- unlist(lapply(fields, \(row) c(row, rep("", width - length(row)))))
  cells <- gsub("\"\"", "\"", sub("^\"(.*)\"$", "\\1", trim(cells)), fixed = TRUE)
  matrix(trim(cells), ncol = width, byrow = TRUE)
}

split_body <- function(sheet, lines, separator, open_ended) {
  bare <- without_quoted(lines)
  fields <- nchar(bare, "bytes") - nchar(gsub(separator, "", bare, fixed = TRUE), "bytes") + 1
  last <- length(lines)
  unclosed <- grepl("\"", bare, fixed = TRUE)
  if (open_ended && last > 1 && (unclosed[last] || is_cut_short(lines, fields, separator))) {
    warn_reading(sheet, "the half-written last line ({sheet$lines[last]}) was left out.", "partial")
    sheet$lines <- sheet$lines[-last]
    return(split_body(sheet, lines[-last], separator, FALSE))
  }
  lines[unclosed] <- gsub("\"([^\"]*)$", "\\1", lines[unclosed])
  width <- max(fields)
  padded <- paste0(lines, strrep(separator, width - fields))
  # The first line of numbers keeps fread() from taking one line for a file's name.
  table <- suppressWarnings(data.table::fread(
    text = c(paste(seq_len(width), collapse = separator), padded), sep = separator, header = TRUE,
    dec = ".", colClasses = "character", na.strings = NULL, encoding = "UTF-8", data.table = FALSE,
    showProgress = FALSE, nThread = thread_count()
  ))
  if (nrow(table) != last || ncol(table) != width) {
    stop_reading(sheet, c(x = "Its quotes or separators are inconsistent."))
  }
  c(sheet, list(body = unname(as.list(table)), fields = fields))
}

# Whether a last line without a line end has fewer fields than those before it, or stops inside a
# number that they all write to the same number of decimals.
is_cut_short <- function(lines, fields, separator) {
  last <- length(lines)
  before <- seq(max(1, last - 50), last - 1)
  if (fields[last] < min(fields[before])) return(TRUE)
  cells <- sub(sprintf("^.*[%s]", separator), "", lines[c(before, last)])
  decimals <- nchar(sub("^[^.,]*[.,]?", "", cells))
  final <- length(cells)
  usual <- unique(decimals[-final][is_number_text(cells[-final]) %in% TRUE])
  is_start <- grepl("^[-+]?[0-9]*[.,]?[0-9]*$", cells[final]) && all(cells[-final] != "")
  length(before) >= 3 && length(usual) == 1 && is_start && decimals[final] < usual
}
