# From the logger's files to rows. An index has each file's `path`, its `stamp` when it was last
# read, the span `from` and `to` of its rows then, and its `channels`.

table_span <- function(table) cpp_range(as.numeric(table$time))

# Of a store or a reading.
zone_of <- function(x) x$about$zone %||% "UTC"

# A folder of logger files may hold the job's own tables too.
job_inputs <- function(arguments) {
  files <- normalizePath(expand_files(arguments$files))
  own <- unlist(arguments[c("events", "triggers", "corrected")])
  named <- normalizePath(arguments$files, mustWork = FALSE)
  setdiff(files, setdiff(normalizePath(as.character(own), mustWork = FALSE), named))
}

file_stamps <- function(files) {
  info <- file.info(files, extra_cols = FALSE)
  sprintf("%.0f %.6f %.6f", info$size, as.numeric(info$mtime), as.numeric(info$ctime))
}

# A reading of some `files`, none of which has been read yet.
new_reading <- function(files, index, options, store) {
  files <- files[order(file.mtime(files), files, method = "radix")]
  index <- index %||% empty_table(path = "", stamp = "", from = 0, to = 0, channels = list())
  index <- replace(take(index, match(files, index$path)), "path", list(files))
  stamps <- file_stamps(files)
  named_list(index, stamps, options, about = store$about, garbled = store$garbled, tables = list())
}

is_changed <- function(reading) !(reading$stamps == reading$index$stamp) %in% TRUE

overlaps <- function(index, start, end) {
  meets <- \(first, last) (index$to >= first & index$from <= last) %in% TRUE
  Reduce(`|`, Map(meets, start, end), FALSE)
}

# The reading with the `tables` of the wanted files too. It gains the last times `written` to those
# that changed, the newest file's last; how far that is `ahead` of its file's own time; and the
# `problems` of files that cannot be read.
read_more <- function(reading, is_wanted) {
  paths <- setdiff(reading$index$path[is_wanted], reading$tried)
  if (length(paths) == 0) return(reading)
  reading$tried <- c(reading$tried, paths)
  found <- setNames(read_batch(paths, reading$options), paths)
  alone <- paths[lengths(found) == 0]
  keep <- \(table, position) found[[alone[position]]] <<- table
  each <- \(name) lapply(unname(found), attr, name)
  about <- reading$about
  orders <- unique(c(about$date_order, unlist(each("date_order"))))
  about$date_order <- for_each_file(alone, reading$options, keep, keep, orders, read_live)
  for (path in paths[vapply(found, inherits, TRUE, "condshm_error_empty")]) {
    warn_condshm("empty", "{.file {path}} has no readings yet.")
    found[[path]] <- list(time = numeric())
  }
  has_failed <- vapply(found, inherits, TRUE, "error")
  reading$problems <- c(reading$problems, unlist(lapply(unname(found[has_failed]), plain_message)))
  found <- found[!has_failed]
  garbled <- bind_tables(!!!each("garbled"))
  garbled <- take(garbled, !garbled$key %in% reading$garbled$key)
  if (nrow(garbled) > 0) {
    warn_condshm("partial", "Garbled, and left out: {list_of(garbled$place)}.")
    reading$garbled <- bind_tables(reading$garbled, garbled)
  }
  say_reading(bind_tables(!!!each("reading")))
  about$zone <- about$zone %||% unname(unlist(lapply(found, \(table) attr(table$time, "tzone")))[1])
  units <- c(unlist(rev(each("units"))), about$units)
  about$units <- if (length(units) > 0) units[sort(unique(names(units)))]
  with_tables(replace(reading, "about", list(about)), found)
}

# The tables are named by their paths.
with_tables <- function(reading, found) {
  index <- reading$index
  rows <- match(names(found), index$path)
  written <- Filter(length, lapply(found[is_changed(reading)[rows]], attr, "written"))
  reading$written <- c(reading$written, unlist(written, use.names = FALSE))
  if (length(written) > 0) {
    reading$ahead <- last_of(written) - as.numeric(file.mtime(last_of(names(written))))
  }
  tables <- Map(without_cut_row, lapply(found, lapply, as.numeric), names(found), index$to[rows])
  spans <- vapply(fields_of(tables, "time"), cpp_range, numeric(2))
  index$stamp[rows] <- reading$stamps[rows]
  index$from[rows] <- spans[1, ]
  index$to[rows] <- pmax(spans[2, ], index$to[rows], na.rm = TRUE)
  has_rows <- is.finite(spans[1, ])
  index$channels[rows[has_rows]] <- lapply(tables[has_rows], \(table) names(table)[-1])
  reading$tables[names(found)] <- tables
  replace(reading, "index", list(index))
}

# Garbled lines that a file may have, or a hundredth of its rows. More are a matter of its form.
most_garbled <- 3

# As read_file(), but a few lines that cannot be read do not stop the others. The table then has
# them as `garbled`, each with its `place`, a `key` for its text, and the file's last `time`.
read_live <- function(path, options) {
  attempt <- \() tryCatch(read_file(path, options), condshm_error = identity)
  first <- table <- attempt()
  for (round in 1:4) {
    if (!inherits(table, "error") || is.null(table$lines)) break
    options$garbled <- c(options$garbled, table$lines)
    table <- suppressWarnings(attempt())
  }
  lines <- options$garbled
  allowed <- min(max(most_garbled, NROW(table) / 100), NROW(table) / 2)
  if (inherits(table, "error") || length(lines) > allowed) stop(first)
  if (is.null(lines)) return(table)
  text <- readLines(path, max(lines), warn = FALSE)[lines]
  with_attributes(table, garbled = data.frame(
    place = paste0(basename(path), ", line ", lines), time = as.numeric(max(table$time)),
    key = vapply(paste(path, text), rlang::hash, ""), row.names = NULL
  ))
}

