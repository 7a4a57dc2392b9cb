# Time stamps as text.

# For each stamp its `date` as a key of date_fields(), the seconds on its `clock`, and its zone's
# `offset`: NA for none, and Inf for one that is unknown. Dates and times of day repeat, so each
# distinct one is read once.
read_stamps <- function(text, tz = NULL) {
  each <- function(text, prefix) {
    first <- data.table::chmatch(text, text)
    rows <- which(first == seq_along(first))
    position <- replace(first, rows, seq_along(rows))[first]
    lapply(stamp_fields(paste0(prefix, text[rows]), tz), `[`, position)
  }
  # Stamps that are all as wide as a padded one have their time of day in one place.
  is_even <- grepl("^\\d\\d.\\d\\d.\\d{4} \\d\\d:\\d\\d(:\\d\\d)?$", text[1], perl = TRUE) &&
    diff(range(nchar(text, "bytes"))) %in% 0
  cut <- regexpr("(?<=\\d)[T ](?=\\d\\d?:)", if (is_even) text[1] else text, perl = TRUE)
  cut <- replace(c(cut), is.na(cut) | cut < 0, 1e6)
  first <- each(stringi::stri_sub(text, 1, cut - 1), "")
  rest <- each(stringi::stri_sub(text, cut), "2000-01-01")
  list(
    date = first$date + 0 * rest$date, clock = first$clock + rest$clock,
    offset = data.table::fcoalesce(rest$offset, first$offset)
  )
}

stamp_fields <- function(text, tz) {
  parts <- capture(date_first(trim(substr(text, 1, 200))), stamp_pattern)
  number <- \(i) suppressWarnings(as.numeric(sub("^$", "0", chartr(",:", "..", parts[, i]))))
  date <- 0
  for (i in 1:3) {
    month <- unname(month_numbers[tolower(substr(parts[, i], 1, 3))])
    digits <- nchar(parts[, i]) * is.na(month)
    date <- date + digits * 1e10 * c(100, 10, 1)[i] +
      data.table::fcoalesce(month + 0, number(i)) * c(1e6, 1e4, 1)[i]
  }
  half <- tolower(parts[, 7])
  for (own in names(half_marks)) half[matches(half_marks[[own]], text)] <- own
  hour <- ifelse(half == "", number(4), number(4) %% 12 + 12 * (half == "p"))
  clock <- 3600 * hour + 60 * number(5) + number(6)
  is_beyond <- number(5) > 59 | number(6) >= 61 | half != "" & number(4) > 12
  clock[which(clock > day_seconds | is_beyond)] <- NA
  offset <- zone_offsets(toupper(parts[, 8]), tz)
  named_list(date, clock, offset = replace(offset, is.na(offset) & parts[, 8] != "", Inf))
}

# The text of the stamp's `columns`, joined by \001 for a format and otherwise by spaces.
stamp_text <- function(columns, is_format = FALSE) {
  if (length(columns) == 1) return(columns[[1]])
  columns <- lapply(columns, \(own) replace(own, is.na(own), ""))
  if (!is_format && any(matches(time_of_day_pattern, head(columns[[2]], 20)))) {
    known <- unique(columns[[1]])
    # A spreadsheet gives a date its midnight, or leaves it as its count of days.
    dates <- sub(" 0?0:00(:00(\\.0+)?)?$", "", known)
    is_count <- matches(excel_day_pattern, dates)
    dates[is_count] <- format(.Date(as.numeric(dates[is_count]) - excel_days))
    columns[[1]] <- dates[match(columns[[1]], known)]
  }
  text <- do.call(paste, c(unname(columns), sep = if (is_format) "\001" else " "))
  replace(text, columns[[2]] == "", NA)
}

# Excel's count of the days up to 1970, and its counts of those of 1982 to 2064.
excel_days <- 25569
excel_day_pattern <- "^[345]\\d{4}$"

epochs <- c("unix", "excel", "matlab", "labview")

# Those of two digits run from 1970 to 2069.
full_year <- function(year) year + (year < 100) * (1900 + 100 * (year < 70))

is_strptime <- function(format) !is.null(format) && grepl("%", format, fixed = TRUE)

# Seconds on the `wall` clock by strptime's codes, or since 1970 if the format has a zone.
parse_format <- function(text, format) {
  withr::local_locale(LC_TIME = "C")
  if (grepl("%z", format)) text <- sub("Z$", "+0000", sub("([-+]\\d\\d):(\\d\\d)$", "\\1\\2", text))
  # Loggers drop the leading zeros of 0030, and strptime() would pass over what is left at the end.
  size <- 2 * nchar(gsub("[^%]", "", capture(format, " (%H%M(?:%S)?)$")))
  short <- if (!is.na(size)) which(grepl("\001\\d+$", text))
  last <- stringi::stri_pad_left(sub("^.*\001", "", text[short]), size, "0")
  text[short] <- paste0(sub("\\d+$", "", text[short]), last)
  text <- paste0(substr(chartr("\001", " ", text), 1, 200), "\002")
  time <- strptime(text, paste0(gsub("%S(?![.,]%)", "%OS", format, perl = TRUE), "\002"), "UTC")
  as.numeric(as.POSIXct(time))
}

