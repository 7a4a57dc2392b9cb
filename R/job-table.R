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
  withdrawn <- withdrawn_periods(arguments[["withdraw"]], reading, store[["options"]])
  is_whole <- is.null(db$facts$files) || !identical(reading$options, store[["options"]])
  is_wanted <- is_changed(reading) | overlaps(reading$index, withdrawn$start, withdrawn$end)
  reading <- read_more(reading, is_whole | is_wanted)
  if (!is.null(reading$problems)) withdrawn <- NULL

  # A step's mean also depends on the step before it.
  reach <- c(-2.5, 2.5) * (step %||% Inf)
  touched <- c(unlist(lapply(reading$tables, table_span)), unlist(withdrawn))
  span <- table_span(list(time = touched[is.finite(touched)])) + reach
  if (is_whole || is.null(step)) span <- c(-Inf, Inf)
  known <- stored_rows(db, "readings", span + reach)
  kept <- table_part(known, !in_periods(known$time, withdrawn))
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
    zone <- reading$about$zone %||% "UTC"
    means <- step_table(table, step, zone)
    is_old <- in_span(stored$time, span) &
      (stored$time %in% step_starts(known$time, step, zone) | in_periods(stored$time, withdrawn))
    means <- table_part(means, in_span(means$time, span))
    table <- overlay_tables(list(table_part(stored, !is_old), means))
    changes$means <- table_changes(stored, table)
  }
  store <- next_store(store, new, table, max(-Inf, changes$readings$put$time), now)
  c(reading[c("written", "problems")], list(
    store = store, changes = changes, raw = raw, table = model_table(table, store$about, step, now)
  ))
}

# After reading the `new` files, of whose rows the `newest` changed the database.
next_store <- function(store, new, table, newest, now) {
  reading <- new$reading
  ahead <- reading[["ahead"]] %||% store[["ahead"]] %||% 0
  came <- store[["came"]] %||% min(now, as.numeric(file.mtime(latest_file(reading))), na.rm = TRUE)
  if (!is.null(store[["came"]]) && newest > max(-Inf, store$recent)) came <- now
  list(
    about = reading$about, channels = sort(unique(unlist(reading$index$channels))),
    options = if (is.null(reading$problems)) reading$options else store[["options"]],
    recent = utils::tail(table$time, 200), ahead = ahead * (ahead > clock_slack), came = came,
    set_back = new$set_back, garbled = reading$garbled, peaks = store[["peaks"]]
  )
}

# At a shared time, each channel takes its reading from the last table that has one.
overlay_tables <- function(tables) merge_rows(stack_tables(tables), duplicates = "last")

# The rows to `put` and the times to `drop`, to get from the `known` table to the `wanted` one.
table_changes <- function(known, wanted) {
  row <- match(wanted$time, known$time)
  is_put <- is.na(row)
  for (name in names(wanted)[-1]) {
    is_put <- is_put | differs(c(known[[name]], NA)[row], wanted[[name]])
  }
  list(put = table_part(wanted, is_put), drop = setdiff(known$time, wanted$time))
}

# The rows of the table `corrections`: readings that were replaced or withdrawn, or `refused`.
lost_readings <- function(known, rows, refused, now) {
  row <- match(known$time, rows$time)
  cells <- function(table, fate, is_lost) {
    lapply(names(table)[-1], function(name) {
      own <- which(is_lost(table[[name]], rows[[name]][row]))
      lapply(list(table$time[own], name, table[[name]][own], fate, now), rep_len, length(own))
    })
  }
  lost <- data.table::rbindlist(c(
    cells(known, "corrected", is_other), cells(refused, "set back", \(value, new) !is.na(value)),
    cells(known, "withdrawn", \(value, new) !is.na(value) & is.na(new))
  ))
  if (nrow(lost) == 0) return(NULL)
  withdrawn <- unique(lost[[1]][lost[[4]] == "withdrawn"])
  if (length(withdrawn) > 0) {
    ends <- iso_time(.POSIXct(range(withdrawn)))
    message(
      "Withdrawn: readings in ", count_of(length(withdrawn), "row"), " from ", ends[1], " to ",
      ends[2], ", which the files no longer have."
    )
  }
  lost
}

