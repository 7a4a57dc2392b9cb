# Long tables, in which some columns, the keys, say which channel each row belongs to.

# A column's cells as text.
column_labels <- function(sheet, column) {
  cells <- sheet$cells[[column]]
  known <- unique(cells)
  labels <- if (is.character(known)) trim(known) else sprintf("%.15g", known)
  replace(labels, is.na(known) | labels == "", NA)[match(cells, known)]
}

# NULL if no column has each row's unit.
unit_labels <- function(sheet) {
  column <- which(matches("^(units?|einheit)$", sheet$names))[1]
  if (!is.na(column)) column_labels(sheet, column)
}

key_labels <- function(sheet, keys) {
  labels <- lapply(keys, column_labels, sheet = sheet)
  replace(do.call(paste, c(labels, sep = "_")), Reduce(`|`, lapply(labels, is.na)), NA)
}

# The sheet with the `table` of the columns in `long`: its `keys` and its `values`.
long_table <- function(sheet, time, long, options) {
  wanted <- match(long$values, sheet$channel_columns)
  if (anyNA(wanted) || length(wanted) == 0) {
    stop_argument("long", "columns of names, then columns of numbers", options$long)
  }
  names <- column_names(sheet)
  texts <- sheet$text_columns
  sheet$left_out <- setdiff(sheet$left_out, paste(list_of(names[texts]), "(text)"))
  sheet <- leave_out(sheet, names[setdiff(texts, long$keys)], "text")
  others <- !sheet$channel_columns %in% unlist(long)
  sheet <- leave_out(sheet, names(sheet$channels)[others], "not in `long`")
  sheet$table <- spread_long(sheet, time, long$keys, sheet$channels[wanted], options$duplicates)
  sheet$long <- list_of(names[long$keys])
  sheet
}

# A table with a column for each label, or for each label and column of `values`.
spread_long <- function(sheet, time, keys, values, duplicates) {
  labels <- key_labels(sheet, keys)
  if (anyNA(labels)) {
    stop_reading(sheet, c(x = "{.field {column_names(sheet)[keys]}} names no channel in
      {describe_rows(sheet$lines[is.na(labels)], 'line')}."), "long")
  }
  groups <- split(seq_along(labels), factor(labels, unique(labels)))
  known <- sort(unique(as.numeric(time)))
  if (length(groups) > most_columns || length(groups) * length(known) > 1e7 + 200 * length(time)) {
    stop_reading(sheet, c(x = "Its {length(groups)} channels hardly share a time."), "long")
  }
  units <- unit_labels(sheet)
  table <- list(time = .POSIXct(known, attr(time, "tzone")))
  found <- character()
  for (value in names(values)) {
    for (group in names(groups)) {
      rows <- groups[[group]]
      name <- make.unique(
        c(names(table), paste0(group, if (length(values) > 1) paste0("_", value))), "_"
      )
      name <- name[length(name)]
      own <- stats::setNames(list(time[rows], values[[value]][rows]), c("time", name))
      own <- merge_rows(list2DF(own), paste("in", basename(sheet$path)), duplicates)
      table[[name]] <- own[[2]][match(known, as.numeric(own$time))]
      found <- c(found, merge_units(lapply(
        without_missing(unique(c(units[rows], if (is.null(units)) sheet$channel_units[[value]]))),
        stats::setNames, name
      )))
    }
  }
  structure(list2DF(table), units = found)
}
