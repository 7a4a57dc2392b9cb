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

# Each role's names, its range, and the seconds that it counts.
roles <- data.frame(
  names = c(
    year = "year|yy(yy)?|yr|jahr", month = "month|mm|mo|mon|monat", day = "day|dd|dy|tag",
    doy = "doy|j(ulian)?.?day|day.?of.?year", hour = "hour|hh?|hr|stunde",
    hhmm = "hhmm|hour.?minute", hhmmss = "hhmmss", minute = "minute|min|mi|mn",
    second = "second|sec|ss|sek", millisecond = "ms|msec|millisecond",
    tenth = "100.?ms|1/10.?s|tenth", hundredth = "10.?ms|1/100.?s|hundredth"
  ),
  lowest = rep(c(0, 1, 0), c(1, 3, 8)),
  highest = c(2200, 12, 31, 366, 24, 2400, 240000, 59, 60.999, 999, 9, 99),
  seconds = c(0, 0, 0, 0, 3600, 0, 0, 60, 1, 1e-3, 0.1, 0.01)
)

second_parts <- c("tenth", "hundredth", "millisecond")

role_orders <- list(
  c("year", "month", "day", "hour", "minute", "second", "millisecond"),
  c("year", "month", "day", "hhmm", "second"), c("year", "doy", "hour", "minute", "second"),
  c("year", "doy", "hhmm", "second")
)

clock_orders <- list(
  c("hour", "minute", "second", "millisecond"), c("hhmm", "second"), c("hhmmss", "millisecond")
)
second_orders <- list("millisecond", c("second", "millisecond"))

named_roles <- function(sheet) {
  found <- rep(NA_character_, length(sheet$names))
  for (role in rownames(roles)) {
    found[matches(sprintf("^(%s)s?$", roles[role, 1]), sheet$names)] <- role
  }
  # A time of day without its colons is known by its width.
  for (j in which(matches("^(time|(uhr)?zeit)$", sheet$names))) {
    found[j] <- c("hour", "hhmm", "hhmmss")[findInterval(max(nchar(sheet$sample[[j]])), c(0, 3, 5))]
  }
  found[found %in% "month" & c(NA, found[-length(found)]) %in% "hour"] <- "minute"
  found
}

fits_role <- function(values, role) {
  values <- replace(values, !in_span(values, c(roles[role, "lowest"], roles[role, "highest"])), NA)
  is_valid <- switch(role,
    year = values < 100 | values >= 1700, hhmm = values %% 100 < 60,
    hhmmss = values %% 100 < 60 & values %% 1e4 < 6000, !is.na(values)
  )
  (is_valid & (values == round(values) | role == "second")) %in% TRUE
}

# Whether the sample of `columns` can have the first of these roles, and they make a date.
fit_roles <- function(sheet, columns, roles, needs_date = TRUE) {
  roles <- roles[seq_along(columns)]
  has_date <- "year" %in% roles && ("doy" %in% roles || all(c("month", "day") %in% roles))
  # A footer has no number there.
  fits <- function(column, role) {
    values <- sample_numbers(sheet, column)
    sum(fits_role(values, role)) > max(0.8 * sum(!is.na(values)), length(values) / 2)
  }
  !anyNA(roles) && !anyDuplicated(roles) && (has_date || !needs_date) &&
    max(0, columns) <= length(sheet$sample) && all(unlist(Map(fits, columns, roles)))
}

# Seconds that columns of numbers add up to; NA where a value does not fit its role.
role_seconds <- function(values) {
  values <- Map(\(x, role) replace(x, !fits_role(x, role), NA), values, names(values))
  part <- \(role, otherwise) values[[role]] %||% otherwise
  year <- full_year(part("year", 1970))
  days <- civil_days(year, part("month", 1), part("day", 1)) + part("doy", 1) - 1
  packed <- part("hhmmss", 100 * part("hhmm", 0))
  clock <- packed %/% 1e4 * 3600 + packed %/% 100 %% 100 * 60 + packed %% 100
  Reduce(`+`, Map(`*`, values, roles[names(values), "seconds"]), days * day_seconds + clock)
}

# The `columns` that the user gave, by their names' roles or those of one of the `orders`; or NULL.
given_fields <- function(sheet, columns, orders, needs_date) {
  orders <- c(list(named_roles(sheet)[columns]), orders)
  roles <- Find(\(own) fit_roles(sheet, columns, own, needs_date), orders)
  if (!is.null(roles)) setNames(columns, roles[seq_along(columns)])
}

is_jumbled <- function(x) is.unsorted(x) && is.unsorted(rev(x))

# The columns of numbers that make up a time by their names, or that complete a `stamp`.
named_fields <- function(sheet, stamp = NULL) {
  named <- named_roles(sheet)
  fitting <- \(columns) Filter(\(j) fit_roles(sheet, j, named[j], FALSE), without_missing(columns))
  is_timed <- length(stamp) > 0 && has_clock(sheet, stamp)
  date <- c("year", if (all(c("month", "day") %in% named)) c("month", "day") else "doy")
  hours <- setdiff(which(named %in% c("hour", "hhmm", "hhmmss") & !is_timed), stamp)
  hour <- head(fitting(hours), 1)
  columns <- c(if (is.null(stamp)) fitting(match(date, named)), hour)
  # "Min" may be a minimum, so the finer parts count only right after the hour or the stamp.
  finer <- if (length(hour) > 0) c("minute", "second", second_parts) else second_parts[is_timed]
  after <- max(0, hour, if (is_timed) stamp) + seq_along(named)
  is_part <- after %in% fitting(after[named[after] %in% finer]) & !duplicated(named[after])
  columns <- c(columns, after[cumprod(is_part) == 1])
  setNames(columns, named[columns])
}

# Without names: the fewest columns from the `first` on that put the rows in order, with the roles
# of one of the `orders`. NULL if there are none.
unnamed_fields <- function(sheet, first, orders, stamp = NULL) {
  dates <- do.call(paste, c(list(""), sheet$sample[stamp]))
  for (order in orders) {
    for (last in first + seq_along(order) - 1) {
      columns <- setNames(first:last, order[seq_len(last - first + 1)])
      if (!fit_roles(sheet, columns, order, is.null(stamp))) next
      seconds <- role_seconds(lapply(columns, sample_numbers, sheet = sheet))
      time <- match(dates, dates) * day_seconds + seconds
      if (anyNA(time) || is_jumbled(time) || anyDuplicated(time)) next
      check_no_finer_field(sheet, c(stamp, columns), order[length(columns) + 1])
      return(columns)
    }
  }
}

# Hourly readings at ten to the hour have their minute in a column that tells no rows apart.
check_no_finer_field <- function(sheet, columns, role) {
  after <- max(columns) + 1
  if (!fit_roles(sheet, after, role, FALSE) || length(unique(sheet$sample[[after]])) > 1) return()
  stop_reading(sheet, "time",
    "It is ambiguous whether column {after} is part of the time or a channel.",
    "Give `time = {columns[1]}:{after - 1}` or `time = {columns[1]}:{after}`."
  )
}
