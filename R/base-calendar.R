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
  digits <- match(
    TRUE, vapply(c(0, 3, 6), \(n) all(microseconds %% 10^(6 - n) == 0, na.rm = TRUE), TRUE)
  )
  # format() cuts the digits off.
  format(time + 5e-7, paste0("%Y-%m-%dT%H:%M:", c("%S", "%OS3", "%OS6")[digits], "Z"), tz = "UTC")
}

iso_time <- function(time) format(time, "%Y-%m-%dT%H:%M:%SZ", tz = "UTC")
