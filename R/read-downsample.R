#' Average to a regular step
#'
#' Averages each channel over equal steps of time. Use it to bring fast readings down to one an
#' hour, or to put loggers with different clocks and sampling rates side by side.
#'
#' A row is labelled by the start of its step. Steps follow the clock of the data's time zone, so a
#' day starts at midnight and a week on Monday. Every step from the first to the last gets a row.
#'
#' Where sources overlap in a channel, each reading counts once. A sample of the overlap is
#' compared, and it is an error if the readings differ. If you give `duplicates`, the first source
#' counts.
#'
#' A result of more than 400,000 rows, of which over 95% would be empty, is refused, because that
#' comes from a wrong time stamp.
#'
#' @param data A data frame with a date-time column, a list of such, or a character vector of paths.
#'   Files are read with [read_sensors()], and only one is in memory at a time.
#' @param every Text such as `"1 hour"` or `"10 min"`, or a `difftime`.
#' @param ... For files, arguments for [read_sensors()]. For tables, only `time` and
#'   `duplicates`.
#' @param min_share A number from 0 to 1. A step with a smaller share of the readings that a
#'   channel's usual rate would give is `NA` for that channel. If that empties most of a channel's
#'   steps, there is a warning.
#' @return A data frame with `time` (POSIXct) and the numeric channels, and their `"units"`.
#' @examples
#' head(downsample(bridge, "1 day"))
#'
#' file <- system.file("extdata", "logger.csv", package = "condshm")
#' head(downsample(file, "1 hour", tz = "Europe/Berlin", na = -9999))
#' @export
downsample <- function(data, every = "1 hour", ..., min_share = 0.5) {
  step <- duration_seconds(every)
  check_between(min_share, 0, 1)
  if (!is.character(data)) check_dots(..., .allowed = c("time", "duplicates"))
  options <- read_options(...)
  channels <- units <- list()
  zone <- occupied <- reading <- NULL
  add <- function(table, position) {
    zone <<- zone %||% attr(table$time, "tzone")
    units[[position]] <<- attr(table, "units")
    starts <- step_starts(as.numeric(table$time), step, zone)
    occupied <<- union(occupied, starts)
    for (name in names(table)[-1]) {
      own <- list(time = as.numeric(table$time), value = table[[name]], start = starts)
      own <- take(own, !is.na(own$value))
      channels[[name]] <<- add_readings(channels[[name]], own, name, zone, options)
    }
  }
  if (is.character(data)) {
    reading <- read_files(data, options, add)
  } else {
    tables <- if (rlang::is_bare_list(data) && length(data) > 0) data else list(data)
    for (i in seq_along(tables)) add(timed_table(tables[[i]], ...), i)
  }
  check_steps_occupied(sort(occupied), step, zone)
  starts <- if (length(occupied) > 0) all_step_starts(range(occupied), step, zone) else numeric()
  means <- lapply(channels, step_means, starts, step, min_share)
  warn_emptied(channels, means, min_share)
  table <- new_table(time = .POSIXct(starts, zone), means)
  structure(table, units = merge_units(units), reading = reading)
}

# One stray time would otherwise fill the memory with empty rows.
check_steps_occupied <- function(starts, step, zone) {
  steps <- sum(diff(starts)) / step
  if (steps <= min(1e8, 4e5 + 20 * length(starts))) return(invisible())
  gap <- format(.POSIXct(starts[which.max(diff(starts)) + 0:1], zone), "%F %T")
  stop_condshm("size",
    "The result would have {format_number(steps)} rows, nearly all empty: there are no readings from
     {gap[1]} to {gap[2]}.",
    i = "Remove the rows with a wrong time, or give a longer {.arg every}."
  )
}

warn_emptied <- function(channels, means, min_share) {
  had <- lengths(lapply(channels, \(sources) unique(unlist(fields_of(sources, "starts")))))
  emptied <- names(which(lengths(lapply(means, without_missing)) < had / 2))
  if (length(emptied) > 0) warn_condshm("share",
    "Most steps of {list_of(emptied, 5)} are NA, because their readings cover less than
     {.arg min_share} = {min_share} of a step.",
    i = "If the logger reads in bursts, give `min_share = 0`."
  )
}