# The order of day, month and year. A date is one number, its key. That has the number of digits in
# each of its three fields, which is 0 for a month's name, and then the fields.

date_orders <- c("dmy", "mdy", "ymd")

date_fields <- function(keys) {
  form <- keys %/% 1e10
  list(
    values = cbind(keys %/% 1e6 %% 1e4, keys %/% 1e4 %% 100, keys %% 1e4),
    digits = cbind(form %/% 100, form %/% 10 %% 10, form %% 10)
  )
}

# Days since 1970 under one order, NA where it gives no date.
days_in_order <- function(fields, order) {
  place <- match(c("y", "m", "d"), strsplit(order, "")[[1]])
  values <- fields$values[, place, drop = FALSE]
  digits <- fields$digits[, place, drop = FALSE]
  is_year <- digits[, 1] >= 2 & (digits[, 1] != 4 | values[, 1] >= 100)
  fits <- is_year & digits[, 2] <= 2 & digits[, 3] %in% 1:2
  civil_days(replace(full_year(values[, 1]), !fits, NA), values[, 2], values[, 3])
}

# Seconds on the `wall` clock, and the `order` if it was not plain from the form.
settle_dates <- function(dates, clock, sheet, given) {
  distinct <- unique(dates)
  position <- match(dates, distinct)
  fields <- date_fields(distinct)
  # A four-digit year in front, or a month's name, leaves nothing to settle for that row.
  fixed <- c("mdy", NA, NA, NA, "ymd")[fields$digits[, 1] + 1]
  fixed[is.na(fixed) & fields$digits[, 2] == 0 & !identical(given, "ymd")] <- "dmy"
  days <- do.call(cbind, each_named(date_orders, days_in_order, fields = fields))
  readings <- each_named(date_orders, \(order) by_kind(days, fill_missing(fixed, order)))
  check <- \(days, ...) if (anyNA(days)) check_times_exist(days[position], sheet, ...)
  check(do.call(data.table::fcoalesce, unname(readings)), "is no date", "Correct or remove it.")
  readings <- readings[given %||% date_orders]
  best <- names(which.max(lengths(lapply(readings, without_missing))))
  check(
    readings[[best]], paste("is no date in the order", best),
    "Correct it, or check {.arg date_order}."
  )
  readings <- Filter(Negate(anyNA), readings)
  if (length(unique(readings)) > 1) readings <- most_regular(readings, position, clock)
  if (length(unique(readings)) > 1) {
    firsts <- format(.Date(vapply(readings, `[`, 1, 1)))
    choices <- glue("`date_order = \"{names(readings)}\"` for {firsts}")
    stop_reading(sheet, "date_order",
      "The order of day, month and year is ambiguous in dates such as {.val {sheet$stamp(1)}}.",
      "Give {.or {choices}}."
    )
  }
  list(
    wall = (readings[[1]] * day_seconds)[position] + clock,
    order = if (anyNA(fixed) && length(readings) == 1) names(readings)
  )
}

# Keeps the orders that go back in time least. Of those, one loses to another that is regular
# wherever it is, and somewhere more.
most_regular <- function(readings, position, clock) {
  # The orders differ only where the date changes.
  changes <- thin_rows(which(diff(position) != 0), 1e4)
  rows <- sort(unique(c(changes, thin_rows(seq_along(position)[-1] - 1, 3e4))))
  steps <- lapply(readings, function(days) {
    steps <- (days[position[rows + 1]] - days[position[rows]]) * day_seconds
    steps <- steps + clock[rows + 1] - clock[rows]
    if (sum(steps < 0) > sum(steps > 0)) -steps else steps
  })
  # Rows in no order at all say nothing about the dates.
  back <- vapply(steps, \(x) sum(x < 0), 1)
  if (min(back) > 0.1 * (length(rows) + 1)) return(readings)
  if (min(back) == 0) steps <- steps[back == 0]
  regular <- lapply(steps, \(x) abs(x / median(x[x != 0]) - 1) <= 0.15 & x != 0)
  beats <- function(other, own) {
    isTRUE(mean(other[steps[[1]] != 0]) > 0.5 && all(other >= own) && any(other > own))
  }
  readings[names(Filter(\(own) !any(vapply(regular, beats, TRUE, own)), regular))]
}