# A file that is being uploaded again ends early and in mid-line, perhaps in mid-number. That is no
# correction of a row that it gave before, up to `until`.
without_cut_row <- function(table, path, until) {
  last <- length(table$time)
  if (!isTRUE(table$time[last] < until)) return(table)
  if (tail(file_bytes(path), 1) %in% charToRaw("\r\n")) table else take(table, -last)
}

# Files that are there together must agree.
merged_files <- function(reading) {
  tables <- reading$tables[intersect(reading$index$path, names(reading$tables))]
  table <- stacked_files(tables, zone_of(reading))
  lapply(merge_rows(table, "in two files", reading$options$duplicates), as.numeric)
}

# The `rows` of the files that changed, inside `span`, and the `reading`. A correction of the
# `known` rows stands only if the other files that are there agree with it. The rows of a clock that
# was set back are `refused`, and `set_back` has their `span` and whether that fault `is_open`.
believed_files <- function(reading, known, store, span) {
  rows <- merged_files(reading)
  last <- max(-Inf, known$time, store$recent)
  set_back <- store$set_back
  is_corrected <- corrected_rows(rows, known)
  own <- which(rowSums(is_corrected, na.rm = TRUE) > 0)
  times <- rows$time[own]
  is_behind <- max(-Inf, rows$time) < last ||
    any(in_span(times, cpp_range(as.numeric(set_back$span))))
  refused <- NULL
  if (is_behind && is_other_period(take(is_corrected, own), take(rows[-1], own))) {
    set_back$span <- range(set_back$span, times, last)
    is_refused <- in_span(rows$time, c(times[1], last))
    refused <- take(rows, is_refused)
    rows <- take(rows, !is_refused)
    warn_condshm("clock",
      "{length(times)} rows from {iso_time(times[1])} on contradict earlier ones in every channel,
       as after a clock was set back. They are held back.",
      i = "If they are corrections, run once with --withdraw for that period."
    )
  } else if (length(times) > 0) {
    reading <- read_more(reading, overlaps(reading$index, min(times), max(times)))
    rows <- merged_files(reading)
    rows <- take(rows, in_span(rows$time, span))
  }
  if (!is.null(set_back) && length(reading$written) > 0) {
    set_back$is_open <- last_of(reading$written) %in% refused$time
  }
  named_list(rows, reading, refused, set_back)
}

# Rows x channels: whether a reading differs from the `known` one, and NA if either is missing.
corrected_rows <- function(rows, known) {
  before <- aligned_with(known, rows)
  is_changed <- Map(\(old, new) replace(is_other(old, new), is.na(old + new), NA), before, rows[-1])
  matrix(as.logical(unlist(is_changed)), length(rows$time), length(before))
}

# The readings that one `table` has at the times and in the channels of an `other`.
aligned_with <- function(table, other) {
  row <- match(other$time, table$time)
  each_named(names(other)[-1], \(name) c(table[[name]], NA)[row])
}

# Rows in a row that are corrected in every channel. Fewer may be a logger's unfinished last means.
fewest_set_back <- 6

# A correction mends some channels. Another period's rows differ in all that move, the weather too.
is_other_period <- function(is_corrected, channels) {
  moves <- vapply(channels, \(values) isTRUE(stats::mad(values, na.rm = TRUE) > 0), TRUE)
  shares <- without_missing(colMeans(is_corrected, na.rm = TRUE)[moves])
  nrow(is_corrected) >= fewest_set_back && length(shares) > 1 && all(shares > 0.5)
}

# Many small files of one logger, read as one. Working out a file's form takes far longer than
# reading a day's rows.

# Fewer files than this are read within a second anyway.
fewest_batched <- 50

# In bytes. A larger file is worth its own reading.
largest_batched <- 2^16

# For each file its table, or NULL if it must be read alone. That is so for all if anything about
# them calls for a word, which must name the file and the line.
read_batch <- function(files, options) {
  tables <- vector("list", length(files))
  small <- which(file.size(files) <= largest_batched)
  if (length(small) < fewest_batched) return(tables)
  bytes <- lapply(files[small], file_bytes)
  ends <- lapply(bytes, \(own) which(own == as.raw(10)))
  headers <- Map(\(own, end) own[seq_len(c(end, 0)[1])], bytes, ends)
  header <- headers[[length(headers) %/% 2]]
  is_whole <- lengths(ends) > 1 & vapply(ends, last_of, 1, 0) == lengths(bytes)
  own <- which(is_whole & vapply(headers, identical, TRUE, header))
  joined <- withr::local_tempfile()
  table <- tryCatch(warning = \(problem) NULL, or_null({
    writeBin(c(header, unlist(lapply(bytes[own], `[`, -seq_along(header)))), joined)
    read_file(joined, options)
  }))
  counts <- lengths(ends[own]) - 1
  # Every line must have given a row, in the order in which they stand.
  if (NROW(table) != max(1, sum(counts)) || attr(table, "written") != max(table$time)) {
    return(tables)
  }
  tables[small[own]] <- Map(function(rows, file) {
    structure(
      take(c(table), rows), units = attr(table, "units"), date_order = attr(table, "date_order"),
      written = as.numeric(table$time[max(rows)]),
      reading = replace(c(attr(table, "reading")), c("file", "rows"), list(file, length(rows)))
    )
  }, cut_after(seq_len(nrow(table)), cumsum(counts)), files[small[own]])
  tables
}