# A user's table in the form that read_sensors() gives.
timed_table <- function(data, time = NULL, duplicates = NULL) {
  table <- as_table(data, "data", time)
  name <- find_time_column(table, time)
  times <- if (!is.null(name)) read_time(table[[name]], name)
  if (is.null(name) || !has_calendar(times)) {
    stop_condshm("time", "{.arg data} has no date-time column.", i = "Name it in {.arg time}.")
  }
  is_channel <- \(column) is_sensor_column(column) || is.logical(column) && all(is.na(column))
  channels <- names(Filter(is_channel, table[names(table) != name]))
  check_columns(table, channels, "data")
  columns <- setNames(read_columns(table, channels), channel_names(channels))
  timed <- new_table(time = .POSIXct(times$values, times$tz), columns)
  structure(merge_rows(timed, "in one table", duplicates), units = attr(data, "units"))
}

# The slack keeps a reading on a step's edge from slipping back by rounding.
step_starts <- function(time, step, zone) {
  monday <- 4 * day_seconds
  wall <- wall_clock(time, zone)
  start <- floor((wall - monday + 1e-6) / step) * step + monday
  if (step <= 3600) return(start - round(wall - time))
  known <- unique(start)
  instant <- wall_to_instant(known, zone)
  skipped <- is.na(instant)
  instant[skipped] <- wall_to_instant(known[skipped] + 3600, zone)
  instant[match(start, known)]
}

all_step_starts <- function(span, step, zone) {
  # Thirds of a step reach every step, also those that a clock change shortens.
  probes <- seq(span[1] + step / 4, span[2] + step / 2, by = if (step > 3600) step / 3 else step)
  starts <- unique(c(step_starts(probes, step, zone), span[2]))
  sort(starts[starts <= span[2] + step / 4 & !duplicated(round(starts, 5))])
}

# A channel keeps, for each source, its sums by step, the periods that it covers and a few `probes`.
add_readings <- function(sources, rows, name, zone, options) {
  time <- rows$time
  if (length(time) == 0) return(as.list(sources))
  interval <- median(diff(time))
  gaps <- which(diff(time) > 1.5 * interval)
  source <- list(
    start = time[c(1, gaps + 1)], end = time[c(gaps, length(time))], interval = interval,
    probes = take(rows, sort(union(thin_rows(seq_along(time), 200), tail(seq_along(time), 20))))
  )
  is_new <- TRUE
  for (other in sources) {
    if (max(other$end) < time[1] || other$start[1] > max(time)) next
    probes <- take(other$probes, in_periods(other$probes$time, source))
    clash <- probes$time[differs(probes$value, rows$value[match(probes$time, time)])]
    if (length(clash) > 0 && (options$duplicates %||% "error") == "error") {
      stop_clash(name, .POSIXct(clash[1], zone), "in two sources")
    }
    is_new <- is_new & !in_periods(time, other)
  }
  starts <- rows$start[is_new]
  source$starts <- unique(starts)
  source$totals <- rowsum(take(cbind(rows$value, 1), is_new), match(starts, source$starts))
  c(sources, list(source))
}

# Each source's readings count for the time that they stand for, so rates may differ between files.
step_means <- function(sources, starts, step, min_share) {
  intervals <- vapply(sources, `[[`, 1, "interval")
  intervals[is.na(intervals)] <- min(step, intervals, na.rm = TRUE)
  sums <- seconds <- numeric(length(starts))
  for (i in seq_along(sources)) {
    rows <- findInterval(sources[[i]]$starts + min(step, 3600) / 4, starts)
    totals <- rowsum(sources[[i]]$totals * min(step, intervals[i]), rows, reorder = FALSE)
    sums[unique(rows)] <- sums[unique(rows)] + totals[, 1]
    seconds[unique(rows)] <- seconds[unique(rows)] + totals[, 2]
  }
  lengths <- pmin(step, c(diff(starts), step))[seq_along(starts)]
  replace(sums / seconds, seconds == 0 | seconds < 0.999 * min_share * lengths, NA)
}
