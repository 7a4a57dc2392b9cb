# What the report says of movement: how far, how fast and when, and the review of a period.

# The `table` of movement(), the `outlook`, and each sensor's `speeds` for a `span` such as a month,
# with the `reaches` of their intervals.
movement_parts <- function(run) {
  smoothed <- run$cache[["smoothed"]] %||% smooth_record(run)
  clock <- clock_of(run)
  span <- if (has_calendar(clock)) {
    fitting <- which(duration_units <= 40 * run$chart$wander$width)
    duration_units[max(match("minute", names(duration_units)), fitting)]
  } else {
    c(reading = clock$spacing)
  }
  last <- \(field) vapply(smoothed$paths, \(path) utils::tail(c(NA, path[[field]]), 1), 1)
  blocks <- span / smoothed$width
  list(
    table = movement_table(run, smoothed, cpp_range(smoothed$record$time)),
    outlook = outlook_table(run, smoothed), span = names(span), speeds = last("rate") * blocks,
    reaches = errors_for_95 * sqrt(last("rate_variance")) * blocks
  )
}

signed <- function(values, sensors, units) {
  text <- paste0(ifelse(values > 0, "+", ""), sized(values, sensors, units, 3), recycle0 = TRUE)
  replace(text, is.na(values), "-")
}

# A rate that cannot be told from zero is given as the most that it may be.
speed_cells <- function(moved, sensors, units) {
  own <- moved$table[match(sensors, moved$table$sensor), ]
  speeds <- moved$speeds[sensors]
  most <- abs(speeds) + moved$reaches[sensors]
  bound <- paste0(
    "none found (under ", sized(signif(most, 2), sensors, units, 3), " a ", moved$span, ")"
  )
  speed <- paste0(
    signed(signif(speeds, 2), sensors, units), " a ", moved$span,
    ifelse(own$trend == "steady", "", paste0(", ", own$trend)), recycle0 = TRUE
  )
  as.character(ifelse(is.na(own$trend), "-", ifelse(own$trend == "none", bound, speed)))
}

# "2024-05-01 (2024-04-20 to 2024-06-02)", for each row of an outlook().
describe_windows <- function(outlook, run) {
  clock <- clock_of(run)
  is_far <- has_calendar(clock) & as.numeric(outlook$time) - run_end(run) > 10 * day_seconds
  at <- function(time) {
    text <- time_cells(as.numeric(if (inherits(time, "Date")) as.POSIXct(time) else time), run)
    ifelse(is_far, sub(" .*", "", text), text)
  }
  latest <- ifelse(is.na(outlook$latest), "perhaps never", at(outlook$latest))
  paste0(at(outlook$time), " (", at(outlook$earliest), " to ", latest, ")", recycle0 = TRUE)
}

# A row for each sensor that has an open change, is nearing a trigger, or has moved by more than its
# tolerance.
movement_rows <- function(run, moved, changes, units) {
  table <- moved$table
  is_open <- changes$outcome == "open" & changes$kind %in% c("step", "creep", "trigger")
  accepted <- changes$sensor[changes$outcome == "accepted" & changes$level != "note"]
  sensors <- unique(
    c(worst_changes_first(changes[is_open, ])$sensor, moved$outlook$sensor, accepted)
  )
  # A confounder's error is no movement.
  if (any(miscalibrations(run)$open)) sensors <- character()
  table <- table[match(intersect(sensors, table$sensor), table$sensor), ]
  ahead <- moved$outlook[moved$outlook$what == "trigger", ]
  triggers <- paste0(ahead$trigger, ", about ", describe_windows(ahead, run), recycle0 = TRUE)
  following <- triggers[match(table$sensor, ahead$sensor)]
  data.frame(
    Sensor = table$sensor, "Moved in all" = signed(table$total, table$sensor, units),
    "Rate now" = speed_cells(moved, table$sensor, units),
    "Next trigger" = replace(following, is.na(following), "none in sight"), check.names = FALSE
  )
}

describe_failures <- function(run, outlook) {
  failing <- outlook[outlook$what == "failure", ]
  paste0(
    failing$sensor, " is speeding up as before a failure. If that goes on, it fails about ",
    describe_windows(failing, run), ".", recycle0 = TRUE
  )
}

