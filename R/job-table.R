# From the sources of a store to one table on the job's step.

# Tables are lists of columns here, with `time` in seconds.
table_part <- function(table, rows) lapply(table, `[`, rows)

# At a shared time, each channel takes its reading from the last table that has one.
overlay_tables <- function(tables) {
  stacked <- stack_tables(tables)
  if (!is.unsorted(stacked$time, strictly = TRUE)) return(stacked)
  time <- sort(unique(stacked$time))
  row <- match(stacked$time, time)
  lapply(stacked, function(column) {
    seen <- !is.na(column)
    replace(rep(NA_real_, length(time)), row[seen], column[seen])
  })
}

# The sources' rows in a span. Files that are present must agree, and outrank what is gone.
source_rows <- function(store, span, options) {
  positions <- which(store$sources$to >= span[1] & store$sources$from <= span[2])
  sources <- store$sources[positions, ]
  tables <- lapply(positions, function(position) {
    table <- source_table(store, position)
    table_part(table, table$time >= span[1] & table$time <= span[2])
  })
  present <- list2DF(stack_tables(tables[sources$present]))
  present$time <- .POSIXct(present$time, store$zone)
  present <- lapply(merge_rows(present, "in two files", options$duplicates), as.numeric)
  overlay_tables(c(lapply(tables[!sources$present], without_codes, options$na), list(present)))
}

without_codes <- function(table, na) {
  codes <- without_missing(suppressWarnings(as.numeric(na)))
  table[-1] <- lapply(table[-1], \(column) replace(column, column %in% codes, NA))
  table
}

# Works out the table's rows in `span` again. A step's mean also depends on the step before it.
rebuild_table <- function(store, span, step, options) {
  reach <- 2.5 * (step %||% 0)
  rows <- source_rows(store, span + c(-2, 2) * reach, options)
  first <- rows$time[1]
  if (!is.null(step)) rows <- step_table(rows, step, store[["zone"]] %||% "UTC")
  inside <- \(table) table$time >= span[1] - reach & table$time <= span[2] + reach
  settled <- without_codes(table_part(store[["settled"]], inside(store[["settled"]])), options$na)
  # A step that has lost its head keeps the mean that it had.
  whole <- inside(rows) & !(rows$time < first & rows$time %in% settled$time)
  store$table <- overlay_tables(list(
    table_part(store$table, !inside(store$table)), settled, table_part(rows, whole)
  ))
  store
}

# Means over steps, as downsample() gives them. A step needs readings for half its length, at the
# rate that they have there, so that its mean does not depend on how the rows are split into files.
step_table <- function(table, step, zone) {
  starts <- step_starts(table$time, step, zone)
  time <- unique(starts)
  means <- lapply(table[-1], function(values) {
    seen <- which(!is.na(values))
    group <- match(starts[seen], time)
    gaps <- pmin(diff(c(-Inf, table$time[seen])), step)
    counts <- tabulate(group, length(time))
    filled <- which(counts > 0)
    usual <- gaps[order(group, gaps)][(cumsum(counts) - counts %/% 2)[filled]]
    means <- rowsum(values[seen], group) / counts[filled]
    means[counts[filled] * usual < 0.499 * step] <- NA
    replace(rep(NA_real_, length(time)), filled, means)
  })
  c(list(time = time), means)
}

# Raw rows that no file holds any more are kept for this long, in case late files join them. After
# that only the table's rows remain.
raw_memory <- 45 * day_seconds

settle_old_rows <- function(store, step) {
  sources <- store$sources
  present <- sources$present & sources$from <= sources$to
  if (!any(present)) return(store)
  margin <- 5 * (step %||% 0)
  old <- !sources$present & sources$to < min(sources$from[present]) - raw_memory - margin
  if (!any(old)) return(store)
  rows <- table_part(store$table, store$table$time <= max(sources$to[old]))
  store$settled <- overlay_tables(list(store[["settled"]], rows))
  store$sources <- list2DF(table_part(sources, !old))
  store
}

# The table's rows stand in for those of `sources` that can no longer be read.
settle_sources <- function(store, sources) {
  sources <- sources[sources$from <= sources$to, ]
  if (nrow(sources) == 0) return(store)
  time <- store$table$time
  # A step begins before its first row.
  periods <- list(start = c(-Inf, time)[findInterval(sources$from, time) + 1], end = sources$to)
  rows <- table_part(store$table, in_periods(time, periods))
  replace(store, "settled", list(overlay_tables(list(store[["settled"]], rows))))
}

# The table for the model. With a step, every step of an outage of up to a month gets a row.
store_table <- function(store, step, now) {
  table <- store$table %||% list(time = numeric())
  zone <- store[["zone"]] %||% "UTC"
  gaps <- diff(table$time)
  outages <- which(gaps > 1.5 * (step %||% Inf) & gaps <= longest_delay & table$time[-1] < now)
  empty <- lapply(outages, \(i) all_step_starts(table$time[i + 0:1], step, zone))
  if (length(empty) > 0) {
    empty <- unlist(lapply(empty, \(time) time[-c(1, length(time))]))
    table <- overlay_tables(list(table, list(time = empty)))
  }
  table$time <- .POSIXct(table$time, zone)
  structure(list2DF(table), units = store$units)
}
