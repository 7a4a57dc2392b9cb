# Which columns give the time. A clock has a `kind` and its `columns`. Of those, the `stamp` columns
# are text, and each of the `numbers` is named by what it counts.

find_clock <- function(sheet, options) {
  named <- matches(time_name, sheet$labels)
  if (is_catman(sheet$head)) return(catman_clock(sheet, named))
  given <- if (!is.null(options$time)) given_columns(sheet, options$time, "time")
  dated <- which(sheet$dated)
  counted <- which(named & columns_like(sheet, any_number_pattern))
  if (is_strptime(options$format)) return(format_clock(sheet, given, options$format, named))
  if (!is.null(options$format)) return(new_file_clock("count", NULL, c(given, counted, 1)[1]))
  if (length(given) > 0) return(given_clock(sheet, given))
  # A channel's readings may look like 20230314, but then they do not run in order.
  is_ordered <- vapply(dated, \(j) !isTRUE(is_jumbled(sample_numbers(sheet, j))), TRUE)
  dated <- dated[named[dated] | is_ordered]
  if (length(dated) == 0 && any(columns_like(sheet, time_of_day_pattern))) {
    dated <- intersect(counted, which(columns_like(sheet, excel_day_pattern)))
  }
  if (length(dated) > 0) return(stamp_clock(sheet, c(dated[named[dated]], dated)[1]))
  field_clock(sheet, length(counted) == 0) %||% count_clock(sheet, counted, named, options)
}

format_clock <- function(sheet, given, format, named) {
  candidates <- list(given)
  if (is.null(given)) {
    starts <- order(!named)[seq_len(min(length(named), 12))]
    candidates <- unlist(lapply(0:6, \(more) lapply(starts, \(j) j + 0:more)), recursive = FALSE)
  }
  for (columns in Filter(\(own) max(own) <= length(named), candidates)) {
    text <- stamp_text(sheet$sample[columns], is_format = TRUE)
    if (mean(!is.na(parse_format(text, format))) >= 0.5) return(new_file_clock("format", columns))
  }
  stop_reading(sheet, "time",
    "No times fit {.arg format} {.val {format}}; the first row has
     {.val {vapply(sheet$sample[given %||% head(seq_along(named), 3)], `[`, '', 1)}}.",
    "The format must cover the whole time, with a space between columns."
  )
}

given_clock <- function(sheet, given) {
  is_dated <- sheet$dated[given[1]] %in% TRUE
  is_date <- is_dated || length(given) > 1 && columns_like(sheet, excel_day_pattern)[given[1]]
  stamp <- given[!columns_like(sheet, "^\\d+(\\.\\d+)?$")[given] | seq_along(given) == 1 & is_date]
  if (length(stamp) == 0) {
    if (length(given) == 1) return(new_file_clock("count", NULL, given))
    fields <- given_fields(sheet, given, role_orders, TRUE) %||% stop_unknown_time(sheet, given)
    return(new_file_clock("fields", NULL, fields))
  }
  if (length(given) > 2 && !is_dated) stamp <- given
  stamp <- c(stamp, suffix_columns(sheet, max(given)))
  if (!any(is_stamp(stamp_text(sheet$sample[stamp])))) stop_unknown_time(sheet, stamp)
  rest <- setdiff(given, stamp)
  orders <- if (has_clock(sheet, stamp)) second_orders else clock_orders
  fields <- given_fields(sheet, rest, orders, FALSE) %||% stop_reading(sheet, "time",
    "{.field {column_names(sheet)[rest]}} cannot be a time of day.",
    "Check {.arg time}, or give {.arg format}."
  )
  new_file_clock("stamp", stamp, fields)
}

stop_unknown_time <- function(sheet, columns) {
  example <- paste(vapply(sheet$sample[columns], `[`, "", 1), collapse = " ")
  stop_reading(sheet, "time",
    "The form of times such as {.val {example}} is unknown.",
    "Give their {.arg format} in the codes of `strptime()`, such as \"%d.%m.%Y %H:%M\"."
  )
}

# A column of dates, with whatever columns complete it.
stamp_clock <- function(sheet, date) {
  stamp <- date
  if (!has_clock(sheet, date)) {
    named <- matches("^(time|(uhr)?zeit|hhmm)$", sheet$names)
    timed <- columns_like(sheet, time_of_day_pattern) |
      named & columns_like(sheet, "^\\d{1,2}[.h]\\d{2}$")
    found <- setdiff(which(timed), date)
    stamp <- c(date, head(found[order(abs(found - date - 0.1))], 1))
  }
  stamp <- c(stamp, suffix_columns(sheet, max(stamp)))
  fields <- named_fields(sheet, stamp)
  if (length(fields) == 0 && anyDuplicated(sheet$sample[[date]]) && !has_clock(sheet, stamp)) {
    fields <- unnamed_fields(sheet, max(stamp) + 1, clock_orders, stamp)
  }
  new_file_clock("stamp", stamp, fields)
}

