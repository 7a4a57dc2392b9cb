# Errors and warnings that name the file.

# The error has any `lines` that are at fault, so that the job can read the others.
stop_reading <- function(sheet, kind, problem, advice = NULL, lines = NULL,
                         .envir = parent.frame()) {
  scope <- rlang::env(.envir, .path = sheet$path)
  error <- rlang::catch_cnd(
    stop_condshm(kind, "Cannot read {.file {(.path)}}.", x = problem, i = advice, .envir = scope),
    "error"
  )
  stop(replace(error, "lines", list(lines)))
}

warn_reading <- function(sheet, kind, problem, advice = NULL, .envir = parent.frame()) {
  scope <- rlang::env(.envir, .path = sheet$path)
  warn_condshm(kind, paste("In {.file {(.path)}},", problem), i = advice, .envir = scope)
}

# Some of the body's rows, by their lines in the file.
lines_of <- function(sheet, rows) describe_rows(sheet$lines[rows], "line")

# `sheet$stamp(row)` gives a row's time as it was written.
check_times_exist <- function(values, sheet, problem, remedy = NULL) {
  rows <- if (anyNA(values)) which(is.na(values))
  stop_rows(sheet, rows, "time", "{.val {sheet$stamp(rows[1])}} {problem} ({place}).", remedy)
}

# The error for some of the body's `rows`, if there are any. Its text may name their `place`.
stop_rows <- function(sheet, rows, ...) {
  if (length(rows) == 0) return(invisible())
  scope <- rlang::env(parent.frame(), place = lines_of(sheet, rows))
  stop_reading(sheet, ..., lines = sheet$lines[rows], .envir = scope)
}

# Adds to what the message says was left out.
leave_out <- function(sheet, what, why) {
  if (length(what) > 0) sheet$left_out <- c(sheet$left_out, paste0(list_of(what), " (", why, ")"))
  sheet
}

# From a path to a plain file in UTF-8. Anything else is converted into a temporary file first.

# The bytes that say what a file is.
head_size <- 2^16

# It stands for a run of zero bytes, which R's text cannot hold.
zero_mark <- "\002"

# Turns the errors of file access into ones that name the file.
guarded <- function(sheet, code, kind = "file") {
  fail <- \(problem) stop_reading(sheet, kind, "{conditionMessage(problem)}")
  withCallingHandlers(code, warning = fail, error = function(problem) {
    if (!inherits(problem, "condshm_error")) fail(problem)
  })
}

# The start of a sheet: the user's `path`, the plain `file`, the `encoding` that it came in, and
# whether it `is_decoded`. `scratch` is a path that may be written to.
text_source <- function(path, scratch, options) {
  sheet <- named_list(path, file = path.expand(path), scratch, is_decoded = FALSE)
  head <- guarded(sheet, file_bytes(path, head_size))
  # The end of the head may cut a character.
  is_plain <- stringi::stri_enc_isutf8(head[seq_len(max(0, which(head < 128)))]) %in% TRUE
  if (is_plain && is.null(options$encoding)) sheet else decoded(sheet, options)
}

decoded <- function(sheet, options) {
  if (sheet$is_decoded) return(sheet)
  bytes <- unpacked_bytes(sheet)
  sheet$encoding <- options$encoding %||% guess_encoding(bytes)
  # What is not valid becomes U+FFFD, whose lines are named below.
  bytes <- guarded(sheet, suppressWarnings(
    stringi::stri_encode(bytes, sheet$encoding, "UTF-8", to_raw = TRUE)[[1]]
  ))
  bytes <- replace(bytes, bytes == 0, charToRaw(zero_mark))
  guarded(sheet, writeBin(bytes, sheet$scratch))
  sheet[c("file", "is_decoded")] <- list(sheet$scratch, TRUE)
  invalid <- "\ufffd|\u001a."
  lines <- if (length(grepRaw(invalid, bytes)) > 0) {
    grep(invalid, file_lines(sheet, leave = options$garbled))
  }
  if (length(lines) == 0) return(sheet)
  stop_reading(sheet, "file",
    "The text is not valid {sheet$encoding} in {describe_rows(lines, 'line')}.",
    "Export it as text, or name its {.arg encoding}.", lines
  )
}

