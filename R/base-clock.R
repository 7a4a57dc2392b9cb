# Times are numbers inside the package. A clock says what they mean: its kind is "datetime" or
# "date" (both in seconds), "number" (the user's own) or "row".

has_calendar <- function(clock) clock$kind %in% c("datetime", "date")

# `step` is the usual distance between rows. `spacing` is the time that a row stands for, which is
# longer when readings come in bursts or for part of each day.
new_clock <- function(time) {
  values <- utils::head(time$values, 2e5)
  step <- if (length(values) > 1) stats::median(diff(values)) else 1
  clock <- list(kind = time$kind, tz = time$tz, step = step, spacing = step)
  clock$shown <- time$shown
  if (has_calendar(clock) && step < day_seconds / 2) {
    per_day <- rle(calendar_days(values, clock))$lengths
    spacing <- day_seconds / stats::median(per_day[-c(1, length(per_day))])
    if (length(per_day) > 4 && abs(log(spacing / step)) > 0.25) clock$spacing <- spacing
  }
  clock
}

calendar_days <- function(time, clock) floor(wall_clock(time, clock$tz) / day_seconds)

# The zone that results are printed in, and so the one that text means. "" is the process's own.
shown_zone <- function(clock) clock[["shown"]] %||% clock$tz

restore_time <- function(values, clock) {
  switch(clock$kind,
    datetime = .POSIXct(values, shown_zone(clock)),
    date = .Date(values / day_seconds),
    number = values,
    row = as.integer(values)
  )
}

format_time <- function(values, clock) {
  time <- restore_time(values, clock)
  switch(clock$kind,
    datetime = format(time, paste0("%Y-%m-%d %H:%M", if (clock$step < 60) ":%S")),
    row = paste("row", time),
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
    stop_argument(name, wanted, x)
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
rows_after_gaps <- function(time, gap) cpp_rows_after_gaps(time, gap)
