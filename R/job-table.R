# The job's table: the database's rows, with those of the files that changed, on the job's step.
#
# A state's `store` has what is known `about` the files, the reading `options`, the files'
# `channels`, the `recent` times, how far the logger's clock is `ahead`, when a new row last `came`,
# the rows that were `set_back`, and the `garbled` lines.

# The `store`; the `table` for the model; the `changes` for the database; the times `written` and
# the `problems` of read_more(); and with a step, the `raw` of raw_reader().
update_store <- function(db, store, arguments, now) {
  step <- if (!is.null(arguments$every)) duration_seconds(arguments$every, "--every")
  reading <- new_reading(job_inputs(arguments), db$facts$files, job_read_options(arguments), store)
  withdrawn <- withdrawn_periods(arguments[["withdraw"]], reading, store$options)
  is_whole <- is.null(db$facts$files) || !identical(reading$options, store$options)
  is_wanted <- is_changed(reading) | overlaps(reading$index, withdrawn$start, withdrawn$end)
  reading <- read_more(reading, is_whole | is_wanted)
  if (!is.null(reading$problems)) withdrawn <- NULL

  # A step's mean also depends on the step before it.
  reach <- c(-2.5, 2.5) * (step %||% Inf)
  touched <- c(unlist(lapply(reading$tables, table_span)), unlist(withdrawn))
  span <- table_span(list(time = touched[is.finite(touched)])) + reach
  if (is_whole || is.null(step)) span <- c(-Inf, Inf)
  known <- stored_rows(db, "readings", span + reach)
  kept <- take(known, !in_periods(known$time, withdrawn))
  new <- believed_files(reading, kept, store, span)
  reading <- new$reading
  rows <- overlay_tables(list(kept, new$rows))
  changes <- list(readings = table_changes(known, rows), facts = list(files = reading$index))
  if (!is.null(reading$problems) && length(changes$readings$put$time) == 0) {
    stop_condshm("file", "{reading$problems}")
  }
  changes$corrections <- lost_readings(known, rows, new$refused, now)

  table <- without_codes(rows, reading$options$na)
  raw <- if (!is.null(step)) raw_reader(db, table, span, reading$options$na)
  if (!is.null(step)) {
    stored <- stored_rows(db, "means")
    zone <- zone_of(reading)
    means <- step_table(table, step, zone)
    is_old <- in_span(stored$time, span) &
      (stored$time %in% step_starts(known$time, step, zone) | in_periods(stored$time, withdrawn))
    means <- take(means, in_span(means$time, span))
    table <- overlay_tables(list(take(stored, !is_old), means))
    changes$means <- table_changes(stored, table)
  }
  store <- next_store(store, new, table, max(-Inf, changes$readings$put$time), now)
  c(reading[c("written", "problems")], named_list(
    store, changes, raw, table = model_table(table, store$about, step, now)
  ))
}

# After reading the `new` files, of whose rows the `newest` changed the database.
next_store <- function(store, new, table, newest, now) {
  reading <- new$reading
  ahead <- reading$ahead %||% store$ahead %||% 0
  written_at <- as.numeric(file.mtime(reading$index$path[which.max(reading$index$to)]))
  came <- if (newest > max(-Inf, store$recent)) now else store$came
  list(
    about = reading$about, channels = sort(unique(unlist(reading$index$channels))),
    options = if (is.null(reading$problems)) reading$options else store$options,
    came = if (is.null(store$came)) min(now, written_at, na.rm = TRUE) else came,
    recent = tail(table$time, 200), ahead = ahead * (ahead > clock_slack),
    set_back = new$set_back, garbled = reading$garbled, peaks = store$peaks
  )
}

# At a shared time, each channel takes its reading from the last table that has one.
overlay_tables <- function(tables) {
  merge_rows(lapply(stacked_files(Filter(length, tables), "UTC"), as.numeric), duplicates = "last")
}

# The rows to `put` and the times to `drop`, to get from the `known` table to the `wanted` one.
table_changes <- function(known, wanted) {
  is_changed <- Map(differs, aligned_with(known, wanted), wanted[-1])
  is_put <- Reduce(`|`, is_changed, !wanted$time %in% known$time)
  list(put = take(wanted, is_put), drop = setdiff(known$time, wanted$time))
}

