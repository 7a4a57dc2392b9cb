# Conversions between instants and wall clocks. Both are seconds since 1970.
day_seconds <- 86400

# NA where the date does not exist.
civil_days <- function(year, month, day) {
  is_date <- year %in% 0:9999 & month %in% 1:12 & day %in% 1:31
  valid <- \(field) ifelse(is_date, field, NA_integer_)
  as.numeric(clock::date_build(valid(year), valid(month), valid(day), invalid = "NA"))
}

wall_clock <- function(instant, tz) {
  if (tz == "UTC") return(instant)
  as.numeric(as.POSIXct(clock::as_naive_time(.POSIXct(floor(instant), tz)), "UTC")) + instant %% 1
}

# NA in the hour that spring skips. In the hour that autumn repeats, readings are summer time until
# the clock steps back.
wall_to_instant <- function(wall, tz) {
  if (tz == "UTC") return(wall)
  naive <- clock::as_naive_time(.POSIXct(floor(wall), "UTC"))
  in_zone <- \(which) as.numeric(as.POSIXct(naive, tz, nonexistent = "NA", ambiguous = which))
  instant <- in_zone("earliest")
  late <- in_zone("latest")
  repeated <- which(instant != late)
  for (rows in split(repeated, round(wall[repeated] / day_seconds / 30))) {
    back <- rows[cumsum(c(FALSE, diff(wall[rows]) <= 0)) > 0]
    instant[back] <- late[back]
  }
  instant + wall %% 1
}

# Seconds east of Greenwich for "Z", "+02:00", "-0530" or "GMT+2". NA for no zone.
parse_offset <- function(text) {
  known <- unique(text)
  parts <- capture(known, "^(?:UTC|GMT)?\\s*([+-])(\\d{1,2}):?(\\d{2})?$")
  minutes <- as.numeric(parts[, 2]) * 60 + ifelse(parts[, 3] %in% "", 0, as.numeric(parts[, 3]))
  seconds <- ifelse(parts[, 1] == "-", -60, 60) * minutes
  seconds[known %in% c("Z", "UTC", "GMT")] <- 0
  seconds[match(text, known)]
}

# A zone with a fixed offset, where R has one. Its names have the opposite sign.
offset_zone <- function(seconds) {
  hours <- seconds / 3600
  if (hours == 0 || hours != round(hours) || abs(hours - 1) > 13) return("UTC")
  sprintf("Etc/GMT%+d", -hours)
}

iso_pattern <- paste0(
  "^\\s*(\\d{4})-(\\d{2})-(\\d{2})(?:[T ](\\d{2}):(\\d{2})(?::(\\d{2}(?:\\.\\d+)?))?)?",
  "\\s*(Z|UTC|[+-]\\d{2}(?::?\\d{2})?)?\\s*$"
)

# ISO 8601 text as POSIXct, NA where it is none. Text without a zone is read in `tz`.
parse_iso <- function(text, tz = "UTC") {
  parts <- capture(as.character(text), iso_pattern)
  field <- \(i) ifelse(parts[, i] %in% "", 0, as.numeric(parts[, i]))
  clock <- field(4) * 3600 + field(5) * 60 + field(6)
  clock[which(clock > day_seconds | field(5) > 59 | field(6) >= 61)] <- NA
  wall <- civil_days(field(1), field(2), field(3)) * day_seconds + clock
  offset <- parse_offset(parts[, 7])
  zoned <- !is.na(offset)
  instant <- as.numeric(wall - offset)
  instant[!zoned] <- wall_to_instant(wall[!zoned], tz)
  .POSIXct(instant, if (any(zoned)) offset_zone(offset[zoned][1]) else tz)
}

# With as many digits of a second as the times have, up to six.
exact_iso_time <- function(time) {
  microseconds <- round(1e6 * (as.numeric(time) %% 1))
  is_finer <- \(unit) any(microseconds %% unit != 0, na.rm = TRUE)
  seconds <- c("%S", "%OS3", "%OS6")[1 + is_finer(1e6) + is_finer(1e3)]
  # format() cuts the digits off.
  format(time + 5e-7, paste0("%Y-%m-%dT%H:%M:", seconds, "Z"), tz = "UTC")
}