# For the worst change's sensor alone, so that nobody answers more than they have looked at. Lines
# of the events file, named by their type, with whether each `fits`.
event_lines <- function(run, open, moved) {
  open <- open[open$kind != "trigger", ]
  if (nrow(open) == 0) return(NULL)
  open <- open[order(!is.na(open$acknowledged)), ][1, ]
  sensor <- Find(\(name) involves(open, name), all_sensors(run))
  trend <- moved$table$trend[moved$table$sensor == sensor]
  if (grepl("[,;\"]", sensor)) sensor <- paste0("\"", gsub("\"", "\"\"", sensor), "\"")
  time <- sub("^row ", "", format_time(run_end(run), clock_of(run)))
  notes <- c(
    acknowledge = "Seen and being looked into", accept = "Inspected and found harmless",
    expect = "This rate is harmless"
  )
  # An accept does not stop creep, and a rate that still rises is none to expect.
  is_creeping <- open$kind == "creep" && !trend %in% c("none", NA)
  can_expect <- is_creeping && trend != "speeding up" && has_calendar(clock_of(run))
  lines <- stats::setNames(paste(time, names(notes), sensor, "", notes, sep = ","), names(notes))
  structure(lines, fits = c(is.na(open$acknowledged), !is_creeping, can_expect))
}

advice_section <- function(lines) {
  if (length(lines) == 0) return(NULL)
  reasons <- c(
    acknowledge = "To record that you have seen the change, and be told if it grows:",
    accept = "If it proves harmless, to make the present level normal:",
    expect = "If it goes on at a harmless rate, to make that rate normal:"
  )
  c(
    html_text("You can answer with a line in the events file (time,type,sensors,end,note)."),
    rbind(html_text(reasons[names(lines)], class = "period"), html_tag("pre", escape_html(lines)))
  )
}

# The `movement` in a period, and a `table` of it beside the same times of up to five years before.
review_parts <- function(run, from, to, units) {
  moved <- movement(run, from, to)
  ends <- attr(moved, "movement")$breaks
  clock <- clock_of(run)
  before <- function(years) {
    times <- as.POSIXlt(.POSIXct(ends, shown_zone(clock)))
    times$year <- times$year - years
    as.numeric(as.POSIXct(times))
  }
  first <- attr(moved, "movement")$record$time[1]
  periods <- if (has_calendar(clock) && diff(ends) <= 367 * day_seconds) lapply(1:5, before)
  # A year's last days alone would say little.
  periods <- Filter(\(own) own[2] - diff(ends) / 2 > first, periods)
  earlier <- lapply(
    periods, \(own) movement_table(run, smooth_record(run, own[1]), pmax(own, first))
  )
  table <- do.call(rbind, lapply(c(list(moved), earlier), as.data.frame))
  table <- table[order(match(table$sensor, moved$sensor)), ]
  # No more digits than the interval bears.
  reach <- signif(table$total_upper - table$total, 1)
  digits <- pmin(12, -floor(log10(reach)), na.rm = TRUE)
  text <- \(values) signed(round(values, digits), table$sensor, units)
  day <- \(time) if (diff(ends) > 10 * day_seconds) format(time, "%Y-%m-%d") else format(time)
  cells <- data.frame(
    Sensor = replace(table$sensor, duplicated(table$sensor), ""),
    Period = paste(day(table$from), "to", day(table$to)),
    Irreversible = paste0(
      text(table$total), " \u00b1 ", format_number(reach)
    ),
    "In steps" = text(table$steps), Reversible = sub("^\\+", "", text(table$reversible)),
    "Rate a year at its end" = ifelse(
      table$trend %in% "none", "none", paste0(text(table$rate), ", ", table$trend)
    ),
    check.names = FALSE
  )
  cells[is.na(table$total), 3:6] <- "-"
  list(movement = moved, table = cells, period = cells$Period[1])
}

review_section <- function(review, cause) {
  if (is.null(review)) return(NULL)
  sensors <- review$movement$sensor[!is.na(review$movement$total)]
  pictures <- lapply(split(sensors, (seq_along(sensors) - 1) %/% 4), function(own) {
    drawing <- autoplot(review$movement, sensors = own)
    html_picture(drawing, 1.6 + 1.3 * max(2, length(own)), paste("The movement of", list_of(own)))
  })
  c(
    html_tag("h2", escape_html(paste("Review of", review$period))),
    html_text(
      "Reversible movement comes and goes with", paste0(cause, ","),
      "and the table gives its range.",
      "Irreversible movement is the rest, from the period's start to its end,",
      "with its 95% interval."
    ),
    html_table(review$table, most = Inf), unlist(utils::head(pictures, 6))
  )
}
