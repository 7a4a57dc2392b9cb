# From the logger's files to rows. An index has each file's `path`, its `stamp` when it was last
# read, the span `from` and `to` of its rows then, and its `channels`.

# Tables are lists of columns here, with `time` in seconds.
table_part <- function(table, rows) lapply(table, `[`, rows)

table_span <- function(table) c(min(Inf, table$time), max(-Inf, table$time))

in_span <- function(time, span) time >= span[1] & time <= span[2]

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
  known <- match(files, index$path)
  index <- list2DF(list(
    path = files, stamp = as.character(index$stamp)[known], from = as.numeric(index$from)[known],
    to = as.numeric(index$to)[known], channels = as.list(index$channels)[known]
  ))
  list(
    index = index, stamps = file_stamps(files), options = options, about = store[["about"]],
    garbled = store[["garbled"]], tables = list()
  )
}

is_changed <- function(reading) !(reading$stamps == reading$index$stamp) %in% TRUE

latest_file <- function(reading) reading$index$path[which.max(reading$index$to)]

overlaps <- function(index, start, end) {
  meets <- \(first, last) (index$to >= first & index$from <= last) %in% TRUE
  Reduce(`|`, Map(meets, start, end), FALSE)
}

# The reading with the `tables` of the wanted files too. It gains the last times `written` to those
# that changed, the newest file's last; how far that is `ahead` of its file's own time; and the
# `problems` of files that cannot be read.
read_more <- function(reading, is_wanted) {
  index <- reading$index
  rows <- which(is_wanted & !index$path %in% reading$tried)
  if (length(rows) == 0) return(reading)
  found <- read_batch(index$path[rows], reading$options)
  alone <- which(lengths(found) == 0)
  keep <- \(table, position) found[[alone[position]]] <<- table
  about <- reading$about
  orders <- unique(c(about$date_order, unlist(lapply(found, attr, "date_order"))))
  about$date_order <- if (length(alone) > 0) {
    for_each_file(index$path[rows[alone]], reading$options, keep, keep, orders, read_live)
  } else {
    orders
  }
  is_empty <- vapply(found, inherits, TRUE, "condshm_error_empty")
  for (path in index$path[rows[is_empty]]) {
    warn_condshm("empty", "{.file {path}} has no readings yet.")
  }
  found[is_empty] <- list(list(time = numeric()))
  has_failed <- vapply(found, inherits, TRUE, "error")
  reading$problems <- c(reading$problems, unlist(lapply(found[has_failed], plain_message)))
  reading$tried <- c(reading$tried, index$path[rows])
  rows <- rows[!has_failed]
  found <- found[!has_failed]
  reading$garbled <- with_garbled(reading$garbled, do.call(rbind, lapply(found, attr, "garbled")))
  forms <- Filter(length, lapply(found, attr, "reading"))
  if (length(forms) > 0) say_reading(list2DF(bind_frames(forms)))

  about$zone <- c(about$zone, unlist(lapply(found, \(table) attr(table$time, "tzone"))))[1]
  units <- c(unlist(rev(lapply(found, attr, "units"))), about$units)
  about$units <- if (length(units) > 0) units[sort(unique(names(units)))]
  written <- lapply(found, attr, "written")
  for (i in which(is_changed(reading)[rows] & lengths(written) > 0)) {
    reading$written <- c(reading$written, written[[i]])
    reading$ahead <- utils::tail(written[[i]], 1) - as.numeric(file.mtime(index$path[rows[i]]))
  }
  tables <- Map(
    without_cut_row, lapply(found, lapply, as.numeric), index$path[rows], index$to[rows]
  )
  reading$tables[index$path[rows]] <- tables
  index$stamp[rows] <- reading$stamps[rows]
  index$from[rows] <- vapply(tables, \(table) min(Inf, table$time), 1)
  index$to[rows] <- pmax(
    vapply(tables, \(table) max(-Inf, table$time), 1), index$to[rows], na.rm = TRUE
  )
  has_rows <- is.finite(index$from[rows])
  index$channels[rows[has_rows]] <- lapply(tables[has_rows], \(table) names(table)[-1])
  replace(reading, c("index", "about"), list(index, about))
}

# Garbled lines that a file may have, or a hundredth of its rows. More are a matter of its form.
most_garbled <- 3

