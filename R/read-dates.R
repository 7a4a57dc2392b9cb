# The order of day, month and year.

date_orders <- c("dmy", "mdy", "ymd")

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
