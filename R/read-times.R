# From a sheet's cells to instants.

date_orders <- c("dmy", "mdy", "ymd")

month_numbers <- c(
  stats::setNames(1:12, tolower(month.abb)),
  stats::setNames(c(3, 3, 5, 10, 12), c("mrz", "m\u00e4r", "mai", "okt", "dez"))
)

# Hours east of Greenwich. Abbreviations with several common meanings are left out.
zone_hours <- c(
  WET = 0, WEST = 1, CET = 1, CEST = 2, MEZ = 1, MESZ = 2, EET = 2, EEST = 3, JST = 9, KST = 9,
  EST = -5, EDT = -4, CDT = -5, MST = -7, MDT = -6, PST = -8, PDT = -7
)

zone_piece <- "(?:(?:UTC|GMT)?\\h*[+-]\\d{1,2}(?::?\\d{2})?|[a-z]{1,4})"

# Hour, minute, second, half of the day, and zone.
# Seconds must follow the same mark as minutes, or "22:00-05:30" would have five of them.
clock_piece <- paste0(
  "(\\d{1,2})(?|",
  paste0(
    c("[:h]", "\\.", "-"), "(\\d{2})(?:", c(":", "\\.", "-"), "(\\d{2}(?:[.,:]\\d+)?))?|",
    collapse = ""
  ),
  "(\\d{2})(\\d{2}(?:\\.\\d+)?)?|()()(?=\\h*[ap]\\.?m))\\h*(?:([ap])\\.?\\h?m\\.?)?\\h*(",
  zone_piece, ")?"
)

# Three date fields, then the clock's five.
stamp_pattern <- local({
  month <- paste0("(?:", paste(names(month_numbers), collapse = "|"), ")[a-z]*")
  day <- "(\\d{1,2})(?:st|nd|rd|th)?"
  year <- "(\\d{4}|\\d{2})"
  paste0(
    "(?i)^(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\\.?,?\\h+)?(?|",
    "(\\d{4}|\\d{1,2})[-./\u5e74]\\h?(\\d{1,2})[-./\u6708]\\h?(\\d{4}|\\d{1,2})[.\u65e5]?|",
    "(\\d{4}|\\d{1,2})(?:st|nd|rd|th)?[-./\\h]*(", month, ")[-./,\\h]*(\\d{4}|\\d{1,2})|",
    "(", month, ")[-./\\h]+", day, "[-./,\\h]+", year, "|",
    "((?:19|20)\\d{2})(0[1-9]|1[0-2])([0-3]\\d)(?=T|[\\h_]|\\d{4}$|\\d{6}$|$))",
    "(?:(?:[T_,:-]?\\h*|\\h+(?:at|-)\\h+)", clock_piece, ")?$"
  )
})

time_of_day_pattern <- paste0("(?i)^(?=\\d{1,2}(?::|\\.\\d{2}\\.|\\h*[ap]\\.?m))", clock_piece, "$")

# The `columns` that give the time, and their `kind`.
find_clock <- function(sheet, options) {
  fits <- function(pattern) {
    vapply(sheet$body, \(cells) mean(matches(pattern, thin_rows(cells, 200))) >= 0.5, TRUE)
  }
  named <- matches(time_name, sheet$labels)
  if (is_catman(sheet$head)) return(catman_clock(sheet, named))
  given <- given_time_columns(sheet, options$time)
  dated <- which(fits(stamp_pattern))
  if (length(given) > 0) {
    return(list(kind = if (given[1] %in% dated) "text" else "number", columns = given))
  }
  if (length(dated) > 0) {
    date <- c(dated[named[dated]], dated)[1]
    parts <- capture(thin_rows(sheet$body[[date]], 200), stamp_pattern)
    at_midnight <- !any(suppressWarnings(as.numeric(parts[, 4:6])) > 0, na.rm = TRUE)
    clocks <- which(
      fits(time_of_day_pattern) | fits("^\\d{1,2}[.h]?\\d{2}$") & named & seq_along(named) != date
    )
    clock <- if (at_midnight) utils::head(clocks[order(abs(clocks - date - 0.1))], 1)
    return(list(kind = "text", columns = c(date, clock)))
  }
  fields <- match(c("year", "month", "day", "hour", "minute", "second"), tolower(sheet$names))
  if (!anyNA(fields[1:3])) {
    return(list(kind = "fields", columns = fields[cumsum(is.na(fields)) == 0]))
  }
  counted <- which(named & fits(any_number_pattern))
  if (length(counted) == 0 && is.null(options$origin)) {
    stop_reading(sheet, c(
      x = "No column holds dates.",
      i = "Name the column in {.arg time}, and give {.arg origin} if it counts seconds."
    ), "time")
  }
  list(kind = "number", columns = c(counted, 1)[1])
}

