# From the first lines of a file to a matrix of cells.

most_columns <- 4096

# Adds the sheet's `separator`, its `top` rows, and their `top_lines`, which are line numbers.
sample_sheet <- function(sheet, options) {
  skip <- options$skip %||% 0
  lines <- tidy_lines(sheet, options, skip + sample_lines)
  sheet$has_zeros <- length(attr(lines, "zeros")) > 0
  lines <- lines[seq_along(lines) > skip]
  stated <- capture(lines[1], "(?i)^\"?sep=([,;|\t])\"?[,;]*$")[1]
  numbers <- which(has_content(lines) & (is.na(stated) | seq_along(lines) > 1))
  if (length(numbers) == 0) stop_reading(sheet, "empty", "It is empty.")
  # Once the rows have begun, a hundred of them say enough.
  starts <- cumsum(grepl("^\\W*\\d.*\\d", lines[numbers], perl = TRUE))
  numbers <- numbers[starts <= 100]
  lines <- lines[numbers]
  sheet$separator <- sheet$separator %||% without_missing(c(stated, guess_separator(lines)))[1]
  sheet$top <- split_lines(lines, sheet)
  sheet$top_lines <- skip + numbers
  sheet
}

# The first `count` lines, each a row, and the numbers of those that had `zeros`. A power cut leaves
# those between a line's start and the next line. Elsewhere they are taken for spaces.
tidy_lines <- function(sheet, options, count) {
  lines <- file_lines(sheet, count, options$garbled)
  zeros <- which(stringi::stri_detect_fixed(lines, zero_mark))
  after <- sub(paste0(".*", zero_mark), "", lines[zeros])
  marks <- \(text) stringi::stri_count_regex(text, "[,;|\t]")
  is_next <- after == "" | marks(after) >= median(marks(head(lines, sample_lines))) &
    matches("^\\W*\\d", after)
  lines[zeros] <- ifelse(is_next, after, gsub(paste0(zero_mark, "+"), " ", lines[zeros]))
  structure(join_quoted_lines(lines), zeros = zeros[is_next])
}

# A quoted cell may hold line breaks, which become `mark`. Empty lines keep the others' numbers.
join_quoted_lines <- function(lines, mark = " ") {
  cell <- "(?:^|(?<=[,;|\t])) *\"(?:[^\"]|\"\")*+"
  is_open <- \(text) grepl(paste0(cell, "\"(*SKIP)(*F)|", cell, "$"), text, perl = TRUE)
  # A stray quote must not swallow rows.
  is_row <- \(i) i > length(lines) || matches("^\\W*\\d+[-./]\\d+[-./]\\d+.*[,;|\t]", lines[i])
  quoted <- which(stringi::stri_count_fixed(lines, "\"") %% 2 == 1)
  for (first in quoted[is_open(lines[quoted])]) {
    last <- first
    joined <- lines[first]
    while (is_open(joined) && !is_row(last + 1) && last < first + 300) {
      last <- last + 1
      joined <- paste(joined, lines[last], sep = mark)
    }
    if (!is_open(joined)) lines[first:last] <- c(joined, rep("", last - first))
  }
  lines
}

# The comma comes late, because it may be the decimal mark beside any other separator.
guess_separator <- function(lines) {
  rows <- lines[!is_comment(lines) & grepl("\\d.*\\d", lines, perl = TRUE)]
  if (length(rows) == 0) rows <- lines
  data <- gsub("\"[^\"]*\"", "", tail(rows, max(1, length(rows) %/% 2)), perl = TRUE)
  candidates <- c("\t", ";", "|", ",")
  shares <- vapply(candidates, \(mark) mean(grepl(mark, data, fixed = TRUE)), 1)
  c(candidates[shares >= 0.5 & shares >= 0.8 * max(shares)], " ")[1]
}

# The lines with tabs between their fields, and without the quotes around those. Title lines may be
# ragged and have stray quotes.
as_tabs <- function(lines, separator) {
  if (separator == " ") lines <- trimws(lines)
  if (!separator %in% c("\t", " ")) lines <- stringi::stri_replace_all_fixed(lines, "\t", " ")
  mark <- if (separator == " ") "\\s+" else paste0("[", separator, "]")
  edge <- if (separator == " ") "\\s" else mark
  is_quoted <- stringi::stri_detect_fixed(lines, "\"") | separator == " "
  lines[!is_quoted] <- stringi::stri_replace_all_fixed(lines[!is_quoted], separator, "\t")
  cell <- sprintf("(?:^|(?<=%1$s)) *\"(?:[^\"]|\"\")*+\" *?(?=%1$s|$)", edge)
  own <- gsub(paste0(cell, "(*SKIP)(*F)|", mark), "\r", lines[is_quoted], perl = TRUE)
  own <- gsub("(?:^|(?<=\r)) *\"([^\r]*)\" *(?=\r|$)", "\\1", own, perl = TRUE)
  replace(lines, is_quoted, chartr("\t\r", " \t", gsub("\"\"", "\"", own, fixed = TRUE)))
}

# A matrix of cells, with each line's number of "fields".
split_lines <- function(lines, sheet) {
  lines <- sub("(?<!\t)\t{64,}+$", "", as_tabs(lines, sheet$separator), perl = TRUE)
  fields <- stringi::stri_count_fixed(lines, "\t") + 1
  if (any(fields > most_columns)) {
    stop_reading(sheet, "file", "A line has more than {most_columns} fields.")
  }
  cells <- stringi::stri_split_fixed(lines, "\t", simplify = TRUE)
  structure(trim(cells), dim = dim(cells), fields = fields)
}
