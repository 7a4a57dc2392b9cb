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

# The zone in the time column's header: "GMT+02:00", "(UTC)", "CET". "" if there is none.
header_zone <- function(sheet) {
  names <- paste(c("UTC", "GMT", setdiff(names(zone_hours), c("WEST", "WET"))), collapse = "|")
  pattern <- paste0(
    "(?<![A-Z])((?:UTC|GMT)\\h*[+-]\\h*\\d{1,2}(?::?\\d{2})?|(?:", names, ")(?![A-Z]))"
  )
  label <- toupper(paste(sheet$zone[sheet$clock$columns], collapse = " "))
  found <- regmatches(label, gregexpr(pattern, label, perl = TRUE))[[1]]
  # "CET/CEST" says only that the clock changes.
  if (length(unique(found)) == 1) found[1] else ""
}

place_in_zone <- function(wall, zones, text, sheet, options) {
  zones[zones == ""] <- header_zone(sheet)
  offset <- zone_offsets(zones)
  if (is.null(options$tz)) {
    known <- ifelse(zones == "", 0, offset)
    check_times_exist(known, text, sheet, "has an unknown zone", "Give the zone in {.arg tz}.")
  }
  stated <- !is.na(offset)
  tz <- options$tz %||% if (any(stated)) offset_zone(offset[stated][1]) else "UTC"
  instant <- as.numeric(wall - offset)
  # The repeated hour is resolved forwards in time, also in a file that lists the newest row first.
  rows <- which(!stated)
  if (wall[1] > wall[length(wall)]) rows <- rev(rows)
  instant[rows] <- wall_to_instant(wall[rows], tz)
  check_times_exist(
    instant, text, sheet, paste("does not exist in", tz),
    "If the logger keeps winter time all year, give a fixed {.arg tz} such as \"Etc/GMT-1\"."
  )
  .POSIXct(instant, tz)
}