given_time_columns <- function(sheet, time) {
  if (is.null(time)) return(NULL)
  columns <- if (is.numeric(time)) {
    match(time, seq_along(sheet$body))
  } else {
    (match(time, c(sheet$labels, sheet$names)) - 1) %% length(sheet$body) + 1
  }
  if (anyNA(columns)) stop_argument("time", paste("among the columns", list_of(sheet$labels)), time)
  columns
}

# catman counts seconds from T0, with a time channel for each group of channels.
catman_clock <- function(sheet, named) {
  columns <- which(named & sheet$units == "s")
  start <- unique(sub("^T0\\s*=\\s*", "", grep("^T0\\s*=\\s*\\d", sheet$head, value = TRUE)))
  if (length(columns) == 0 || length(start) != 1 || length(unique(sheet$body[columns])) > 1) {
    stop_reading(sheet, c(
      x = "Its channels do not share one start (T0) and one time channel.",
      i = "Export each sampling rate, with its time channel, to a file of its own."
    ), "time")
  }
  list(kind = "number", columns = columns, start = start)
}

read_times <- function(sheet, options) {
  cells <- sheet$body[sheet$clock$columns]
  numbers <- \(text) suppressWarnings(as.numeric(chartr(",", ".", text)))
  if (sheet$clock$kind == "number") return(counted_times(numbers(cells[[1]]), sheet, options))
  if (sheet$clock$kind == "fields") {
    fields <- c(lapply(cells, numbers), list(0, 0, 0))[1:6]
    cells <- list(do.call(sprintf, c("%04.0f-%02.0f-%02.0f %02.0f:%02.0f:%06.3f", fields)))
  }
  parts <- capture(cells[[1]], stamp_pattern)
  if (length(cells) > 1) parts[, 4:8] <- capture(cells[[2]], paste0("(?i)^", clock_piece, "$"))
  stamps_to_time(parts, do.call(paste, cells), sheet, options)
}

stamps_to_time <- function(parts, text, sheet, options) {
  clock <- seconds_of_day(parts[, 4:7, drop = FALSE])
  check_times_exist(clock, text, sheet, "is no valid time")
  dates <- settle_dates(parts[, 1:3, drop = FALSE], clock, text, sheet, options$date_order)
  time <- place_in_zone(dates$days * day_seconds + clock, toupper(parts[, 8]), text, sheet, options)
  structure(time, date_order = dates$order)
}

check_times_exist <- function(values, text, sheet, problem, remedy = NULL) {
  rows <- which(is.na(values))
  if (length(rows) == 0) return(invisible())
  stop_reading(sheet, c(
    x = "{.val {text[rows[1]]}} {problem} ({describe_rows(sheet$lines[rows], 'line')}).", i = remedy
  ), "time")
}

