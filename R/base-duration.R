duration_units <- c(
  ms = 1e-3, millisecond = 1e-3, s = 1, sec = 1, second = 1, min = 60, minute = 60, h = 3600,
  hr = 3600, hour = 3600, d = 86400, day = 86400, week = 7 * 86400, month = 30 * 86400,
  year = 365 * 86400
)

duration_seconds <- function(x, name) {
  seconds <- NA
  if (inherits(x, "difftime") && length(x) == 1) {
    seconds <- as.numeric(x, units = "secs")
  } else if (is_string(x)) {
    parts <- capture(tolower(trim(x)), "^(\\d+\\.?\\d*|\\.\\d+)?\\h*(ms|[a-z]+?)s?$")
    amount <- if (parts[1] %in% "") 1 else as.numeric(parts[1])
    seconds <- amount * unname(duration_units[parts[2]])
  }
  if (!is_number(seconds) || seconds <= 0) {
    stop_argument(name, "a duration such as \"30 days\", \"6 hours\" or \"10 min\"", x)
  }
  seconds
}

# A duration as a number of `rows`, and as `seconds` unless it was given as a count.
as_duration <- function(x, clock, name) {
  if (is.numeric(x)) {
    check_positive(x, name)
    return(list(rows = as.numeric(x)))
  }
  seconds <- duration_seconds(x, name)
  if (!has_calendar(clock)) {
    stop_condshm("argument",
      "{.arg {name}} is {describe_value(x)}, but the data have no date-time column.",
      i = "Give a count of observations, or name the date-time column in {.arg time}."
    )
  }
  list(rows = seconds / clock$spacing, seconds = seconds)
}

# The same, as a whole number of at least one row.
duration_rows <- function(x, clock, name) {
  rows <- as_duration(x, clock, name)$rows
  if (rows < 0.999) stop_argument(name, "at least one observation long", x)
  round(rows)
}

# A year on the clock's scale, or NA if it has no calendar.
year_of <- function(clock) if (has_calendar(clock)) duration_units[["year"]] else NA_real_

format_seconds <- function(seconds) {
  units <- duration_units[c("second", "minute", "hour", "day")]
  unit <- max(1, which(seconds >= units))
  count_of(signif(seconds / units[[unit]], 3), names(units)[unit])
}

# "720 observations (30 days)"
format_rows <- function(rows, clock) {
  count <- count_of(signif(rows, 4), "observation")
  if (has_calendar(clock)) paste0(count, " (", format_seconds(rows * clock$spacing), ")") else count
}

# The longest unit of time that has at most 40 blocks of this `width`, on the clock's scale.
speed_span <- function(clock, width) {
  if (!has_calendar(clock)) return(c(reading = clock$spacing))
  duration_units[max(match("minute", names(duration_units)), which(duration_units <= 40 * width))]
}
