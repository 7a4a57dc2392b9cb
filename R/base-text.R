matches <- function(pattern, text) {
  structure(grepl(pattern, text, ignore.case = TRUE, perl = TRUE), dim = dim(text))
}

# A matrix of a pattern's groups, with NA where the text does not match.
capture <- function(text, pattern) {
  found <- regexpr(pattern, text, perl = TRUE)
  first <- attr(found, "capture.start")
  groups <- substring(text, first, first + attr(found, "capture.length") - 1)
  groups <- matrix(groups, length(text), ncol(first))
  groups[is.na(found) | found < 0, ] <- NA
  groups
}

trim <- function(text) trimws(text, whitespace = "[\\h\\v]")

is_ascii <- function(text) all(stringi::stri_enc_isascii(text))

capitalised <- function(text) stringi::stri_trans_totitle(text, type = "sentence")

percent <- function(share) paste0(format_number(100 * share, 2), "%")

# TRUE where text is a number, with a decimal point or comma; NA where it is empty.
is_number_text <- function(text) {
  text <- trimws(as.character(text))
  number <- grepl("^[-+]?([0-9]+[.,]?[0-9]*|[.,][0-9]+)([eE][-+]?[0-9]+)?$", text)
  replace(number, is.na(text) | text == "", NA)
}

# Text from a command line has no declared encoding, and in the C locale R would take it for ASCII.
as_utf8 <- function(text) {
  is_utf8 <- Encoding(text) == "unknown" & validUTF8(text)
  replace(text, is_utf8, iconv(text[is_utf8], "UTF-8", "UTF-8"))
}

# The dots are lines in cli's markup, evaluated in the caller. The class is condshm_error_<kind>.
stop_condshm <- function(kind, ..., .envir = parent.frame()) {
  class <- c(paste0("condshm_error_", kind), "condshm_error")
  cli::cli_abort(c(...), class = class, call = NULL, .envir = .envir)
}

warn_condshm <- function(kind, ..., .envir = parent.frame()) {
  class <- c(paste0("condshm_warning_", kind), "condshm_warning")
  cli::cli_warn(c(...), class = class, .envir = .envir)
}

# "rows 3, 8 and 12 more"
describe_rows <- function(rows, noun = "row") {
  shown <- paste(format(head(rows, 5), trim = TRUE, scientific = FALSE), collapse = ", ")
  more <- if (length(rows) > 5) paste(" and", length(rows) - 5, "more") else ""
  paste0(noun, if (length(rows) > 1) "s", " ", shown, more)
}

format_number <- function(x, digits = 3) {
  vapply(
    x, format, "",
    digits = digits, big.mark = ",", decimal.mark = ".", scientific = 4, USE.NAMES = FALSE
  )
}

count_of <- function(n, noun) paste0(format_number(n), " ", noun, if (n != 1) "s")

# The `text` where a condition holds, and "" elsewhere.
only_if <- function(condition, text) as.character(ifelse(condition %in% TRUE, text, ""))

list_of <- function(x, most = 8) {
  paste(c(head(x, most), if (length(x) > most) "..."), collapse = ", ")
}

# The same, but no string if there is nothing to list, so that glue() gives no sentence.
listed <- function(x, most = 8) list_of(x, most)[length(x) > 0]

print_lines <- function(...) writeLines(strwrap(c(...), width = getOption("width"), exdent = 2))

# A condition's message on one line, without cli's bullets.
plain_message <- function(condition) {
  text <- cli::ansi_strip(conditionMessage(condition))
  gsub("\\s+", " ", gsub("(^|\n)[!ix*\u2139\u2716\u2022] ", " ", text)) |> trimws()
}

# A sentence for each element of the values in a template's braces, and none if one is empty. As in
# cli, the template's line breaks are spaces.
glue <- function(template) {
  template <- gsub("\n *", " ", template)
  as.character(glue::glue(template, .envir = parent.frame(), .null = "", .trim = FALSE))
}

# The value of `code` and the package's warnings from it, which are not shown.
collect_warnings <- function(code) {
  messages <- character()
  value <- withCallingHandlers(code, condshm_warning = function(condition) {
    messages <<- union(messages, plain_message(condition))
    invokeRestart("muffleWarning")
  })
  list(value = value, warnings = messages)
}

# Gives each warning once, and says in which `place` it arose.
with_warnings_in <- function(place, kind, code) {
  found <- collect_warnings(code)
  for (text in found$warnings) warn_condshm(kind, "In {place}: {text}")
  found$value
}

inform_condshm <- function(kind, ..., .envir = parent.frame()) {
  class <- c(paste0("condshm_message_", kind), "condshm_message")
  cli::cli_inform(c(...), class = class, .envir = .envir)
}

# A table of results, with a `note` below it.
print_results <- function(x, note = NULL) {
  print(as.data.frame(x), digits = 3, row.names = FALSE)
  if (!is.null(note)) print_lines(note)
  invisible(x)
}
