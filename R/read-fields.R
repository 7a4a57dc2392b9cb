sample_numbers <- function(sheet, column) {
  suppressWarnings(as.numeric(chartr(",", ".", sheet$sample[[column]])))
}

new_file_clock <- function(kind, stamp = NULL, numbers = NULL, ...) {
  list(kind = kind, stamp = stamp, numbers = numbers, columns = c(stamp, unname(numbers)), ...)
}

has_clock <- function(sheet, stamp) {
  text <- date_first(do.call(paste, sheet$sample[stamp]))
  any(suppressWarnings(as.numeric(capture(text, stamp_pattern)[, 4:5])) > 0, na.rm = TRUE) ||
    length(stamp) > 1
}

# Times that are spread over columns of numbers, each with a role such as "hour".

roles <- list(
  year = list("year|yy(yy)?|yr|jahr", 0, 2200), month = list("month|mm|mo|mon|monat", 1, 12),
  day = list("day|dd|dy|tag", 1, 31), doy = list("doy|j(ulian)?.?day|day.?of.?year", 1, 366),
  hour = list("hour|hh?|hr|stunde", 0, 24, 3600), hhmm = list("hhmm|hour.?minute", 0, 2400),
  hhmmss = list("hhmmss", 0, 240000), minute = list("minute|min|mi|mn", 0, 59, 60),
  second = list("second|sec|ss|sek", 0, 60.999, 1),
  millisecond = list("ms|msec|millisecond", 0, 999, 1e-3),
  tenth = list("100.?ms|1/10.?s|tenth", 0, 9, 0.1),
  hundredth = list("10.?ms|1/100.?s|hundredth", 0, 99, 0.01)
)

second_parts <- c("tenth", "hundredth", "millisecond")

role_orders <- list(
  c("year", "month", "day", "hour", "minute", "second", "millisecond"),
  c("year", "month", "day", "hhmm", "second"), c("year", "doy", "hour", "minute", "second"),
  c("year", "doy", "hhmm", "second")
)

named_roles <- function(sheet) {
  found <- rep(NA_character_, length(sheet$names))
  for (role in names(roles)) {
    found[matches(paste0("^(", roles[[role]][[1]], ")s?$"), sheet$names)] <- role
  }
  found[found %in% "month" & c(NA, found[-length(found)]) %in% "hour"] <- "minute"
  found
}

fits_role <- function(values, role) {
  whole <- values == round(values) | role == "second"
  values <- pmin(abs(values), 1e9) * sign(values)
  sixties <- !role %in% c("hhmm", "hhmmss") | values %% 100 < 60 &
    (role == "hhmm" | values %% 1e4 < 6000)
  years <- role != "year" | values < 100 | values >= 1700
  (whole & sixties & years & values >= roles[[role]][[2]] & values <= roles[[role]][[3]]) %in% TRUE
}

# Whether the sample of `columns` can have the first of these roles, and they make a date.
fit_roles <- function(sheet, columns, roles, needs_date = TRUE) {
  roles <- roles[seq_along(columns)]
  has_date <- "year" %in% roles && ("doy" %in% roles || all(c("month", "day") %in% roles))
  fits <- \(column, role) mean(fits_role(sample_numbers(sheet, column), role)) > 0.8
  !anyNA(roles) && !anyDuplicated(roles) && (has_date || !needs_date) &&
    max(0, columns) <= length(sheet$sample) && all(unlist(Map(fits, columns, roles)))
}

# Seconds that columns of numbers add up to; NA where a value does not fit its role.
role_seconds <- function(values) {
  values <- Map(\(x, role) replace(x, !fits_role(x, role), NA), values, names(values))
  seconds <- 0
  if (!is.null(values[["year"]])) {
    year <- values$year + (values$year < 100) * (1900 + 100 * (values$year < 70))
    days <- civil_days(year, values[["month"]] %||% rep(1, length(year)), values[["day"]] %||% 1)
    seconds <- (days + (values[["doy"]] %||% 1) - 1) * day_seconds
  }
  for (role in intersect(names(values), c("hour", "minute", "second", second_parts))) {
    seconds <- seconds + values[[role]] * roles[[role]][[4]]
  }
  packed <- values[["hhmmss"]] %||% (100 * (values[["hhmm"]] %||% 0))
  seconds + packed %/% 1e4 * 3600 + packed %/% 100 %% 100 * 60 + packed %% 100
}

# Roles for columns that the user gave after a stamp.
later_roles <- function(sheet, columns, has_clock) {
  orders <- if (has_clock) {
    list("millisecond", c("second", "millisecond"))
  } else {
    list(
      c("hour", "minute", "second", "millisecond"), c("hhmm", "second"), c("hhmmss", "millisecond")
    )
  }
  found <- Find(
    \(own) fit_roles(sheet, columns, own, FALSE), c(list(named_roles(sheet)[columns]), orders)
  )
  if (is.null(found)) {
    stop_reading(sheet, c(
      x = "{.field {column_names(sheet)[columns]}} cannot be a time of day.",
      i = "Check {.arg time}, or give {.arg format}."
    ), "time")
  }
  found[seq_along(columns)]
}

