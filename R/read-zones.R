# From wall-clock times to instants, by the zone that a value, the header or the user states.

# Hours east of Greenwich. Abbreviations with several common meanings are left out.
zone_hours <- c(
  WET = 0, WEST = 1, CET = 1, CEST = 2, MEZ = 1, MESZ = 2, EET = 2, EEST = 3, JST = 9, KST = 9,
  EST = -5, EDT = -4, CDT = -5, MST = -7, MDT = -6, PST = -8, PDT = -7, ADT = -3, AKST = -9,
  AKDT = -8, HST = -10, AEST = 10, AEDT = 11, NZST = 12, NZDT = 13, HKT = 8, SGT = 8, MSK = 3
)

# An abbreviation that the user's zone `tz` has is that zone's: PST is Manila's too.
zone_offsets <- function(zones, tz = NULL) {
  seasons <- as.numeric(as.POSIXct(c("2020-01-15", "2020-07-15"), "UTC"))
  own <- if (!is.null(tz)) {
    setNames(wall_clock(seasons, tz) - seasons, format(.POSIXct(seasons, tz), "%Z"))
  }
  offset <- parse_offset(gsub(" ", "", zones))
  as.numeric(ifelse(is.na(offset), c(own, 3600 * zone_hours)[zones], offset))
}

# The zone in the time column's header, or in a title line that speaks of the time zone:
# "GMT+02:00", "(UTC)", "CET", "Europe/Berlin". "" if there is none, and NA, named by its words, if
# it is not known.
header_zone <- function(sheet) {
  names <- paste(c("UTC", "GMT", setdiff(names(zone_hours), c("WEST", "WET"))), collapse = "|")
  pattern <- paste0(
    "(?<![A-Z])((?:UTC|GMT)\\h*[+-]\\h*\\d{1,2}(?:[:.,]?\\d{1,2})?|(?:", names, ")(?![A-Z]))"
  )
  titles <- zone_lines(chartr("\u2212\u2013", "--", title_lines(sheet)))
  header <- chartr("\u2212\u2013", "--", paste(sheet$zone[sheet$clock$columns], collapse = " "))
  for (label in c(header, titles)) {
    region <- regmatches(label, regexpr("[A-Z][a-z]+/[-+A-Za-z0-9_/]+", label))
    if (length(region) == 1 && !matches(time_name, region) && region %in% OlsonNames()) {
      return(region)
    }
    found <- unique(regmatches(toupper(label), gregexpr(pattern, toupper(label), perl = TRUE))[[1]])
    for (i in 1:3) {
      found <- sub(c("[.,](50?|30)$", "[.,][47]5$", "[.,]00?$")[i], c(":30", ":45", "")[i], found)
    }
    # "CET/CEST" says only that the clock changes.
    if (length(found) == 1 && !is.na(zone_offsets(found))) return(found)
  }
  words <- c(regmatches(header, regexpr(zone_like, header, perl = TRUE)), titles)
  if (length(words) > 0) setNames(NA_character_, words[1]) else ""
}

# Whatever may be a zone: an abbreviation that is no common word, an offset, or a region.
zone_like <- paste0(
  "(?<![A-Za-z])(?!START|[LP]AST|FIRST|TEST|UNIT|EVENT)(?:[A-Z]{2,4}T|(?i:[abcil]st))(?![A-Za-z])|",
  "(?i:utc|gmt)\\S*|[-+]\\d{1,2}:\\d\\d|",
  "(?:Africa|America|Asia|Australia|Europe|Pacific|Etc|US)/\\S+"
)

# The title lines that state a zone, with a bare offset written as UTC's. In any language, that is a
# line which ends in a signed hh:mm or names an offset from UTC, unless it is about one moment.
zone_lines <- function(titles) {
  has_word <- matches(
    "time.?zone|zeitzone|(utc|gmt|time|clock).?offset|\\btz\\b|times (are )?in\\b", titles
  )
  signed <- "[-+](?:0?\\d|1[0-4]):(?:00|30|45)"
  is_moment <- matches("\\d[-./]\\d+[-./]\\d|(?<![-+\\d:])\\d{1,2}:\\d\\d", titles)
  has_form <- matches(paste0("[=:\\s]", signed, "(:00)?$|(utc|gmt)\\h*[-+]\\h*\\d"), titles)
  titles <- titles[has_word | has_form & !is_moment]
  titles <- sub(paste0("(?<=[=:\\s])(", signed, ")(?::00)?$"), " UTC\\1", titles, perl = TRUE)
  titles <- sub("(?i)(offset\\W+)(\\d{1,2}:\\d\\d)(:00)?$", "\\1UTC+\\2", titles, perl = TRUE)
  hours <- "(?i)(?:offset|zone)\\W*?([-+](?:0?\\d|1[0-4])(?:00|30|45)?)\\h*(h|hrs?|hours?)?$"
  sub(hours, " UTC\\1", titles, perl = TRUE)
}

# `offset` is each row's own, NA where it states none; or NULL.
place_in_zone <- function(wall, offset, sheet, options) {
  zone <- header_zone(sheet)
  if (is.null(options$tz) && any(is.infinite(offset))) {
    unknown <- replace(wall, is.infinite(offset), NA)
    check_times_exist(unknown, sheet, "has an unknown zone", "Give the zone in {.arg tz}.")
  }
  if (is.na(zone) && is.null(c(options$tz, offset[1]))) {
    warn_reading(sheet, "file", "the time zone that it states, {.val {names(zone)}}, is unknown, and
                         UTC was used. Give {.arg tz}.")
  }
  region <- if (grepl("/", zone)) zone
  usual <- if (is.na(zone)) NA else zone_offsets(zone, options$tz)
  if (is.null(offset)) offset <- usual else offset[!is.finite(offset)] <- usual
  first <- offset[match(FALSE, is.na(offset))]
  tz <- options$tz %||% region %||% if (is.na(first)) "UTC" else offset_zone(first)
  if (!anyNA(offset)) return(.POSIXct(if (identical(offset, 0)) wall else wall - offset, tz))
  local <- region %||% tz
  if (local == "UTC" && length(offset) == 1) return(.POSIXct(wall, tz))

  instant <- wall - offset
  # The repeated hour is resolved forwards in time, also in a file that lists the newest row first.
  rows <- which(is.na(instant))
  if (wall[1] > wall[length(wall)]) rows <- rev(rows)
  instant[rows] <- wall_to_instant(wall[rows], local)
  check_times_exist(
    instant, sheet, paste("does not exist in", local),
    "If the logger keeps winter time all year, give a fixed {.arg tz} such as \"Etc/GMT-1\"."
  )
  .POSIXct(instant, tz)
}
