# What the cells of a file look like.

time_name <- "time|date|datum|zeit|stamp|epoch|fecha|heure|yyyymm|^ts$|^utc$|^x_value$|_at$"

unit_pattern <- paste0(
  "^([[(].*[])]|-+|.{0,6}[\u00b0%/\u00b5\u03bc\u00b2\u00b3].{0,6}|",
  "[mkcun]?(m|s|g|v|a|n|pa|w|hz|rad)|hpa|m?bar|psi|deg ?[cf]?|degrees?|[cfk]|o[cf]|celsius|",
  "percent|(micro|u)?strain|ue|ppm|ppb|lux|in|ohms?|volts?|avg|smp|min|max|std|tot|wvc|units?)$"
)

is_catman <- function(head) nrow(head) > 0 && matches("^HBM_CATMAN", head[1, 1])

is_comment <- function(lines) startsWith(lines, "#") & !startsWith(lines, "#N")

has_content <- function(lines) grepl("[^\\s,;|\"]", lines, perl = TRUE)

is_numeric_text <- function(cells) matches(any_number_pattern, cells)

padded <- function(cells, width) cbind(cells, matrix("", nrow(cells), max(0, width - ncol(cells))))

# For each column, of its sample's cells.
share_like <- function(sheet, pattern) {
  vapply(sheet$sample, \(cells) mean(matches(pattern, cells)), 1)
}

sample_lines <- 1000

any_number_pattern <- paste0(
  "^[-+\u2212]?(\\d+[.,]?\\d*|[.,]\\d+|\\d{1,3}([,.' \u00a0\u202f\u2019]\\d{3})+([.,]\\d*)?)",
  "(e[-+]?\\d+)?$"
)

missing_spellings <- c(
  "", "na", "n/a", "n.a.", "<na>", "nan", "-nan", "null", "none", "nil", "missing", "inf", "+inf",
  "-inf", "-", "--", "---", "\u2013", "\u2014", "?", ".", "\\n", "#n/a", "#na", "#nv", "#div/0!",
  "#value!", "#wert!", "#num!", "#ref!", "#null!"
)

is_missing_text <- function(cells, na) {
  structure(tolower(cells) %in% c(missing_spellings, tolower(na)), dim = dim(cells))
}

month_numbers <- c(
  setNames(1:12, tolower(month.abb)),
  setNames(c(3, 3, 5, 10, 12), c("mrz", "m\u00e4r", "mai", "okt", "dez"))
)

zone_piece <- "(?:(?:UTC|GMT)?\\h*[+-]\\d{1,2}(?::?\\d{2})?|[a-z]{1,4})"

# Morning and afternoon, where they may stand before the time.
half_marks <- c(
  a = "\u4e0a\u5348|\u5348\u524d|\uc624\uc804|\\ba\\.?m\\.?",
  p = "\u4e0b\u5348|\u5348\u5f8c|\uc624\ud6c4|\\bp\\.?m\\.?"
)

half_piece <- paste0("(?:(?:", paste(half_marks, collapse = "|"), ")\\h*)?")

# Hour, minute, second, half of the day, and zone.
# Seconds must follow the same mark as minutes, or "22:00-05:30" would have five of them.
clock_piece <- paste0(
  half_piece, "(\\d{1,2})(?|",
  paste0(
    c("[:h]", "\\.", "-"), c("(\\d{2}|\\d(?=:))", "(\\d{2})", "(\\d{2})"),
    "(?:", c(":", "\\.", "-"), "(\\d{1,2}(?:[.,:]\\d+)?))?|", collapse = ""
  ),
  "(\\d{2})(\\d{2}(?:\\.\\d+)?)?|()()(?=\\h*[ap]\\.?m|$))\\h*(?:([ap])\\.?\\h?m\\.?)?\\h*(",
  zone_piece, ")?", half_piece
)

# Three date fields, then the clock's five.
stamp_pattern <- local({
  month <- paste0("(?:", paste(names(month_numbers), collapse = "|"), ")[a-z]*")
  day <- "(\\d{1,2})(?:st|nd|rd|th)?"
  year <- "(\\d{4}|\\d{2})"
  paste0(
    "(?i)^(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\\.?,?\\h+)?(?|",
    "(\\d{4}|\\d{1,2})[-./\u5e74]\\h?(\\d{1,2})[-./\u6708]\\h?(\\d{4}|\\d{1,2})[.\u65e5]?|",
    "(\\d{4}|\\d{1,2})(?:st|nd|rd|th)?[-./\\h]*(", month, ")[-./,\\h]*(\\d{4}|\\d{1,2})|",
    "(", month, ")[-./\\h]+", day, "[-./,\\h]+", year, "|",
    "(\\d{1,2})\\h(\\d{1,2})\\h(\\d{4})|(\\d{4})\\h(\\d{1,2})\\h(\\d{1,2})|",
    "((?:19|20)\\d{2})(0[1-9]|1[0-2])([0-3]\\d)",
    "(?=[T\\h_:-]|(?:[01]\\d|2[0-4])(?::|(?:[0-5]\\d){0,2}Z?$)|$))",
    "(?:(?:[T_,:-]?\\h*|\\h+(?:at|-)\\h+)", clock_piece, ")?$"
  )
})

# A time of day may stand before its date.
date_first <- function(text) {
  pattern <- "^(\\d{1,2}:\\d\\d\\S*(?:\\h?[AaPp][Mm])?),?\\h+(\\S*\\d\\D.*\\d)$"
  sub(pattern, "\\2 \\1", text, perl = TRUE)
}

is_stamp <- function(cells) matches(stamp_pattern, date_first(cells))

time_of_day_pattern <- paste0(
  "(?i)^(?=", half_piece, "\\d{1,2}(?::|\\.\\d{2}\\.|\\h*[ap]\\.?m))", clock_piece, "$"
)

# The lines above the rows, apart from the header.
title_lines <- function(sheet) {
  rows <- setdiff(seq_len(nrow(sheet$head)), sheet$header_row)
  vapply(rows, \(row) trim(paste(sheet$head[row, ], collapse = " ")), "")
}

columns_like <- function(sheet, pattern) share_like(sheet, pattern) >= 0.5
