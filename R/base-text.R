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

# TRUE where text is a number, with a decimal point or comma; NA where it is empty.
is_number_text <- function(text) {
  text <- trimws(as.character(text))
  number <- grepl("^[-+]?([0-9]+[.,]?[0-9]*|[.,][0-9]+)([eE][-+]?[0-9]+)?$", text)
  replace(number, is.na(text) | text == "", NA)
}

# Text from a command line has no declared encoding, and in the C locale R would take it for ASCII.
as_utf8 <- function(text) {
  is_utf8 <- Encoding(text) == "unknown" & validUTF8(text)
  Encoding(text)[is_utf8] <- "UTF-8"
  text
}
