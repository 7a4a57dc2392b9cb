# Long tables, in which one column says which channel each row belongs to.

label_name <- paste0(
  "^_?(sensor|channel|kanal|series|variable|parameter|quantity|tag|metric|field|measurement|point|",
  "device|node|station|instrument|gauge)?.?(name|id|code)?$"
)

# A column's cells as text.
column_labels <- function(sheet, column) {
  values <- sheet$body$columns[[column]]
  known <- unique(values)
  labels <- replace(sprintf("%.15g", known), is.na(known), NA)[match(values, known)]
  odd <- sheet$body$odd[[column]]
  replace(labels, odd$rows, odd$text[odd$ids])
}

# The column that makes the table a long one, or NULL. It is taken only where nothing else can be
# meant; otherwise the user is asked.
find_label_column <- function(sheet, time) {
  repeats <- is.unsorted(time, strictly = TRUE) && anyDuplicated(time) > 0
  is_named <- matches(label_name, sheet$names) & sheet$names != ""
  numbered <- sheet$channel_columns[!has_evidence(sheet$body$evidence[sheet$channel_columns], 3L)]
  rows <- seq_len(min(length(time), 2e5))
  for (column in c(sheet$text_columns, numbered[is_named[numbered] | repeats])) {
    values <- setdiff(sheet$channel_columns, column)
    labels <- column_labels(sheet, column)[rows]
    verdict <- judge_labels(labels, time[rows], is_named[column], column %in% sheet$text_columns)
    if (verdict == "no" || length(values) == 0) next
    if (verdict == "yes" && length(values) == 1) return(column)
    names <- column_names(sheet)[c(column, values)]
    stop_reading(sheet, c(
      x = "It looks like a long table, in which {.field {names[1]}} names each row's channel.",
      i = "If so, give `long = {deparse1(names)}`. If not, give `long = FALSE`."
    ), "long")
  }
}

# A table with a column for each label, or for each label and column of `values`.
spread_long <- function(sheet, time, label, values, duplicates) {
  labels <- column_labels(sheet, label)
  if (anyNA(labels)) {
    stop_reading(sheet, c(x = "{.field {column_names(sheet)[label]}} names no channel in
      {describe_rows(sheet$lines[is.na(labels)], 'line')}."), "long")
  }
  groups <- split(seq_along(labels), factor(labels, unique(labels)))
  known <- sort(unique(as.numeric(time)))
  if (length(groups) > most_columns || length(groups) * length(known) > 1e7 + 200 * length(time)) {
    stop_reading(sheet, c(x = "Its {length(groups)} channels hardly share a time."), "long")
  }
  unit_column <- which(matches("^(units?|einheit)$", sheet$names))[1]
  units <- if (!is.na(unit_column)) column_labels(sheet, unit_column)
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

# Whether `labels` name channels: "yes", "no" or "perhaps".
judge_labels <- function(labels, time, is_named, is_text) {
  n <- length(labels)
  count <- length(unique(labels))
  if (anyNA(labels) || count < 2) return("no")
  slot <- match(time, time)
  is_label <- is_text | is_named | count <= 1.5 * max(tabulate(slot))
  tells_apart <- is_label & mean(duplicated(slot)) > 0.25 &
    !anyDuplicated(slot * n + match(labels, labels))
  takes_turns <- n >= 6 & count <= n * 2 / 3 & mean(labels[-1] != labels[-n]) > 0.9
  if (is_text && (tells_apart || takes_turns && is_named)) return("yes")
  signs <- c(tells_apart, takes_turns & (is_text | is_named), is_named & is_text & count <= n / 2)
  if (any(signs)) "perhaps" else "no"
}