# Those of --withdraw, or the files' own if their times are now read in another way than `before`.
withdrawn_periods <- function(text, reading, before) {
  timing <- c("time", "format", "origin", "date_order")
  if (!is.null(before) && !identical(before[timing], reading$options[timing])) {
    known <- reading$index[is.finite(reading$index$from), ]
    return(data.frame(start = known$from, end = known$to))
  }
  clock <- table_clock(.POSIXct(numeric(), reading$about$zone %||% "UTC"))
  if (!is.null(text)) read_periods(text_periods(text, "withdraw"), clock)
}

# A code may be declared long after the rows that have it were stored.
without_codes <- function(table, na) {
  codes <- without_missing(suppressWarnings(as.numeric(na)))
  if (length(codes) > 0) table[-1] <- lapply(table[-1], \(own) replace(own, own %in% codes, NA))
  table
}

# A function that gives some channels' readings with the `span` that they cover: that of the `rows`
# which may have changed, or all.
raw_reader <- function(db, rows, span, na) {
  force(rows)
  function(channels, is_whole) {
    own <- rows[intersect(c("time", channels), names(rows))]
    if (!is_whole) return(list(rows = own, span = span))
    stored <- without_codes(stored_rows(db, "readings", channels = channels), na)
    stored <- table_part(stored, !in_span(stored$time, span))
    list(rows = overlay_tables(list(stored, own)), span = c(-Inf, Inf))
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

# The `store` with its `peaks`, which are the `rows` that were found for these `sides` and `spikes`.
with_peaks <- function(store, read, triggers, limits, arguments) {
  triggers <- triggers[triggers$on == "reading", ]
  if (is.null(read$raw) || NROW(triggers) == 0) return(replace(store, "peaks", list(NULL)))
  sides <- as.list(trigger_sides(triggers, table_clock(read$table$time)))
  peaks <- list(
    sides = sides[c("sensor", "bound", "sign")],
    spikes = lapply(sides$sensor, \(name) limits[[name]]$spike %||% Inf)
  )
  known <- store[["peaks"]]
  raw <- read$raw(sides$sensor, !identical(known[names(peaks)], peaks))
  step <- duration_seconds(arguments$every, "--every")
  found <- Map(function(name, bound, sign, spike) {
    rows <- list(time = raw$rows$time, raw$rows[[name]] %||% (NA * raw$rows$time))
    rows <- stats::setNames(table_part(rows, !is.na(rows[[2]])), c("time", name))
    starts <- step_starts(rows$time, step, store$about$zone %||% "UTC")
    table_part(rows, peak_rows(sign * (rows[[2]] - bound), spike, starts))
  }, sides$sensor, sides$bound, sides$sign, peaks$spikes)
  found <- overlay_tables(found)
  peaks$rows <- overlay_tables(list(
    table_part(known$rows, !in_span(known$rows$time, raw$span)),
    table_part(found, in_span(found$time, raw$span))
  ))
  replace(store, "peaks", list(peaks))
}

# In each step, the worst and the first four, which are more than any glitch has.
peak_rows <- function(excess, spike, starts) {
  if (!any(excess > 0)) return(integer())
  glitches <- if (length(excess) >= 7) which(abs(excess - stats::runmed(excess, 7, "keep")) > spike)
  rows <- which(without_glitches(excess, glitches) > 0)
  kept <- \(own) c(utils::head(own, 4), own[which.max(excess[own])])
  unlist(lapply(split(rows, starts[rows]), kept), use.names = FALSE)
}

# Some `channels` of the `table`, with the peaks from `first` to `last` among them.
with_peak_rows <- function(table, channels, store, first, last) {
  peaks <- store[["peaks"]]$rows
  table <- lapply(table[c("time", channels)], as.numeric)
  overlay_tables(list(table, table_part(peaks, in_span(peaks$time, c(as.numeric(first), last)))))
}