# AM and PM, or the zone, may stand in columns of their own after the time. A zone that is also a
# word or an axis counts only in a column that is not called something else.
suffix_columns <- function(sheet, last) {
  words <- c("Z", "WEST", "WET")
  zones <- paste(c("(UTC|GMT)[-+0-9:]*", setdiff(names(zone_hours), words)), collapse = "|")
  is_suffix <- columns_like(sheet, paste0("^([ap]\\.?m\\.?|[-+]\\d{2}:\\d{2}|", zones, ")$"))
  is_word <- vapply(sheet$sample, \(cells) mean(cells %in% words) > 0.9, TRUE)
  is_suffix <- is_suffix | is_word & matches("^$|zone|^tz|time", sheet$names)
  after <- last + 1:2
  after[cumsum(!is_suffix[after] %in% TRUE) == 0]
}

# A date in columns of numbers: by their names, or else from a column of years on, if the file
# `has_no_other` time. The time of day may be text beside them.
field_clock <- function(sheet, has_no_other) {
  fields <- named_fields(sheet)
  clock <- which(columns_like(sheet, time_of_day_pattern))[1]
  if (!fit_roles(sheet, fields, names(fields))) {
    is_year <- \(j) all(sample_numbers(sheet, j) %in% 1950:2100)
    year <- Find(is_year, head(seq_along(sheet$sample), 4 * has_no_other))
    if (is.null(year)) return(NULL)
    if (clock %in% (year + c(1, 3)) && clock > 3) return(given_clock(sheet, clock - 3:0))
    fields <- unnamed_fields(sheet, year, role_orders)
  } else if (!is.na(clock)) {
    return(given_clock(sheet, unname(c(fields[names(fields) %in% role_orders[[1]][1:3]], clock))))
  }
  if (!is.null(fields)) new_file_clock("fields", NULL, fields)
}

count_clock <- function(sheet, counted, named, options) {
  first <- sample_numbers(sheet, 1)
  is_epoch <- !anyNA(first) && !is_jumbled(first) &&
    !is.null(guess_epoch(first, c("unix", "labview")))
  if (length(counted) == 0 && is.null(options$origin) && !is_epoch) {
    unread <- which(named | seq_along(named) == 1 & all(is.na(first)))
    if (length(unread) > 0 && any(matches("\\d", sheet$sample[[unread[1]]]))) {
      stop_unknown_time(sheet, unread[1])
    }
    stop_reading(sheet, "time",
      "No column holds dates.",
      "Name the column in {.arg time}, and give {.arg origin} if it counts seconds. For a year,
       a day and an hour in columns of their own, give them all, as in `time = 1:4`."
    )
  }
  column <- c(counted, 1)[1]
  clock <- new_file_clock("count", NULL, column, start = stated_start(sheet))
  # Each channel may come with its own copy of the time.
  is_copy <- named & vapply(sheet$sample, identical, TRUE, sheet$sample[[column]])
  replace(clock, "columns", list(union(column, which(is_copy))))
}

# The start that the lines above the rows give: a date and a time, or both in one.
stated_start <- function(sheet) {
  lines <- title_lines(sheet)
  value_of <- function(key) {
    values <- capture(lines, paste0("(?i)^\\W*(?:", key, ")[\\s:=]+(\\d.*)$"))
    sub("^(.+?)(\\s+\\1)+$", "\\1", tail(without_missing(values), 1), perl = TRUE)
  }
  starts <- c(
    value_of("t0|start(?:ed|[ _]?time|zeit)?"),
    paste(value_of("(?:start[ _]?)?date"), value_of("(?:start[ _]?)?time"), recycle0 = TRUE)
  )
  starts[matches(stamp_pattern, starts)][1]
}

# catman counts seconds from T0, with a time channel for each group of channels.
catman_clock <- function(sheet, named) {
  columns <- which(named & sheet$units == "s")
  start <- unique(sub("^T0\\s*=\\s*", "", grep("^T0\\s*=\\s*\\d", sheet$head, value = TRUE)))
  if (length(columns) == 0 || length(start) != 1 || length(unique(sheet$sample[columns])) > 1) {
    stop_reading(sheet, "time",
      "Its channels do not share one start (T0) and one time channel.",
      "Export each sampling rate, with its time channel, to a file of its own."
    )
  }
  replace(new_file_clock("count", NULL, columns[1], start = start), "columns", list(columns))
}
