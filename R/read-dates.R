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
  year <- fields$values[, place[1]]
  digits <- fields$digits[, place, drop = FALSE]
  year <- year + (digits[, 1] != 4) * (1900 + 100 * (year < 70))
  year[digits[, 1] < 2 | digits[, 2] > 2 | !digits[, 3] %in% 1:2] <- NA
  civil_days(year, fields$values[, place[2]], fields$values[, place[3]])
}

# Seconds on the `wall` clock, and the `order` if it was not plain from the form.
settle_dates <- function(dates, clock, sheet, given) {
  distinct <- unique(dates)
  position <- match(dates, distinct)
  fields <- date_fields(distinct)
  # A four-digit year in front, or a month's name, leaves nothing to settle for that row.
  fixed <- c("mdy", NA, NA, NA, "ymd")[fields$digits[, 1] + 1]
  fixed[is.na(fixed) & fields$digits[, 2] == 0 & !identical(given, "ymd")] <- "dmy"
  readings <- lapply(stats::setNames(nm = date_orders), days_in_order, fields = fields)
  certain <- do.call(cbind, readings)[cbind(seq_along(fixed), match(fixed, date_orders))]
  is_date <- Reduce(`|`, lapply(readings, \(days) !is.na(ifelse(is.na(fixed), days, certain))))
  if (!all(is_date)) {
    check_times_exist(
      ifelse(is_date, 0, NA)[position], sheet, "is no date", "Correct or remove it."
    )
  }
  readings <- lapply(readings[given %||% date_orders], \(days) ifelse(is.na(fixed), days, certain))

  failures <- vapply(readings, \(days) sum(is.na(days)), 1)
  if (min(failures) > 0) {
    check_times_exist(
      readings[[which.min(failures)]][position], sheet,
      paste("is no date in the order", names(which.min(failures))),
      "Correct it, or check {.arg date_order}."
    )
  }
  readings <- readings[failures == 0]
  if (length(unique(readings)) > 1) readings <- most_regular(readings, position, clock)
  if (length(unique(readings)) > 1) {
    first <- vapply(readings, \(days) format(.Date(days[1])), "")
    choices <- paste0("`date_order = \"", names(first), "\"` for ", first)
    stop_reading(sheet, c(
      x = "The order of day, month and year is ambiguous in dates such as {.val {sheet$stamp(1)}}.",
      i = "Give {.or {choices}}."
    ), "date_order")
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
  regular <- lapply(steps, \(x) abs(x / stats::median(x[x != 0]) - 1) <= 0.15 & x != 0)
  beaten <- vapply(regular, function(own) {
    is_better <- function(other) {
      mean(other[steps[[1]] != 0]) > 0.5 && all(other >= own) && any(other > own)
    }
    any(vapply(regular, \(other) isTRUE(is_better(other)), TRUE))
  }, TRUE)
  readings[names(steps)[!beaten]]
}
