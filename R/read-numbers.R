# From a sheet's cells to numeric channels.

hobo_event <- "^(Coupler|Host Connect|Stopped|Started|End Of File|Button|Bad Battery|Good Battery)"
record_name <- "^(#|record|rec|no\\.?|nr\\.?|index|row|id|scan|)$"

# The channels' `values` and `units`, and the `rows` to keep.
read_channels <- function(sheet, options) {
  is_event <- matches(hobo_event, sheet$labels)
  used <- !is_event & (sheet$names != "" | vapply(sheet$body, \(cells) any(cells != ""), TRUE))
  columns <- setdiff(which(used), c(sheet$clock$columns, sheet$clock$suffixes))
  sheet$names[sheet$names == ""] <- paste0("V", which(sheet$names == ""))
  cells <- lapply(columns, \(column) sort_cells(sheet, column, options$na))
  is_text <- vapply(cells, is.null, TRUE)
  if (any(is_text)) {
    cli::cli_inform("Left out the text column{?s} {.field {sheet$names[columns[is_text]]}}.")
  }
  columns <- columns[!is_text]
  cells <- cells[!is_text]

  marks <- unique(unlist(lapply(cells, `[[`, "marks")))
  values <- Map(\(own, column) read_numbers(own, column, marks, sheet, options), cells, columns)
  is_record <- matches(record_name, sheet$labels[columns]) & vapply(values, is_counter, TRUE) &
    (sheet$has_header | columns < sheet$clock$columns[1])
  names(values) <- make.unique(c("time", sheet$names[columns]), "_")[-1]
  units <- unlist(Map(\(own, unit) own$unit %||% unit, cells, sheet$units[columns]))
  units <- stats::setNames(as.character(units), names(values))[!is_record]
  values <- values[!is_record]
  if (length(values) == 0) stop_reading(sheet, c(x = "It has no numeric column beside the time."))
  warn_missing_codes(values, sheet)

  has_event <- Reduce(`|`, lapply(sheet$body[is_event], nzchar), FALSE)
  has_reading <- Reduce(`|`, lapply(values, Negate(is.na)))
  list(values = values, units = units[units != ""], rows = which(has_reading | !has_event))
}

is_counter <- function(x) {
  !anyNA(x) && all(x == round(x)) && sum(abs(diff(x)) != 1) <= length(x) / 4
}

# A column's distinct cells, NA where missing, with the decimal marks that they prove.
# NULL for a column of text.
sort_cells <- function(sheet, column, na) {
  text <- unique(sheet$body[[column]])
  position <- match(sheet$body[[column]], text)
  odd <- which(!matches(any_number_pattern, text))
  # Accounting formats write a negative number as "(1.5)" or "1.5-".
  text[odd] <- sub("^(?|\\((\\d[\\d.,]*)\\)|(\\d[\\d.,]*)-)$", "-\\1", trim(text[odd]), perl = TRUE)
  text[odd[is_missing_text(text[odd], na)]] <- NA
  text[text %in% na & is.character(na)] <- NA
  odd <- odd[!is.na(text[odd]) & !matches(any_number_pattern, text[odd])]

  # "12.5 mm" in every cell is a number with a unit.
  parts <- capture(text[odd], "^([-+]?[0-9][0-9.,]*)\\h*([^-+0-9.,:/\\h][^-+0-9:]{0,7})$")
  unit <- unique(parts[, 2])
  all_odd <- length(odd) == sum(!is.na(text))
  if (all_odd && length(unit) == 1 && matches(unit_pattern, unit)) {
    text[odd] <- parts[, 1]
    return(list(text = text, position = position, unit = unit, marks = proven_marks(text)))
  }
  if (length(odd) == 0) return(list(text = text, position = position, marks = proven_marks(text)))
  if (all_odd) return(NULL)

  rows <- which(position %in% odd)
  if (length(rows) > 0.9 * sum(!is.na(text[position]))) {
    warn_reading(sheet, "{.field {sheet$names[column]}} is mostly text and was left out.")
    return(NULL)
  }
  stop_reading(sheet, c(
    x = "Column {.field {sheet$names[column]}} has text such as {.val {text[odd[1]]}} in
         {describe_rows(sheet$lines[rows], 'line')}.",
    i = "If it means missing, add it to {.arg na}."
  ), "value")
}

