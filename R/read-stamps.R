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
  list(date = date, clock = clock, offset = replace(offset, is.na(offset) & parts[, 8] != "", Inf))
}

# The text of the stamp's `columns`, joined by \001 for a format and otherwise by spaces.
stamp_text <- function(columns, is_format = FALSE) {
  if (length(columns) == 1) return(columns[[1]])
  columns <- lapply(columns, \(own) replace(own, is.na(own), ""))
  if (!is_format && any(matches(time_of_day_pattern, utils::head(columns[[2]], 20)))) {
    known <- unique(columns[[1]])
    # A spreadsheet gives a date its midnight, or leaves it as its count of days.
    dates <- sub(" 0?0:00(:00(\\.0+)?)?$", "", known)
    is_count <- matches(excel_day_pattern, dates)
    dates[is_count] <- format(.Date(as.numeric(dates[is_count]) - 25569))
    columns[[1]] <- dates[match(columns[[1]], known)]
  }
  text <- do.call(paste, c(unname(columns), sep = if (is_format) "\001" else " "))
  replace(text, columns[[2]] == "", NA)
}

# Excel's counts of the days of 1982 to 2064.
excel_day_pattern <- "^[345]\\d{4}$"

epochs <- c("unix", "excel", "matlab", "labview")

is_strptime <- function(format) !is.null(format) && grepl("%", format, fixed = TRUE)

# Seconds on the `wall` clock by strptime's codes, or since 1970 if the format has a zone.
parse_format <- function(text, format) {
  locale <- Sys.getlocale("LC_TIME")
  on.exit(Sys.setlocale("LC_TIME", locale), add = TRUE)
  Sys.setlocale("LC_TIME", "C")
  zoned <- grepl("%z|%s", format)
  if (grepl("%z", format)) text <- sub("Z$", "+0000", sub("([-+]\\d\\d):(\\d\\d)$", "\\1\\2", text))
  # Loggers drop the leading zeros of 0030, and strptime() would pass over what is left at the end.
  size <- 2 * nchar(gsub("[^%]", "", capture(format, " (%H%M(?:%S)?)$")))
  short <- if (!is.na(size)) which(grepl("\001\\d+$", text))
  last <- sub("^.*\001", "", text[short])
  text[short] <- paste0(
    sub("\\d+$", "", text[short]), strrep("0", pmax(0, size - nchar(last))), last
  )
  text <- paste0(substr(chartr("\001", " ", text), 1, 200), "\002")
  time <- strptime(text, paste0(gsub("%S(?![.,]%)", "%OS", format, perl = TRUE), "\002"), "UTC")
  list(wall = as.numeric(as.POSIXct(time)), zoned = zoned)
}
