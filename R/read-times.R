# From the body's time columns to instants.

read_times <- function(sheet, options) {
  kind <- sheet$clock$kind
  stamps <- sheet$stamps
  if (kind == "count") return(counted_times(sheet$numbers[[1]], sheet, options))
  added <- if (length(sheet$numbers) > 0) role_seconds(sheet$numbers) else 0
  check_times_exist(added, sheet, "is no valid time")
  if (kind == "fields") return(place_in_zone(added, NULL, sheet, options))
  if (kind == "format") {
    offset <- if (grepl("%z|%s", options$format)) 0
    return(place_in_zone(with_dates(stamps$wall, sheet, options), offset, sheet, options))
  }
  if (!is.null(stamps$wall)) return(.POSIXct(stamps$wall, "UTC"))
  stamps$clock <- stamps$clock + added
  stamps_to_time(stamps, sheet, options)
}

# strptime() takes what a format lacks from the day on which it runs.
with_dates <- function(wall, sheet, options) {
  if (grepl("%[YyFDscx]", options$format)) return(wall)
  if (grepl("%[dej]", options$format)) {
    stop_reading(sheet, "time", "Its times have no year.", "Add it to the file and the format.")
  }
  if (is.null(options$origin)) {
    stop_reading(sheet, "time", "Its times have no date.", "Give the first day in {.arg origin}.")
  }
  first <- as.numeric(as.Date(substr(format(options$origin), 1, 10)))
  wall %% day_seconds + day_seconds * (first + cumsum(c(0, diff(wall) < -day_seconds / 2)))
}

stamps_to_time <- function(stamps, sheet, options) {
  check_times_exist(stamps$clock, sheet, "is no valid time")
  dates <- settle_dates(stamps$date, stamps$clock, sheet, options$date_order)
  offset <- stamps$offset
  # One offset for all rows saves several passes over them.
  if (length(offset) > 0 && !anyNA(offset) && diff(cpp_range(offset)) %in% 0) offset <- offset[1]
  if (all(is.na(offset))) offset <- NULL
  structure(place_in_zone(dates$wall, offset, sheet, options), date_order = dates$order)
}

# Each epoch's zero, in seconds since 1970, and each unit that it comes in.
epoch_table <- data.frame(
  name = c(rep("unix", 4), "labview", "excel", "matlab"),
  zero = c(0, 0, 0, 0, -24107, -excel_days, -719529) * 86400,
  unit = c(10^-c(0, 3, 6, 9, 0), 86400, 86400)
)

# The epoch and unit under which most of `counts` fall in `years`, or NULL. These do not overlap.
guess_epoch <- function(counts, names = epochs, years = c(1989, 2045)) {
  seconds <- epoch_table$zero + median(thin_rows(counts, 1000)) * epoch_table$unit
  fits <- which(epoch_table$name %in% names & in_span(calendar_year(seconds), years))
  if (length(fits) > 0) epoch_table[fits[1], ]
}

calendar_year <- function(seconds) 1970 + seconds / duration_units[["year"]]

# A count from a start, or from an epoch.
counted_times <- function(counts, sheet, options) {
  check_times_exist(counts, sheet, "is no valid time")
  clock <- list(kind = "datetime", tz = options$tz %||% "UTC")
  stated <- options$format %||% sheet$units[sheet$clock$columns[1]]
  unit <- unname(duration_units[sub("(?<=..)s$", "", tolower(stated), perl = TRUE)])
  seconds <- \() counts * if (is.na(unit)) 1 else unit
  if (!is.null(options$origin) && !stated %in% epochs) {
    return(.POSIXct(as_clock_time(options$origin, clock, "origin")[1] + seconds(), clock$tz))
  }
  epoch <- find_epoch(counts, sheet, stated, is_elapsed = !is.na(unit))
  if (is.null(epoch)) {
    first <- start_time(sheet, options)
    return(.POSIXct(as.numeric(first) + seconds(), attr(first, "tzone")))
  }
  if (epoch$unit <= 1) {
    seconds <- if (epoch$unit == 1) counts else round(counts / round(1 / epoch$unit), 6)
    return(.POSIXct(seconds + epoch$zero, clock$tz))
  }
  wall <- counts * day_seconds + epoch$zero
  is_fast <- length(wall) > 1 && abs(median(diff(head(wall, 1e4)))) < 5
  place_in_zone(round(wall, if (is_fast) 3 else 0), NULL, sheet, options)
}