# "1,234" and "1.234" could be either a decimal or a grouped number. Other forms prove the mark.
proven_marks <- function(text) {
  text <- text[!is.na(text) & !grepl("^[-+\u2212]?[1-9]\\d{0,2}[.,]\\d{3}$", text, perl = TRUE)]
  proves <- function(mark, other) {
    pattern <- sprintf("^[^%1$s]*[%1$s][^.,]*$|[%2$s]\\d{3}[%2$s]\\d{3}$", mark, other)
    any(grepl(pattern, text, perl = TRUE))
  }
  c(if (proves(".", ",")) ".", if (proves(",", ".")) ",")
}

decimal_mark <- function(cells, column, file_marks, sheet) {
  written <- c(".", ",")[c(any(grepl(".", cells$text, fixed = TRUE)), any(grepl(",", cells$text)))]
  if (length(written) == 0) return(".")
  marks <- cells$marks %||% (if (sheet$separator != "workbook") file_marks)
  if (length(marks) == 1) return(marks)
  # Whole numbers of three digits beside "1,234" look like the small end of grouped numbers.
  doubtful <- any(grepl("^-?\\d{3}$", cells$text)) || written[1] == sheet$separator
  if (length(cells$marks) == 0 && length(written) == 1 && !doubtful) return(written)
  stop_reading(sheet, c(
    x = "Column {.field {sheet$names[column]}} could have decimal points or decimal commas,
         as in {.val {grep('[.,]', cells$text, value = TRUE)[1]}}.",
    i = "Say which with {.arg decimal}."
  ), "decimal")
}

read_numbers <- function(cells, column, file_marks, sheet, options) {
  text <- cells$text
  # A workbook's own numbers always have a point and an exponent.
  native <- if (sheet$separator == "workbook") grepl("^-?\\d\\.\\d{16}e", text) else FALSE
  cells$text[native] <- NA
  if (any(native)) cells$marks <- proven_marks(cells$text)
  mark <- options$decimal %||% decimal_mark(cells, column, file_marks, sheet)
  other <- setdiff(c(".", ","), mark)
  grouped <- which(grepl(paste0("[^-+0-9eE", mark, "]"), cells$text, perl = TRUE))
  text[grouped] <- gsub(
    sprintf("[%s' \u00a0\u202f\u2019](?=\\d{3}(\\D|$))", other), "", text[grouped], perl = TRUE
  )
  wrong <- grouped[grepl(other, text[grouped], fixed = TRUE)]
  text[grouped] <- sub("\u2212", "-", text[grouped], fixed = TRUE)
  values <- suppressWarnings(as.numeric(if (mark == ",") chartr(",", ".", text) else text))
  wrong <- c(wrong, which(!is.finite(values) & !is.na(text)))
  if (length(wrong) > 0) {
    stop_reading(sheet, c(
      x = "Column {.field {sheet$names[column]}} has {.val {cells$text[wrong[1]]}} in line
           {sheet$lines[match(wrong[1], cells$position)]}, which is no number with the decimal mark
           {.val {mark}}.",
      i = "Check {.arg decimal}."
    ), "decimal")
  }
  codes <- c(suppressWarnings(as.numeric(options$na)), if (is_catman(sheet$head)) -1e6)
  replace(values, values %in% codes, NA)[cells$position]
}

# A round extreme that stands well apart from the other readings.
likely_code <- function(values) {
  values <- values[!is.na(values)]
  if (length(values) == 0) return(NULL)
  for (value in unique(range(values))) {
    is_round <- value %in% c(-200, -1e6, -6999, 6999, -7999, 7999, -32768, -32767, 32767, 65535) ||
      grepl("^(-99|999|-888)[89]*(\\.[89]+)?$", format(value, digits = 12)) || abs(value) > 1e30
    rest <- if (is_round) values[values != value]
    apart <- length(rest) == 0 || min(abs(rest - value)) > 0.25 * diff(range(rest))
    if (is_round && (apart || abs(value) >= 9999)) return(value)
  }
}

warn_missing_codes <- function(values, sheet) {
  codes <- unlist(lapply(values, likely_code))
  if (length(codes) == 0) return(invisible())
  warn_reading(sheet, c(
    "{list_of(as.character(unique(codes)))} in {list_of(names(codes), 5)} looks like a code for
     missing, and was read as a number.",
    i = "If it is one, add it to {.arg na}."
  ), "missing_code")
}