# As read_file(), but a few lines that cannot be read do not stop the others. The table then has
# them as `garbled`, each with its `place`, a `key` for its text, and the file's last `time`.
read_live <- function(path, options) {
  attempt <- \() tryCatch(read_file(path, options), condshm_error = identity)
  first <- table <- attempt()
  for (round in 1:4) {
    if (!inherits(table, "error") || is.null(table[["lines"]])) break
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

with_garbled <- function(known, found) {
  new <- found[!found$key %in% known$key, ]
  if (NROW(new) == 0) return(known)
  warn_condshm("partial", "Garbled, and left out: {list_of(new$place)}.")
  rbind(known, new)
}

# A file that is being uploaded again ends early and in mid-line, perhaps in mid-number. That is no
# correction of a row that it gave before, up to `until`.
without_cut_row <- function(table, path, until) {
  last <- length(table$time)
  if (!isTRUE(table$time[last] < until)) return(table)
  if (utils::tail(file_bytes(path), 1) %in% charToRaw("\r\n")) table else table_part(table, -last)
}

# Files that are there together must agree.
merged_files <- function(reading) {
  table <- stack_tables(reading$tables[intersect(reading$index$path, names(reading$tables))])
  table$time <- .POSIXct(table$time, reading$about$zone)
  lapply(merge_rows(table, "in two files", reading$options$duplicates), as.numeric)
}

# The `rows` of the files that changed, inside `span`, and the `reading`. A correction of the
# `known` rows stands only if the other files that are there agree with it. The rows of a clock that
# was set back are `refused`, and `set_back` has their `span` and whether that fault `is_open`.
believed_files <- function(reading, known, store, span) {
  rows <- merged_files(reading)
  last <- max(-Inf, known$time, store$recent)
  set_back <- store[["set_back"]]
  is_corrected <- corrected_rows(rows, known)
  times <- rows$time[rowSums(is_corrected, na.rm = TRUE) > 0]
  is_behind <- max(-Inf, rows$time) < last || any(in_span(times, set_back$span %||% c(Inf, Inf)))
  refused <- NULL
  if (is_behind && is_other_period(is_corrected, rows)) {
    set_back$span <- range(set_back$span, times, last)
    is_refused <- in_span(rows$time, c(times[1], last))
    refused <- table_part(rows, is_refused)
    rows <- table_part(rows, !is_refused)
    warn_condshm("clock",
      "{length(times)} rows from {iso_time(.POSIXct(times[1]))} on contradict earlier ones in every
       channel, as after a clock was set back. They are held back.",
      i = "If they are corrections, run once with --withdraw for that period."
    )
  } else if (length(times) > 0) {
    reading <- read_more(reading, overlaps(reading$index, min(times), max(times)))
    rows <- merged_files(reading)
    rows <- table_part(rows, in_span(rows$time, span))
  }
  if (!is.null(set_back) && length(reading$written) > 0) {
    set_back$is_open <- utils::tail(reading$written, 1) %in% refused$time
  }
  list(rows = rows, reading = reading, refused = refused, set_back = set_back)
}

# Rows x channels: whether a reading differs from the `known` one, and NA if either is missing.
corrected_rows <- function(rows, known) {
  row <- match(rows$time, known$time)
  differs <- lapply(names(rows)[-1], function(name) {
    before <- c(known[[name]], NA)[row]
    replace(is_other(before, rows[[name]]), is.na(before + rows[[name]]), NA)
  })
  matrix(as.logical(unlist(differs)), length(row), length(differs))
}

# Rows in a row that are corrected in every channel. Fewer may be a logger's unfinished last means.
fewest_set_back <- 6

# A correction mends some channels. Another period's rows differ in all that move, the weather too.
is_other_period <- function(is_corrected, rows) {
  own <- which(rowSums(is_corrected, na.rm = TRUE) > 0)
  moves <- vapply(rows[-1], \(values) isTRUE(stats::mad(values[own], na.rm = TRUE) > 0), TRUE)
  shares <- without_missing(colMeans(is_corrected[own, moves, drop = FALSE], na.rm = TRUE))
  length(own) >= fewest_set_back && length(shares) > 1 && all(shares > 0.5)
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
  sizes <- file.size(files)
  small <- which(sizes > 0 & sizes <= largest_batched)
  if (length(small) < fewest_batched) return(tables)
  bytes <- lapply(files[small], file_bytes)
  ends <- lapply(bytes, \(own) which(own == as.raw(10)))
  headers <- Map(\(own, end) own[seq_len(c(end, 0)[1])], bytes, ends)
  is_whole <- lengths(ends) > 1 & vapply(ends, \(end) max(0, end), 1) == lengths(bytes)
  own <- which(is_whole & vapply(headers, identical, TRUE, headers[[length(headers) %/% 2]]))
  if (length(own) < fewest_batched) return(tables)
  joined <- tempfile()
  on.exit(unlink(joined), add = TRUE)
  header <- headers[[own[1]]]
  table <- tryCatch(warning = \(problem) NULL, error = \(problem) NULL, {
    writeBin(c(header, unlist(lapply(bytes[own], `[`, -seq_along(header)))), joined)
    read_file(joined, options)
  })
  counts <- lengths(ends[own]) - 1
  # Every line must have given a row, in the order in which they stand.
  if (NROW(table) != sum(counts) || attr(table, "written") != max(table$time)) return(tables)
  kept <- attributes(table)[c("units", "date_order")]
  form <- attr(table, "reading")
  tables[small[own]] <- Map(function(rows, file) {
    piece <- lapply(table, `[`, rows)
    structure(
      piece, units = kept$units, date_order = kept$date_order,
      written = as.numeric(max(piece$time)),
      reading = replace(form, c("file", "rows"), list(file, length(rows)))
    )
  }, split(seq_len(nrow(table)), rep(seq_along(own), counts)), files[small[own]])
  tables
}
