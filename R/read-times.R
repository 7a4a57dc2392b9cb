# From a sheet's cells to instants.

columns_like <- function(sheet, pattern) {
  vapply(sheet$body, \(cells) mean(matches(pattern, thin_rows(cells, 200))) >= 0.5, TRUE)
}

# For a column of bare dates, the nearest column of times of day, if there is one.
time_of_day_column <- function(sheet, date) {
  parts <- capture(thin_rows(sheet$body[[date]], 200), stamp_pattern)
  if (any(suppressWarnings(as.numeric(parts[, 4:6])) > 0, na.rm = TRUE)) return(NULL)
  named <- matches("^(time|(uhr)?zeit|hhmm|hour)$", sheet$names)
  found <- which(
    columns_like(sheet, time_of_day_pattern) |
      named & columns_like(sheet, "^\\d{1,2}([.h]?\\d{2})?$")
  )
  utils::head(found[order(abs(found - date - 0.1))], 1)
}

# AM and PM, or the zone, may stand in columns of their own after the time.
suffix_columns <- function(sheet) {
  if (sheet$clock$kind != "text") return(NULL)
  zones <- paste(c("Z", "(UTC|GMT)[-+0-9:]*", names(zone_hours)), collapse = "|")
  is_suffix <- columns_like(sheet, paste0("^([ap]\\.?m\\.?|[-+]\\d{2}:\\d{2}|", zones, ")$"))
  after <- max(sheet$clock$columns) + 1:2
  after[cumsum(!is_suffix[after] %in% TRUE) == 0]
}

# The `columns` that give the time, and their `kind`.
find_clock <- function(sheet, options) {
  named <- matches(time_name, sheet$labels)
  if (is_catman(sheet$head)) return(catman_clock(sheet, named))
  given <- given_time_columns(sheet, options$time)
  dated <- which(columns_like(sheet, stamp_pattern))
  if (length(given) > 0) {
    return(list(kind = if (given[1] %in% dated) "text" else "number", columns = given))
  }
  if (length(dated) > 0) {
    date <- c(dated[named[dated]], dated)[1]
    return(list(kind = "text", columns = c(date, time_of_day_column(sheet, date))))
  }
  fields <- match(c("year", "month", "day", "hour", "minute", "second"), tolower(sheet$names))
  if (!anyNA(fields[1:3])) {
    return(list(kind = "fields", columns = fields[cumsum(is.na(fields)) == 0]))
  }
  counted <- which(named & columns_like(sheet, any_number_pattern))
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
  hours_only <- length(cells) > 1 && all(matches("^\\d{1,2}$", cells[[2]]))
  if (hours_only) cells[[2]] <- paste0(cells[[2]], ":00")
  last <- length(cells)
  cells[[last]] <- do.call(paste, c(cells[last], sheet$body[sheet$clock$suffixes]))
  parts <- capture(cells[[1]], stamp_pattern)
  if (last > 1) parts[, 4:8] <- capture(cells[[2]], paste0("(?i)^", clock_piece, "$"))
  stamps_to_time(parts, do.call(paste, cells), sheet, options)
}

# A clock that was set back, or twelve-hour times without AM and PM, would otherwise pass unseen.
warn_unsorted <- function(time, sheet) {
  rows <- which(!duplicated(time))
  steps <- sign(diff(as.numeric(time[rows])))
  against <- rows[which(steps != if (sum(steps) < 0) -1 else 1) + 1]
  if (length(against) == 0) return(invisible())
  warn_reading(sheet, "the times are out of order at {describe_rows(sheet$lines[against], 'line')}.
                       The rows were sorted; check the logger's clock.", "order")
}

stamps_to_time <- function(parts, text, sheet, options) {
  clock <- seconds_of_day(parts[, 4:7, drop = FALSE])
  check_times_exist(clock, text, sheet, "is no valid time")
  dates <- settle_dates(parts[, 1:3, drop = FALSE], clock, text, sheet, options$date_order)
  time <- place_in_zone(dates$days * day_seconds + clock, toupper(parts[, 8]), text, sheet, options)
  structure(time, date_order = dates$order)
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