iso_time <- function(time) format(.POSIXct(time, "UTC"), "%Y-%m-%dT%H:%M:%SZ")

# Times are numbers inside the package. A clock says what they mean: its kind is "datetime" or
# "date" (both in seconds), "number" (the user's own) or "row".

has_calendar <- function(clock) clock_of(clock)$kind %in% c("datetime", "date")

# `step` is the usual distance between rows. `spacing` is the time that a row stands for, which is
# longer when readings come in bursts or for part of each day.
new_clock <- function(time) {
  values <- head(time$values, 2e5)
  step <- if (length(values) > 1) median(diff(values)) else 1
  clock <- list(kind = time$kind, tz = time$tz, step = step, spacing = step)
  clock$shown <- time$shown
  if (has_calendar(clock) && step < day_seconds / 2) {
    per_day <- rle(calendar_days(values, clock))$lengths
    spacing <- day_seconds / median(per_day[-c(1, length(per_day))])
    if (length(per_day) > 4 && abs(log(spacing / step)) > 0.25) clock$spacing <- spacing
  }
  clock
}

calendar_days <- function(time, clock) floor(wall_clock(time, clock$tz) / day_seconds)

# The zone that results are printed in, and so the one that text means. "" is the process's own.
shown_zone <- function(clock) clock_of(clock)$shown %||% clock_of(clock)$tz

restore_time <- function(values, clock) {
  switch(clock_of(clock)$kind,
    datetime = .POSIXct(values, shown_zone(clock)),
    date = .Date(values / day_seconds),
    number = values,
    row = as.integer(values)
  )
}

format_time <- function(values, clock) {
  clock <- clock_of(clock)
  time <- restore_time(values, clock)
  switch(clock$kind,
    datetime = format(time, paste0("%Y-%m-%d %H:%M", if (clock$step < 60) ":%S")),
    row = sprintf("row %d", time),
    format(time)
  )
}

# A time that the user gave as an argument, on the clock's scale.
as_clock_time <- function(x, clock, name) {
  if (inherits(x, "Date") || is.factor(x)) x <- as.character(x)
  time <- if (is.character(x)) parse_iso(x, shown_zone(clock)) else x
  fits <- if (has_calendar(clock)) inherits(time, "POSIXt") else is.numeric(time)
  if (!fits || anyNA(time)) {
    wanted <- if (has_calendar(clock)) "a time such as \"2024-02-18 13:00\"" else "a number"
    stop_argument(x, wanted, name)
  }
  as.numeric(time)
}

# The end of a period. A date without a time of day takes in that whole day.
as_period_end <- function(x, clock, name) {
  time <- as_clock_time(x, clock, name)
  whole_day <- inherits(x, "Date") | is.character(x) & !grepl(":", as.character(x))
  zone <- shown_zone(clock)
  # A day has more or fewer hours when the clock changes.
  gained <- wall_clock(time + day_seconds, zone) - wall_clock(time, zone) - day_seconds
  time + whole_day * (day_seconds - gained - 1e-3)
}

# The rows that come more than `gap` after the one before.
rows_after_gaps <- function(time, gap) which(diff(time) > gap) + 1

# On the clock's scale. NULL leaves an end open.
period_ends <- function(from, to, clock) {
  c(
    if (is.null(from)) -Inf else as_clock_time(from, clock, "from"),
    if (is.null(to)) Inf else as_period_end(to, clock, "to")
  )
}

duration_units <- c(
  ms = 1e-3, millisecond = 1e-3, s = 1, sec = 1, second = 1, min = 60, minute = 60, h = 3600,
  hr = 3600, hour = 3600, d = 86400, day = 86400, week = 7 * 86400, month = 30 * 86400,
  year = 365 * 86400
)