# A few names cannot tell the alphabets of one byte apart, so those are all read as Western.
guess_encoding <- function(bytes) {
  if (stringi::stri_enc_isutf8(bytes) %in% c(TRUE, NA)) return("UTF-8")
  # The guess needs more than a header's few letters.
  guess <- stringi::stri_enc_detect(rep(head(bytes, head_size), 20))[[1]]
  is_sure <- guess$Confidence >= 0.5 & matches("^(UTF|GB|Shift|EUC|Big5)", guess$Encoding)
  c(guess$Encoding[which(is_sure)], "windows-1252")[1]
}

# Names in another script may have been taken for the wrong one.
warn_guessed_encoding <- function(sheet, options) {
  is_guess <- is.null(options$encoding) && !startsWith(sheet$encoding %||% "UTF", "UTF")
  if (is_guess && any(matches("[^ -~]{3}|[^ -\u2122]", c(sheet$labels, unlist(sheet$sample))))) {
    warn_reading(sheet, "encoding",
      "the text is not UTF-8, and was read as {sheet$encoding}.",
      "If the names look wrong, give {.arg encoding}, such as \"GBK\", \"CP949\" or \"CP1251\"."
    )
  }
}

# gzfile() reads plain files, bzip2 and xz too.
unpacked_bytes <- function(sheet) {
  pieces <- list(raw())
  source <- guarded(sheet, gzfile(sheet$file, "rb"), "empty")
  on.exit(close(source), add = TRUE)
  next_piece <- \() guarded(sheet, readBin(source, "raw", 2^12 + file.size(sheet$file)), "empty")
  while (length(piece <- next_piece()) > 0) pieces <- c(pieces, list(piece))
  bytes <- if (length(pieces) == 2) pieces[[2]] else unlist(pieces)
  # R reads a truncated archive without complaint. A whole one ends with its last member's size.
  size <- sum(as.numeric(last_bytes(sheet$file, 4)) * 256^(0:3))
  if (starts_with_bytes(sheet$file, "1f8b") && size > length(bytes)) {
    stop_reading(sheet, "empty", "The gzip archive is cut short.", "Copy it again.")
  }
  bytes
}

starts_with_bytes <- function(path, hex) {
  paste(file_bytes(path, nchar(hex[1]) / 2), collapse = "") %in% hex
}

last_bytes <- function(path, size) {
  connection <- withr::local_connection(file(path, "rb", raw = TRUE))
  seek(connection, max(0, file.size(path) - size))
  readBin(connection, "raw", size)[1:size]
}

# The first `count` lines. Those to `leave` out are empty.
file_lines <- function(sheet, count = -1, leave = NULL) {
  lines <- guarded(sheet, readLines(sheet$file, count, warn = FALSE, encoding = "UTF-8"))
  lines[intersect(leave, seq_along(lines))] <- ""
  # A byte that is not valid has the file decoded later.
  if (!sheet$is_decoded) lines <- suppressWarnings(stringi::stri_enc_toutf8(lines, validate = TRUE))
  stringi::stri_replace_all_regex(lines, "\ufeff|\u001a$", "")
}

# What a file is, by its first bytes.

# By the pattern of its start: what it is, and the way to its readings.
other_forms <- c(
  "^\"?TOB[123]\"?," = "Campbell's binary TOB1, TOB2 or TOB3. Convert it to TOA5 with CardConvert.",
  "^MATLAB \\d" = "a MATLAB MAT file. Read it with R.matlab::readMat(), or save it as CSV.",
  "^PAR1(~| ?$)" = "a Parquet file. Read it with arrow::read_parquet(), and use that data frame.",
  "^~HDF|^CDF~" = "an HDF5 or NetCDF file. Read it with the package ncdf4 or hdf5r.",
  "^TDSm(~|$)" = "a TDMS file. Export it as CSV from LabVIEW or DIAdem.",
  "^SQLite format" = "an SQLite database. Read its table with DBI::dbReadTable().",
  "^[ ~]*<(\\?xml|!DOCTYPE|html)" = "XML or HTML. Export it as CSV, or read it with xml2.",
  "^[ ~]*(\\[ *)?\\{ *\"" = "JSON. Read it with jsonlite::fromJSON(), and use that data frame."
)

check_readable_form <- function(path) {
  sheet <- list(path = path)
  bytes <- guarded(sheet, file_bytes(path, 80))
  bytes <- bytes[bytes != 0]
  bytes[!bytes %in% as.raw(c(9, 10, 13, 32:126))] <- charToRaw("~")
  start <- gsub("\\s", " ", rawToChar(bytes))
  for (form in other_forms[stringi::stri_detect_regex(start, names(other_forms))]) {
    stop_reading(sheet, "file", "It is {form}")
  }
}
