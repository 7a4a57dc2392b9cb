# Times are numbers inside the package. A clock says what they mean: its kind is "datetime" or
# "date" (both in seconds), "number" (the user's own) or "row".

is_iso_text <- function(column) {
  if (!is.character(column) && !is.factor(column)) return(FALSE)
  any(grepl(iso_pattern, as.character(utils::head(column, 100)), perl = TRUE))
}

find_time_column <- function(table, time) {
  if (!is.null(time)) {
    check_string(time, "time")
    check_columns(table, time, "data")
    return(time)
  }
  found <- names(table)[vapply(table, inherits, TRUE, c("POSIXt", "Date"))]
  if (length(found) == 0) found <- names(table)[vapply(table, is_iso_text, TRUE)]
  if (length(found) > 1) {
    stop_condshm(
      c("Columns {.field {found}} all hold times.", i = "Name one in {.arg time}."), "time"
    )
  }
  if (length(found) == 1) found
}

# The values of a time column with their kind and zone. Text without a zone is read in `tz`.
read_time <- function(column, name, tz = "UTC") {
  if (is.character(column) || is.factor(column)) {
    parsed <- parse_iso(column, tz)
    check_time_present(parsed, name, "Write times like 2024-02-18 13:00:00, or use read_sensors().")
    column <- parsed
  }
  time <- if (inherits(column, "POSIXt")) {
    zone <- attr(column, "tzone")[1] %||% ""
    list(values = as.numeric(as.POSIXct(column)), kind = "datetime", tz = zone)
  } else if (inherits(column, "Date")) {
    list(values = as.numeric(column) * day_seconds, kind = "date", tz = "UTC")
  } else if (is.numeric(column) || length(column) == 0) {
    list(values = as.numeric(column), kind = "number", tz = "UTC")
  } else {
    stop_condshm(
      "Column {.field {name}} must hold date-times, dates, ISO 8601 text or numbers.", "time"
    )
  }
  check_time_present(time$values, name, "Give these rows a time, or remove them.")
  time
}

check_time_present <- function(values, name, remedy) {
  rows <- which(!is.finite(values))
  if (length(rows) > 0) {
    stop_condshm(
      c("Column {.field {name}} has no valid time in {describe_rows(rows)}.", i = remedy), "time"
    )
  }
}

check_time_order <- function(values, name) {
  if (!is.unsorted(values, strictly = TRUE)) return(invisible())
  unsorted <- is.unsorted(values)
  wrong <- if (unsorted) diff(values) < 0 else diff(values) == 0
  stop_time_order(name, if (unsorted) "is unsorted" else "has repeated times", which(wrong) + 1)
}

stop_time_order <- function(name, problem, rows) {
  stop_condshm(
    c(
      "Column {.field {name}} {problem} in {describe_rows(rows)}.",
      i = "Sort the rows by time and remove repeats. If the clock changed in autumn, give the
           column its time zone."
    ),
    "time"
  )
}

has_calendar <- function(clock) clock$kind %in% c("datetime", "date")

# `step` is the usual distance between rows. `spacing` is the time that a row stands for, which is
# longer when readings come in bursts or for part of each day.
new_clock <- function(time) {
  values <- utils::head(time$values, 2e5)
  step <- if (length(values) > 1) stats::median(diff(values)) else 1
  clock <- list(kind = time$kind, tz = time$tz, step = step, spacing = step)
  if (has_calendar(clock) && step < day_seconds / 2) {
    per_day <- rle(calendar_days(values, clock))$lengths
    spacing <- day_seconds / stats::median(per_day[-c(1, length(per_day))])
    if (length(per_day) > 4 && abs(log(spacing / step)) > 0.25) clock$spacing <- spacing
  }
  clock
}

calendar_days <- function(time, clock) floor(wall_clock(time, clock$tz) / day_seconds)

restore_time <- function(values, clock) {
  switch(clock$kind,
    datetime = .POSIXct(values, clock$tz),
    date = .Date(values / day_seconds),
    number = values,
    row = as.integer(values)
  )
}

format_time <- function(values, clock) {
  time <- restore_time(values, clock)
  switch(clock$kind,
    datetime = format(time, if (clock$step < 60) "%Y-%m-%d %H:%M:%S" else "%Y-%m-%d %H:%M"),
    row = paste("row", time),
    format(time)
  )
}

# A time that the user gave as an argument, on the clock's scale.
as_clock_time <- function(x, clock, name) {
  if (inherits(x, "Date")) x <- format(x)
  time <- if (is.character(x)) parse_iso(x, clock$tz) else x
  fits <- if (has_calendar(clock)) inherits(time, "POSIXt") else is.numeric(time)
  if (!fits || anyNA(time)) {
    wanted <- if (has_calendar(clock)) "a time such as \"2024-02-18 13:00\"" else "a number"
    stop_argument(name, wanted, x)
  }
  as.numeric(time)
}