duration_seconds <- function(x, name = caller_arg(x)) {
  seconds <- NA
  if (inherits(x, "difftime") && length(x) == 1) {
    seconds <- as.numeric(x, units = "secs")
  } else if (is_string(x)) {
    parts <- capture(tolower(trim(x)), "^(\\d+\\.?\\d*|\\.\\d+)?\\h*(ms|[a-z]+?)s?$")
    amount <- if (parts[1] %in% "") 1 else as.numeric(parts[1])
    seconds <- amount * unname(duration_units[parts[2]])
  }
  if (!is_number(seconds) || seconds <= 0) {
    stop_argument(x, "a duration such as \"30 days\", \"6 hours\" or \"10 min\"", name)
  }
  seconds
}

# A duration as a number of rows.
as_duration <- function(x, clock, name = caller_arg(x)) {
  if (is.numeric(x)) {
    check_positive(x, name = name)
    return(as.numeric(x))
  }
  seconds <- duration_seconds(x, name)
  if (!has_calendar(clock)) {
    stop_condshm("argument",
      "{.arg {name}} is {describe_value(x)}, but the data have no date-time column.",
      i = "Give a count of observations, or name the date-time column in {.arg time}."
    )
  }
  seconds / spacing_of(clock)
}

spacing_of <- function(clock) clock_of(clock)$spacing

# The same on the clock's scale.
duration_time <- function(x, clock, name = caller_arg(x)) {
  as_duration(x, clock, name) * spacing_of(clock)
}

# The same, as a whole number of at least one row.
duration_rows <- function(x, clock, name = caller_arg(x)) {
  rows <- as_duration(x, clock, name)
  if (rows < 0.999) stop_argument(x, "at least one observation long", name)
  round(rows)
}

# A year on the clock's scale, or NA if it has no calendar.
year_of <- function(clock) if (has_calendar(clock)) duration_units[["year"]] else NA_real_

# A length of time on the clock's scale, or without a calendar so many of a `noun`.
format_span <- function(span, clock, noun) {
  if (has_calendar(clock)) format_seconds(span) else count_of(span / spacing_of(clock), noun)
}

# Without the time of day, if what matters is a `distance` of over ten days.
format_rough <- function(values, clock, distance) {
  text <- format_time(values, clock)
  is_far <- has_calendar(clock) & distance > 10 * day_seconds
  replace(text, is_far, sub(" .*", "", text[is_far]))
}

# That of a channel which was read at these times, and at least the rows' own.
own_spacing <- function(time, clock) max(spacing_of(clock), median(diff(time)), na.rm = TRUE)

format_seconds <- function(seconds) {
  units <- duration_units[c("second", "minute", "hour", "day")]
  unit <- max(1, which(seconds >= units))
  count_of(signif(seconds / units[[unit]], 3), names(units)[unit])
}

# "720 observations (30 days)"
format_rows <- function(rows, clock) {
  count <- count_of(signif(rows, 4), "observation")
  if (has_calendar(clock)) glue("{count} ({format_seconds(rows * spacing_of(clock))})") else count
}

# The longest unit of time that has at most 40 blocks of this `width`, on the clock's scale.
speed_span <- function(clock, width) {
  if (!has_calendar(clock)) return(c(reading = spacing_of(clock)))
  duration_units[max(match("minute", names(duration_units)), which(duration_units <= 40 * width))]
}

# The `table` with some of its columns of times as the user has them.
with_shown_times <- function(table, columns, clock) {
  columns <- intersect(columns, names(table))
  replace(table, columns, lapply(table[columns], restore_time, clock))
}

in_span <- function(time, span) time >= span[1] & time <= span[2]

# `time` must increase.
in_periods <- function(time, periods) {
  if (length(periods$start) == 0) return(logical(length(time)))
  first <- count_before(time, periods$start) + 1
  beyond <- pmax(first, findInterval(periods$end, time) + 1)
  cumsum(tabulate(first, length(time)) - tabulate(beyond, length(time))) > 0
}