seconds_of_day <- function(parts) {
  field <- \(i) as.numeric(chartr(",:", "..", replace(parts[, i], parts[, i] %in% "", "0")))
  hour <- field(1)
  half <- match(tolower(parts[, 4]), c("a", "p")) - 1
  # "13:00 PM" is common enough, and can only mean one thing.
  valid <- (hour <= 12 | !half %in% 0) & field(2) < 60 & field(3) < 61
  hour <- ifelse(is.na(half), hour, hour %% 12 + 12 * half)
  seconds <- hour * 3600 + field(2) * 60 + field(3)
  ifelse(valid & seconds <= day_seconds, seconds, NA)
}

# Days since 1970 under one order, NA where it gives no date.
days_in_order <- function(parts, order) {
  key <- paste(parts[, 1], parts[, 2], parts[, 3])
  fields <- parts[!duplicated(key), match(c("y", "m", "d"), strsplit(order, "")[[1]]), drop = FALSE]
  number <- \(text) suppressWarnings(as.numeric(text))
  year <- number(fields[, 1])
  year <- ifelse(nchar(fields[, 1]) == 4, year, year + ifelse(year < 70, 2000, 1900))
  year[nchar(fields[, 1]) < 2 | nchar(fields[, 3]) > 2] <- NA
  named <- month_numbers[tolower(substr(fields[, 2], 1, 3))]
  month <- ifelse(is.na(named), number(fields[, 2]), named)
  civil_days(year, unname(month), number(fields[, 3]))[match(key, unique(key))]
}

# The `days`, and their `order` if it was not plain from the form.
settle_dates <- function(parts, clock, text, sheet, given) {
  # A four-digit year in front, or a month's name, leaves nothing to settle for that row.
  year_first <- nchar(parts[, 1]) == 4 & !matches("^[a-z]", parts[, 1])
  fixed <- ifelse(year_first, "ymd", ifelse(matches("^[a-z]", parts[, 1]), "mdy", NA))
  fixed[is.na(fixed) & matches("^[a-z]", parts[, 2]) & !identical(given, "ymd")] <- "dmy"
  orders <- stats::setNames(nm = date_orders)
  readings <- lapply(orders, \(order) days_in_order(parts, order))
  certain <- do.call(cbind, readings)[cbind(seq_along(fixed), match(fixed, date_orders))]
  readings <- lapply(readings[given %||% date_orders], \(days) ifelse(is.na(fixed), days, certain))

  failures <- vapply(readings, \(days) sum(is.na(days)), 1)
  check_times_exist(
    readings[[which.min(failures)]], text, sheet,
    paste("is no date in the order", names(which.min(failures))),
    "Correct it, or check {.arg date_order}."
  )
  readings <- readings[failures == 0]
  if (length(unique(readings)) > 1) readings <- most_regular(readings, clock)
  if (length(unique(readings)) > 1) {
    stop_reading(sheet, c(
      x = "The order of day, month and year is ambiguous in dates such as {.val {text[1]}}.",
      i = "Give {.arg date_order}: {.or {.val {names(readings)}}}."
    ), "date_order")
  }
  list(days = readings[[1]], order = if (anyNA(fixed) && length(readings) == 1) names(readings))
}

# Keeps the orders that go back in time least. Of those, one loses to another that is regular
# wherever it is, and somewhere more.
most_regular <- function(readings, clock) {
  steps <- lapply(readings, function(days) {
    steps <- diff(days * day_seconds + clock)
    if (sum(steps < 0) > sum(steps > 0)) -steps else steps
  })
  # Rows in no order at all say nothing about the dates.
  back <- vapply(steps, \(x) sum(x < 0), 1)
  if (min(back) > 0.1 * length(clock)) return(readings)
  if (min(back) == 0) steps <- steps[back == 0]
  regular <- lapply(steps, \(x) abs(x / stats::median(x[x != 0]) - 1) <= 0.15 & x != 0)
  beaten <- vapply(regular, function(own) {
    any(vapply(regular, \(other) mean(other) > 0.5 && all(other >= own) && any(other > own), TRUE))
  }, TRUE)
  readings[names(steps)[!beaten]]
}