# The rows of the table `corrections`: readings that were replaced or withdrawn, or `refused`.
lost_readings <- function(known, rows, refused, now) {
  cells <- function(table, fate, is_lost) {
    bind_each(function(old, new, name) {
      own <- which(is_lost(old, new))
      new_table(time = table$time[own], channel = name, value = old[own], fate, checked_at = now)
    }, table[-1], aligned_with(rows, table), names(table)[-1])
  }
  withdrawn <- cells(known, "withdrawn", \(old, new) !is.na(old) & is.na(new))
  if (nrow(withdrawn) > 0) {
    ends <- iso_time(range(withdrawn$time))
    message(glue("Withdrawn: readings in {count_of(length(unique(withdrawn$time)), 'row')} from
      {ends[1]} to {ends[2]}, which the files no longer have."))
  }
  bind_tables(
    cells(known, "corrected", is_other), cells(refused, "set back", \(old, new) !is.na(old)),
    withdrawn
  )
}

# Those of --withdraw, or the files' own if their times are now read in another way than `before`.
withdrawn_periods <- function(text, reading, before) {
  timing <- c("time", "format", "origin", "date_order")
  if (!is.null(before) && !identical(before[timing], reading$options[timing])) {
    known <- reading$index[is.finite(reading$index$from), ]
    return(data.frame(start = known$from, end = known$to))
  }
  clock <- table_clock(.POSIXct(numeric(), zone_of(reading)))
  if (!is.null(text)) read_periods(text_periods(text, "withdraw"), clock)
}

# A function that gives some channels' readings with the `span` that they cover: that of the `rows`
# which may have changed, or all.
raw_reader <- function(db, rows, span, na) {
  force(rows)
  function(channels, is_whole) {
    own <- rows[intersect(c("time", channels), names(rows))]
    if (!is_whole) return(list(rows = own, span = span))
    stored <- without_codes(stored_rows(db, "readings", channels = channels), na)
    list(rows = with_span_replaced(stored, own, span), span = c(-Inf, Inf))
  }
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

# With a step, every step of an outage of up to a month gets a row.
model_table <- function(table, about, step, now) {
  zone <- about$zone %||% "UTC"
  gaps <- diff(table$time)
  outages <- which(gaps > 1.5 * (step %||% Inf) & gaps <= longest_delay & table$time[-1] < now)
  empty <- lapply(outages, \(i) all_step_starts(table$time[i + 0:1], step, zone))
  if (length(empty) > 0) {
    empty <- unlist(lapply(empty, \(time) time[-c(1, length(time))]))
    table <- overlay_tables(list(table, list(time = empty)))
  }
  table$time <- .POSIXct(table$time, zone)
  structure(list2DF(table), units = about$units %||% character())
}

# With a step, triggers on readings must see what the means hide. So the job keeps a few of the
# readings that passed a bound in each step.

# The `rows` that were found for these `sides` of triggers and these `spikes`.
job_peaks <- function(store, read, triggers, limits, arguments) {
  if (is.null(read$raw) || NROW(triggers) == 0) return(NULL)
  sides <- c(trigger_sides(triggers, table_clock(read$table$time))[c("sensor", "bound", "sign")])
  peaks <- list(sides = sides, spikes = lapply(sides$sensor, \(name) limits[[name]]$spike %||% Inf))
  raw <- read$raw(sides$sensor, !identical(store$peaks[names(peaks)], peaks))
  step <- duration_seconds(arguments$every, "--every")
  found <- overlay_tables(Map(function(side, spike) {
    rows <- take(raw$rows[c("time", side$sensor)], which(!is.na(raw$rows[[side$sensor]])))
    starts <- step_starts(rows$time, step, zone_of(store))
    take(rows, peak_rows(side$sign * (rows[[2]] - side$bound), spike, starts))
  }, each_row(sides), peaks$spikes))
  c(peaks, list(rows = with_span_replaced(store$peaks$rows, found, raw$span)))
}

with_span_replaced <- function(old, new, span) {
  overlay_tables(list(take(old, !in_span(old$time, span)), take(new, in_span(new$time, span))))
}

# In each step, the worst and the first four, which are more than any glitch has.
peak_rows <- function(excess, spike, starts) {
  if (!any(excess > 0)) return(integer())
  glitches <- if (length(excess) >= 7) which(abs(excess - stats::runmed(excess, 7, "keep")) > spike)
  rows <- which(without_glitches(excess, glitches) > 0)
  kept <- \(own) c(head(own, 4), own[which.max(excess[own])])
  unlist(lapply(split(rows, starts[rows]), kept), use.names = FALSE)
}

# The `table`'s rows `before` a time, in the channels of some `triggers`, with the peaks up to
# `last`.
with_peak_rows <- function(table, triggers, store, before, last) {
  peaks <- store$peaks$rows
  table <- lapply(table[c("time", unique(triggers$sensor))], as.numeric)
  peaks <- take(peaks, in_span(peaks$time, c(table$time[1], last)))
  overlay_tables(list(take(table, table$time < before & NROW(triggers) > 0), peaks))
}