# NULL for counts from the file's own start.
find_epoch <- function(counts, sheet, stated, is_elapsed) {
  if (stated %in% epochs) {
    usual <- epoch_table[match(stated, epoch_table$name), ]
    return(guess_epoch(counts, stated, c(1971, 2200)) %||% usual)
  }
  has_start <- !is.na(sheet$clock[["start"]] %||% NA)
  epoch <- guess_epoch(counts, if (is_elapsed || has_start) c("unix", "labview") else epochs)
  if (is.null(epoch) && !has_start) {
    stop_reading(sheet, "time",
      "Its times are plain numbers, such as {.val {sheet$stamp(1)}}.",
      "If they count seconds, give their start in {.arg origin}. Otherwise give their
       {.arg format}: {.or {.val {epochs}}}, or codes such as \"%y%m%d%H%M\"."
    )
  }
  packed <- parse_format(sprintf("%.0f", head(counts, 200)), "%y%m%d%H%M")
  steps <- function(x) length(unique(diff(x)))
  if (length(packed) > 2 && !anyNA(packed) && steps(packed) < steps(head(counts, 200))) {
    stop_reading(sheet, "time",
      "Times such as {.val {sheet$stamp(1)}} are ambiguous.",
      "Give `format = \"%y%m%d%H%M\"` for {format(.POSIXct(packed[1], 'UTC'))}, or
       `format = \"unix\"` for {format(.POSIXct(counts[1], 'UTC'))}."
    )
  }
  epoch
}

start_time <- function(sheet, options) {
  start <- sheet$clock$start
  # These files follow the Windows locale, where dots mean that the day comes first.
  if (matches("^\\d{1,2}\\.", start)) options$date_order <- options$date_order %||% "dmy"
  sheet[c("stamp", "lines")] <- list(\(row) start, sheet$top_lines[1])
  stamps_to_time(read_stamps(start), sheet, options)
}

# A time far from the present era is a misreading, or a clock that lost its battery.
check_era <- function(time, sheet) {
  ends <- calendar_year(cpp_range(time))
  if (!all(in_span(ends, c(1700, 2300)))) check_times_exist(
    replace(time, abs(calendar_year(time) - 2000) > 300, NA), sheet, "gives no believable time",
    "Correct it, or check {.arg format} and {.arg origin}."
  )
  if (abs(ends[1] - 1970) < 1 && calendar_year(median(thin_rows(time, 1000))) > 1995) {
    warn_reading(sheet, "order", "the time is in 1970 in
      {lines_of(sheet, calendar_year(time) < 1971)}, as after a clock's reset.")
  }
}

# A clock that was set back, or twelve-hour times without AM and PM, would otherwise pass unseen.
warn_unsorted <- function(time, sheet) {
  tz <- attr(time, "tzone")
  time <- as.numeric(time)
  if (!is.unsorted(time)) return(invisible())
  hours <- as.POSIXlt(.POSIXct(time, tz))$hour
  if (all(hours %in% 1:12) && any(diff(hours) == -11 & diff(time) < 0)) {
    stop_reading(sheet, "time",
      "Its hours run from 1 to 12 without AM or PM, so day cannot be told from night.",
      "Export it again with a 24-hour clock, or with AM and PM."
    )
  }
  rows <- which(!duplicated(time))
  steps <- sign(diff(time[rows]))
  against <- rows[which(steps != if (sum(steps) < 0) -1 else 1) + 1]
  if (length(against) == 0) return(invisible())
  warn_reading(sheet, "order", "the times are out of order at {lines_of(sheet, against)}. The rows
    were sorted; check the logger's clock.")
}
