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
  column <- match(TRUE, matches(unit_name, sheet$names))
  if (!is.na(column)) column_labels(sheet, column)
}

unit_name <- "^(units?|einheit)$"

key_labels <- function(sheet, keys) {
  labels <- lapply(keys, column_labels, sheet = sheet)
  replace(do.call(paste, c(labels, sep = "_")), Reduce(`|`, lapply(labels, is.na)), NA)
}

# The sheet with the `table` of the columns in `long`: its `keys` and its `values`.
long_table <- function(sheet, time, long, options) {
  wanted <- match(long$values, sheet$channel_columns)
  if (anyNA(wanted) || length(wanted) == 0) {
    stop_argument(options$long, "columns of names, then columns of numbers", "long")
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
  if (anyNA(labels)) stop_reading(sheet, "long",
    "{.field {column_names(sheet)[keys]}} names no channel in {lines_of(sheet, is.na(labels))}."
  )
  groups <- split(seq_along(labels), in_order(labels))
  known <- sort(unique(time))
  if (length(groups) > most_columns || length(groups) * length(known) > 1e7 + 200 * length(time)) {
    stop_reading(sheet, "long", "Its {length(groups)} channels hardly share a time.")
  }
  cells <- expand.grid(group = names(groups), value = names(values), stringsAsFactors = FALSE)
  names <- channel_names(paste0(cells$group, if (length(values) > 1) paste0("_", cells$value)))
  units <- unit_labels(sheet)
  found <- Map(function(name, rows, value) {
    own <- setNames(list(time[rows], values[[value]][rows]), c("time", name))
    own <- merge_rows(own, paste("in", basename(sheet$path)), duplicates)
    unit <- without_missing(unique(units[rows] %||% sheet$channel_units[[value]]))
    list(values = own[[2]][match(known, own$time)], unit = setNames(unit, rep(name, length(unit))))
  }, names, groups[cells$group], cells$value)
  table <- new_table(time = known, fields_of(found, "values"))
  structure(table, units = merge_units(fields_of(found, "unit")))
}

# Whether a table is a long one, and which columns are its keys.

quantity_name <- "^_?(variable|parameter|quantity|metric|field|channel|kanal).?(name|id|code)?$"

label_name <- paste0(
  "^(?=.)_?(sensor|channel|kanal|series|variable|parameter|quantity|tag|metric|field|measurement|",
  "point|device|node|station|instrument|gauge)?.?(name|id|code)?$"
)

# The `keys` and `values` that the user gave: the first column and any of text are keys. Another key
# that they left out would merge two channels.
given_long <- function(sheet, columns, time) {
  keys <- c(columns[1], intersect(columns[-1], sheet$text_columns))
  more <- setdiff(with_more_keys(sheet, keys, time), keys)
  if (length(more) > 0) warn_reading(sheet, "long",
    "{.field {column_names(sheet)[more]}} seems to tell channels apart too, and was not used.",
    "If it does, give `long = {deparse1(column_names(sheet)[c(more, columns)])}`."
  )
  list(keys = keys, values = setdiff(columns, keys))
}

# The same from the rows, or NULL. It is taken only where nothing else can be meant. Otherwise the
# user is asked, with advice that has been tried on the file.
find_long <- function(sheet, time, options) {
  seconds <- unclass(time)
  found <- first_key(sheet, seconds)
  if (is.null(found)) return(NULL)
  keys <- with_more_keys(sheet, found$key, seconds)
  long <- list(keys = keys, values = value_columns(sheet, keys))
  if (length(long$values) == 0) return(NULL)
  if (found$is_sure && length(long$values) == 1) return(long)
  tried <- tryCatch(
    suppressWarnings(long_table(sheet, time, long, options)), condshm_error = \(problem) NULL
  )
  if (is.null(tried)) return(NULL)
  names <- column_names(sheet)[c(found$key, setdiff(keys, found$key), long$values)]
  if (all(keys %in% sheet$text_columns)) names <- column_names(sheet)[unlist(long)]
  stop_reading(sheet, "long",
    "It looks like a long table, in which {.field {names[seq_along(keys)]}} says which
     channel a row belongs to.",
    "If so, give `long = {deparse1(names)}`. If not, give `long = FALSE`."
  )
}

# The likeliest `key`, and whether it `is_sure`; or NULL.
first_key <- function(sheet, time) {
  repeats <- is.unsorted(time, strictly = TRUE) && anyDuplicated(time) > 0
  is_named <- matches(label_name, sheet$names)
  numbered <- sheet$channel_columns[!has_marks(sheet, sheet$channel_columns)]
  texts <- key_candidates(sheet)
  # So is the column that says which unit a row has.
  units <- unit_labels(sheet)
  for (j in if (length(unique(without_missing(units))) > 1) texts) {
    labels <- column_labels(sheet, j)
    is_named[j] <- is_named[j] || all(units == units[match(labels, labels)], na.rm = TRUE)
  }
  columns <- c(texts[order(!is_named[texts])], numbered[is_named[numbered] | repeats])
  first <- \(values) head(values, most_key_rows)
  is_narrow <- length(sheet$channels) <= 2
  verdicts <- vapply(columns, function(column) {
    labels <- first(column_labels(sheet, column))
    is_text <- column %in% texts
    weekday <- first(time) %/% day_seconds %% 7
    if (length(unique(weekday)) >= 5 && identical(labels, labels[match(weekday, weekday)])) {
      return("no")
    }
    has_own_levels <- is_text && is_narrow && parts_values(labels, first(sheet$channels[[1]]))
    if (is_text && repeats && length(unique(labels)) > 1) {
      labels <- first(key_labels(sheet, with_more_keys(sheet, column, time)))
    }
    judge_labels(labels, first(time), is_named[column] || has_own_levels, is_text, !is_narrow)
  }, "")
  best <- c(which(verdicts == "yes"), which(verdicts == "perhaps"))[1]
  if (!is.na(best)) list(key = columns[best], is_sure = verdicts[best] == "yes")
}

# The rows in which keys are sought.
most_key_rows <- 2e5

key_candidates <- function(sheet) {
  setdiff(sheet$text_columns, c(which(sheet$dated), which(matches(unit_name, sheet$names))))
}

# Whether each of `x` differs from the one before.
has_changed <- function(x) x[-1] != x[-length(x)]

# Whether the `values` jump from row to row between levels that the `labels` have.
parts_values <- function(labels, values) {
  labels <- labels[!is.na(values)]
  values <- without_missing(values)
  isTRUE(
    mean(has_changed(labels)) > 0.5 &&
      stats::var(values - stats::ave(values, labels)) < stats::var(values) / 5
  )
}

# Whether `labels` name channels: "yes", "no" or "perhaps". In a table that `is_wide`, a column of
# words such as the wind's direction changes at will, so there the rows must show the keys' order.
judge_labels <- function(labels, time, is_named, is_text, is_wide) {
  n <- length(labels)
  count <- length(unique(labels))
  if (anyNA(labels) || count < 2 || count > n * 2 / 3) return("no")
  # An order number within each time goes as far as the rows there do, and few times have its last.
  is_label <- is_text | is_named | min(table(labels)) >= 0.8 * n / count
  tells_apart <- is_label & mean(duplicated(time)) > 0.25 &
    !vctrs::vec_duplicate_any(new_table(time, labels))
  # The labels come in blocks that each start the time again, or take turns.
  changes <- has_changed(labels)
  in_blocks <- sum(changes) == count - 1 & all(diff(time)[changes] < 0) & !all(diff(time) < 0)
  in_rounds <- mean(labels[-seq_len(count)] == labels[seq_len(n - count)]) > 0.7
  is_ordered <- in_blocks | n >= 6 & mean(changes) > 0.9 & (in_rounds | !is_wide & is_named)
  if (all(is_text, tells_apart | is_ordered & is_named)) return("yes")
  is_listed <- is_named & is_text & count <= n / 2 & (!is_wide | mean(changes) > 0.3)
  if (any(tells_apart, is_ordered & (is_text | is_named), is_listed)) "perhaps" else "no"
}

# `keys` with the text columns that part their channels further: where two rows would share a time,
# or the rows take turns as a flag of quality does not. The quantity's name comes last.
with_more_keys <- function(sheet, keys, time) {
  rows <- seq_len(min(length(time), most_key_rows))
  for (column in setdiff(key_candidates(sheet), keys)) {
    labels <- column_labels(sheet, column)[rows]
    if (anyNA(labels) || length(unique(labels)) > length(rows) / 3) next
    groups <- key_labels(sheet, keys)[rows]
    order <- order(groups, time[rows], labels, method = "radix")
    changes <- \(x) has_changed(x[order])[which(!has_changed(groups[order]))]
    differs <- changes(labels)
    is_key <- mean(differs) > 0.8 || mean(differs & !changes(time)) > 0.1 ||
      matches(label_name, sheet$names[column]) && any(differs)
    if (isTRUE(is_key)) keys <- c(keys, column)
  }
  keys[order(matches(quantity_name, sheet$names[keys]), keys)]
}

# Without those that are empty, or only number the channels.
value_columns <- function(sheet, keys) {
  labels <- key_labels(sheet, keys)
  first <- match(labels, labels)
  is_value <- vapply(sheet$channels, function(values) {
    !all(is.na(values)) && !isTRUE(all(values == values[first] & values == round(values)))
  }, TRUE)
  columns <- setdiff(sheet$channel_columns[is_value], keys)
  if (length(columns) > 0) columns else setdiff(sheet$channel_columns, keys)
}