# Columns of numbers that complete a stamp: by their names, or because the stamps repeat without.
completing_columns <- function(sheet, stamp) {
  named <- named_roles(sheet)
  timed <- has_clock(sheet, stamp)
  after <- max(stamp) + 1
  if (timed) {
    is_part <- named[after] %in% second_parts && fit_roles(sheet, after, named[after], FALSE)
    return(if (is_part) stats::setNames(after, named[after]))
  }
  is_time <- matches("^(time|(uhr)?zeit)$", sheet$names) | named %in% c("hour", "hhmm", "hhmmss")
  dates <- sheet$sample[[stamp[1]]]
  first <- c(which(is_time & seq_along(is_time) != stamp[1]), if (anyDuplicated(dates)) after)[1]
  if (is.na(first) || first > length(named)) return(NULL)
  pairs <- ceiling(max(nchar(sheet$sample[[first]])) / 2)
  wide <- c("hour", "hhmm", "hhmmss")[max(1, min(3, pairs))]
  role <- if (named[first] %in% c("hhmm", "hhmmss")) named[first] else wide
  if (!fit_roles(sheet, first, role, FALSE)) return(NULL)
  later <- switch(role, hour = c("minute", "second", "millisecond"), hhmm = "second")
  found <- extend_roles(sheet, stats::setNames(first, role), later, list(dates))
  is_ordered <- !is_jumbled(match(dates, dates) * 1e6 + role_seconds(sample_roles(sheet, found)))
  if (is_time[first] || isTRUE(is_ordered && !repeats_times(sheet, found, list(dates)))) found
}

is_jumbled <- function(x) is.unsorted(x) && is.unsorted(rev(x))

sample_roles <- function(sheet, columns) lapply(columns, sample_numbers, sheet = sheet)

repeats_times <- function(sheet, columns, others = NULL) {
  anyDuplicated(do.call(paste, c(others, sheet$sample[columns]))) > 0
}

# Takes in the next columns while their names say so, or times repeat without them. One without a
# name that could be either is refused.
extend_roles <- function(sheet, columns, later, others = NULL) {
  named <- named_roles(sheet)
  for (role in later) {
    column <- max(columns) + 1
    if (!fit_roles(sheet, column, role, FALSE)) break
    is_unnamed <- sheet$names[column] == ""
    values <- sample_numbers(sheet, column)
    is_needed <- is_unnamed && (repeats_times(sheet, columns, others) || all(values %in% 0))
    if (!named[column] %in% role && !is_needed) {
      if (is_unnamed && role == "minute" && length(values) > 1 && all(values %in% values[1])) {
        stop_two_clocks(sheet, list(columns, c(columns, column)), length(others))
      }
      break
    }
    columns <- c(columns, stats::setNames(column, role))
  }
  columns
}

stop_two_clocks <- function(sheet, readings, before = 0) {
  choices <- vapply(readings, \(own) paste0("`time = ", min(own) - before, ":", max(own), "`"), "")
  stop_reading(sheet, c(
    x = "It is ambiguous whether column {max(unlist(readings))} is part of the time or a channel.",
    i = "Give {.or {choices}}."
  ), "time")
}

# By the columns' names, or else from a column of years on. NULL if there is no such clock.
field_clock <- function(sheet, has_no_other) {
  named <- named_roles(sheet)
  date <- match(c("year", if ("doy" %in% named) "doy" else c("month", "day")), named)
  if (!anyNA(date) && fit_roles(sheet, date, named[date])) {
    hour <- which(named %in% c("hour", "hhmm", "hhmmss") | matches("^time$", sheet$names))[1]
    columns <- stats::setNames(date, named[date])
    if (!is.na(hour)) {
      columns <- c(columns, stats::setNames(hour, later_roles(sheet, hour, FALSE)))
      columns <- extend_roles(
        sheet, columns, c(if (named[hour] %in% "hour") "minute", "second", "millisecond")
      )
    }
    return(new_file_clock("fields", NULL, columns))
  }
  if (sheet$has_header && !has_no_other) return(NULL)
  # Names in another language say nothing here.
  sheet$names[] <- ""
  is_year <- \(j) all(sample_numbers(sheet, j) %in% 1950:2100)
  year <- Find(is_year, utils::head(seq_along(named), 4))
  if (is.null(year)) return(NULL)
  found <- lapply(role_orders, function(order) {
    size <- 2 + (order[2] == "month")
    columns <- stats::setNames(year + seq_len(size) - 1, order[seq_len(size)])
    if (!fit_roles(sheet, columns, order)) return(NULL)
    columns <- extend_roles(sheet, columns, order[-seq_len(size)])
    time <- role_seconds(sample_roles(sheet, columns))
    if (!anyNA(time) && !is_jumbled(time) && !anyDuplicated(time)) columns
  })
  found <- Filter(Negate(is.null), found)
  if (length(found) > 0) new_file_clock("fields", NULL, found[[1]])
}
