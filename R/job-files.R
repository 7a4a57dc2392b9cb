# From the logger's files to the log. An index has each file's `path`, its `stamp` when it was last
# read, the span `from` and `to` of its rows then, and its `channels`. It only saves work, and is
# kept apart so that the state does not change when files are touched or renamed.

file_stamps <- function(files) {
  info <- file.info(files, extra_cols = FALSE)
  sprintf("%.0f %.6f %.6f", info$size, as.numeric(info$mtime), as.numeric(info$ctime))
}

# A reading of some `files`, none of which has been read yet.
new_reading <- function(files, index, options, about) {
  check_files_exist(files)
  files <- unique(normalizePath(files))
  files <- files[order(file.mtime(files), files, method = "radix")]
  known <- match(files, index$path)
  index <- list2DF(list(
    path = files, stamp = as.character(index$stamp)[known], from = as.numeric(index$from)[known],
    to = as.numeric(index$to)[known], channels = as.list(index$channels)[known]
  ))
  list(
    index = index, stamps = file_stamps(files), options = options, about = about, tables = list()
  )
}

is_changed <- function(reading) !(reading$stamps == reading$index$stamp) %in% TRUE

overlaps <- function(index, start, end) {
  Reduce(
    `|`, Map(\(first, last) (index$to >= first & index$from <= last) %in% TRUE, start, end), FALSE
  )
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
    for_each_file(index$path[rows[alone]], reading$options, keep, keep, orders)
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
  lapply(merge_rows(list2DF(table), "in two files", reading$options$duplicates), as.numeric)
}

# The log without what it has in some `periods` beyond the files' `table`.
log_withdrawal <- function(log, table, periods) {
  lost <- 0
  for (part in c("rows", "settled")) {
    known <- logged_table(log, range(unlist(periods)), part)
    known <- table_part(known, in_periods(known$time, periods))
    lost <- max(lost, sum(compare_tables(known, table)$is_new))
  }
  if (lost == 0) return(log)
  message(
    "Withdrawn: readings in ", count_of(lost, "row"), " from ",
    iso_time(.POSIXct(min(periods$start))),
    " to ", iso_time(.POSIXct(max(periods$end))), ", which the files no longer have."
  )
  log_entry(log, list(withdrawn = periods))
}
