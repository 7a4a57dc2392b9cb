# The job's table: the log's rows, with those of the files that changed, on the job's step.
#
# A state's `store` has the log's `pieces` as it saw them, what is known `about` the files, the
# reading `options`, the files' `channels`, the `recent` times, and how far the logger's clock is
# `ahead`. With a step it keeps the `table` of means too, so that a run need not load all the
# readings.

# The `store`, the `table` for the model, the `log` and `index` to save, the times `written` and the
# `problems` of read_more().
update_store <- function(saved, arguments, now) {
  store <- saved[["store"]]
  step <- if (!is.null(arguments$every)) duration_seconds(arguments$every, "--every")
  read <- read_changed_files(saved, arguments, step)
  read <- with_logged_files(read)
  reading <- read$reading
  log <- read$log
  if (!is.null(reading$problems) && length(c(log$waiting, log$news)) == 0) {
    stop_condshm("file", "{reading$problems}")
  }
  if (!identical(reading$about, store[["about"]]) || read$is_mended) {
    log <- log_entry(log, list(about = reading$about))
  }
  zone <- reading$about$zone %||% "UTC"
  table <- logged_steps(log, store[["table"]], read$span, step, zone, reading$options$na)
  ahead <- reading[["ahead"]] %||% store[["ahead"]] %||% 0
  store <- list(
    pieces = store[["pieces"]], about = reading$about,
    channels = sort(unique(unlist(reading$index$channels))),
    options = if (is.null(reading$problems)) reading$options else store[["options"]],
    recent = utils::tail(table$time, 200), ahead = ahead * (ahead > clock_slack),
    table = if (!is.null(step)) table
  )
  c(
    reading[c("index", "written", "problems")],
    list(store = store, log = log, table = model_table(table, store$about, step, now))
  )
}

# The `reading` of the files that must be read, the `span` of the table that they may change, the
# `log` with its pieces there, the periods that are `withdrawn`, and whether the log `is_mended`.
read_changed_files <- function(saved, arguments, step) {
  store <- saved[["store"]]
  has_log <- !is.null(store[["pieces"]])
  log <- open_log(arguments$out, store[["pieces"]])
  reading <- new_reading(
    arguments$files, if (has_log) read_sealed(index_file(arguments$out)),
    job_read_options(arguments), store[["about"]] %||% last_logged(log, "about")
  )
  withdrawn <- withdrawn_periods(arguments[["withdraw"]], reading, store[["options"]])
  is_whole <- !has_log || !identical(reading$options, store[["options"]])
  is_wanted <- is_changed(reading) | overlaps(reading$index, withdrawn$start, withdrawn$end)
  reading <- read_more(reading, is_whole | is_wanted)

  # A step's mean also depends on the step before it.
  reach <- c(-2.5, 2.5) * (step %||% Inf)
  touched <- c(unlist(lapply(reading$tables, table_span)), log$news, unlist(withdrawn))
  span <- table_span(list(time = touched[is.finite(touched)])) + reach
  if (is_whole || is.null(step)) span <- c(-Inf, Inf)
  log <- load_span(log, span + reach)
  is_mended <- !is.null(saved) && !has_log || length(log$damaged) > 0
  if (is_mended) {
    span <- c(-Inf, Inf)
    log <- with_saved_rows(load_span(log, span), saved, arguments$out, step)
    reading <- read_more(reading, TRUE)
  }
  mget(c("reading", "span", "log", "withdrawn", "is_mended"))
}

# A correction stands only if the other files that are there agree with it.
with_logged_files <- function(read) {
  rows <- merged_files(read$reading)
  corrected <- rows$time[compare_tables(rows, logged_table(read$log, table_span(rows)))$corrects]
  if (length(corrected) > 0) {
    is_wanted <- overlaps(read$reading$index, min(corrected), max(corrected))
    read$reading <- read_more(read$reading, is_wanted)
    rows <- merged_files(read$reading)
    rows <- table_part(rows, rows$time >= read$span[1] & rows$time <= read$span[2])
  }
  if (NROW(read$withdrawn) > 0 && is.null(read$reading$problems)) {
    read$log <- log_withdrawal(read$log, rows, read$withdrawn)
  }
  replace(read, "log", list(log_rows(read$log, rows)))
}

index_file <- function(out) file.path(out, ".files.rds")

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

# What a damaged piece had, or what an earlier release kept, is in the state as it was monitored.
with_saved_rows <- function(log, saved, out, step) {
  if (length(log$damaged) > 0) {
    warn_condshm("file",
      "{.file {file.path(log$folder, log$damaged)}} {?is/are} missing or damaged. The logger's files
       are read again, and rows that those no longer have stay as they were monitored."
    )
  }
  tables <- c(
    if (!is.null(saved[["run"]])) monitored_tables(saved$run), list(saved[["store"]][["table"]])
  )
  log <- log_rows(log, overlay_tables(tables), if (is.null(step)) "rows" else "settled")
  if (is.null(step)) log else log_rows(log, overlay_tables(inherited_rows(saved, out)))
}

monitored_tables <- function(run) {
  later <- lapply(run[c("held", "readings")], \(own) c(list(time = own$.time), own[-1]))
  c(list(lapply(phase1_table(first_model(run)), as.numeric)), unname(later))
}

# The `earlier` table with its rows in `span` worked out again.
logged_steps <- function(log, earlier, span, step, zone, na) {
  codes <- without_missing(suppressWarnings(as.numeric(na)))
  logged <- function(span, part) {
    table <- logged_table(log, span, part)
    if (length(codes) > 0) {
      table[-1] <- lapply(table[-1], \(column) replace(column, column %in% codes, NA))
    }
    table
  }
  if (is.null(step)) return(logged(span, "rows"))
  rows <- logged(span + c(-2.5, 2.5) * step, "rows")
  means <- step_table(rows, step, zone)
  settled <- logged(span, "settled")
  inside <- \(table) table$time >= span[1] & table$time <= span[2]
  # A step that has lost its head keeps the mean that it had.
  is_whole <- inside(means) & !(means$time < rows$time[1] & means$time %in% settled$time)
  overlay_tables(list(table_part(earlier, !inside(earlier)), settled, table_part(means, is_whole)))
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
