# From wall-clock times to instants, by the zone that a value, the header or the user states.

# Hours east of Greenwich. Abbreviations with several common meanings are left out.
zone_hours <- c(
  WET = 0, WEST = 1, CET = 1, CEST = 2, MEZ = 1, MESZ = 2, EET = 2, EEST = 3, JST = 9, KST = 9,
  EST = -5, EDT = -4, CDT = -5, MST = -7, MDT = -6, PST = -8, PDT = -7
)

zone_offsets <- function(zones) {
  offset <- parse_offset(gsub(" ", "", zones))
  ifelse(is.na(offset), 3600 * unname(zone_hours[zones]), offset)
}

# The zone in the time column's header, or in a title line that speaks of the time zone:
# "GMT+02:00", "(UTC)", "CET", "Europe/Berlin". "" if there is none.
header_zone <- function(sheet) {
  names <- paste(c("UTC", "GMT", setdiff(names(zone_hours), c("WEST", "WET"))), collapse = "|")
  pattern <- paste0(
    "(?<![A-Z])((?:UTC|GMT)\\h*[+-]\\h*\\d{1,2}(?::?\\d{2})?|(?:", names, ")(?![A-Z]))"
  )
  titles <- zone_lines(title_lines(sheet))
  for (label in c(paste(sheet$zone[sheet$clock$columns], collapse = " "), titles)) {
    region <- regmatches(label, regexpr("[A-Z][a-z]+/[A-Za-z_/-]+", label))
    if (length(region) == 1 && !matches(time_name, region) && region %in% OlsonNames()) {
      return(region)
    }
    found <- unique(regmatches(toupper(label), gregexpr(pattern, toupper(label), perl = TRUE))[[1]])
    # "CET/CEST" says only that the clock changes.
    if (length(found) == 1) return(found)
  }
  if (length(titles) > 0) NA_character_ else ""
}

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
    warn_reading(
      sheet, "the time zone that it states is unknown, and UTC was used. Give {.arg tz}."
    )
  }
  region <- if (grepl("/", zone)) zone
  usual <- if (is.na(zone)) NA else zone_offsets(zone)
  if (is.null(offset)) offset <- usual else offset[!is.finite(offset)] <- usual
  first <- offset[match(FALSE, is.na(offset))]
  tz <- options$tz %||% region %||% if (is.na(first)) "UTC" else offset_zone(first)
  if (!anyNA(offset)) return(.POSIXct(wall - offset, tz))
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