zone_offsets <- function(zones) {
  offset <- parse_offset(gsub(" ", "", zones))
  ifelse(is.na(offset), 3600 * unname(zone_hours[zones]), offset)
}

# The zone in the time column's header: "GMT+02:00", "(UTC)", "CET". "" if there is none.
header_zone <- function(sheet) {
  names <- paste(c("UTC", "GMT", names(zone_hours)), collapse = "|")
  pattern <- paste0(
    "(?<![A-Z])((?:UTC|GMT)\\h*[+-]\\h*\\d{1,2}(?::?\\d{2})?|(?:", names, ")(?![A-Z]))"
  )
  label <- toupper(paste(sheet$zone[sheet$clock$columns], collapse = " "))
  found <- regmatches(label, gregexpr(pattern, label, perl = TRUE))[[1]]
  # "CET/CEST" says only that the clock changes.
  if (length(unique(found)) == 1) found[1] else ""
}

place_in_zone <- function(wall, zones, text, sheet, options) {
  zones[zones == ""] <- header_zone(sheet)
  offset <- zone_offsets(zones)
  if (is.null(options$tz)) {
    known <- ifelse(zones == "", 0, offset)
    check_times_exist(known, text, sheet, "has an unknown zone", "Give the zone in {.arg tz}.")
  }
  stated <- !is.na(offset)
  tz <- options$tz %||% if (any(stated)) offset_zone(offset[stated][1]) else "UTC"
  instant <- as.numeric(wall - offset)
  # The repeated hour is resolved forwards in time, also in a file that lists the newest row first.
  rows <- which(!stated)
  if (wall[1] > wall[length(wall)]) rows <- rev(rows)
  instant[rows] <- wall_to_instant(wall[rows], tz)
  check_times_exist(
    instant, text, sheet, paste("does not exist in", tz),
    "If the logger keeps winter time all year, give a fixed {.arg tz} such as \"Etc/GMT-1\"."
  )
  .POSIXct(instant, tz)
}

# Seconds from a start, Unix seconds or milliseconds, or Excel's days.
counted_times <- function(counts, sheet, options) {
  text <- sheet$body[[sheet$clock$columns[1]]]
  check_times_exist(counts, text, sheet, "is no valid time")
  clock <- list(kind = "datetime", tz = options$tz %||% "UTC")
  if (!is.null(options$origin)) {
    unit <- c(duration_units[sheet$units[sheet$clock$columns[1]]], 1)
    start <- as_clock_time(options$origin, clock, "origin")[1]
    return(.POSIXct(start + counts * unname(unit[!is.na(unit)][1]), clock$tz))
  }
  start <- sheet$clock$start
  if (!is.null(start)) {
    # catman follows the Windows locale, where dots mean that the day comes first.
    if (matches("^\\d+\\.", start)) options$date_order <- options$date_order %||% "dmy"
    first <- stamps_to_time(capture(start, stamp_pattern), start, sheet, options)
    return(.POSIXct(as.numeric(first) + counts, attr(first, "tzone")))
  }
  between <- \(low, high) all(counts > low & counts < high)
  if (between(6e8, 4e9)) return(.POSIXct(counts, clock$tz))
  if (between(6e11, 4e12)) return(.POSIXct(counts / 1000, clock$tz))
  is_days <- !sheet$units[sheet$clock$columns[1]] %in% names(duration_units)
  if (!between(32874, 62000) || !is_days) {
    stop_reading(sheet, c(
      x = "Its times are plain numbers, such as {.val {text[1]}}.",
      i = "If they count seconds, give their start in {.arg origin}."
    ), "time")
  }
  wall <- (counts - 25569) * day_seconds
  wall <- round(wall, if (length(wall) > 1 && abs(stats::median(diff(wall))) < 5) 3 else 0)
  place_in_zone(wall, character(length(wall)), text, sheet, options)
}
