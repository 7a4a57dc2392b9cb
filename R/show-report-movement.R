# What the report says of movement: how far, how fast and when.

# The `table` of movement(), the `outlook`, and each sensor's `speeds` for a `span` such as a month,
# with the `reaches` of their intervals. The run's cache must have its `smoothed` record.
movement_parts <- function(run) {
  smoothed <- run$cache$smoothed
  span <- speed_span(clock_of(run), run$chart$wander$width)
  last <- \(field) vapply(smoothed$paths, \(path) utils::tail(c(NA, path[[field]]), 1), 1)
  blocks <- span / smoothed$width
  list(
    table = movement_table(smoothed, cpp_range(smoothed$record$time)),
    outlook = outlook_table(smoothed, limiting_triggers(run), references_of(run)),
    span = names(span), speeds = last("rate") * blocks,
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

# The sensors that have an open change, are nearing a trigger, or have moved and been accepted.
# First come those that reach a limit soonest, and then those that have moved most for their noise.
attention_order <- function(run, moved, changes) {
  open <- changes[changes$outcome == "open" & !is_miscalibrated(run, changes$onset), ]
  accepted <- changes$sensor[changes$outcome == "accepted" & changes$level != "note"]
  sensors <- unique(c(open$sensor, moved$outlook$sensor, accepted))
  passed <- open[open$kind == "trigger", ]
  passed <- passed$sensor[order(passed$level != "alarm")]
  ahead <- moved$outlook
  limit <- match(sensors, c(ahead$sensor[ahead$what == "failure"], passed, ahead$sensor))
  noise <- noise_of(run$chart, sensors)
  sensors[order(limit, -abs(moved$table$total[match(sensors, moved$table$sensor)]) / noise)]
}

# A row for each of them, with its worst change.
attention_rows <- function(run, moved, changes, units) {
  sensors <- attention_order(run, moved, changes)
  open <- worst_changes_first(changes[changes$outcome == "open", ])
  cells <- open_cells(run, open, units)
  first <- match(sensors, open$sensor)
  or_else <- \(text, other) ifelse(is.na(text), other, text)
  total <- moved$table$total[match(sensors, moved$table$sensor)]
  in_all <- paste(signed(total, sensors, units), "in all")
  is_part <- abs(total - open$size[first]) > 0.1 * abs(total) & open$kind[first] %in% level_kinds
  size <- or_else(cells[["How much"]][first], in_all)
  ahead <- moved$outlook[moved$outlook$what == "trigger", ]
  triggers <- paste0(ahead$trigger, ", about ", describe_windows(ahead, run), recycle0 = TRUE)
  what <- vapply(sensors, \(own) list_of(unique(cells$What[open$sensor == own]), 3), "")
  list2DF(list(
    Sensor = sensors, What = unname(replace(what, what == "", "no open change")),
    "How much" = ifelse(is_part %in% TRUE, paste0(size, "; ", in_all), size),
    Since = or_else(cells$Since[first], "-"), "How fast now" = speed_cells(moved, sensors, units),
    "Next trigger" = or_else(triggers[match(sensors, ahead$sensor)], "none in sight")
  ))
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

change_cells <- function(run, table, units) {
  is_trigger <- table$kind == "trigger"
  size <- ifelse(
    is_trigger, sized(table$size, table$sensor, units, 4),
    paste0(ifelse(table$size > 0, "+", ""), sized(table$size, table$sensor, units))
  )
  size[table$kind == "response"] <- sprintf("%+.0f%%", 100 * table$size[table$kind == "response"])
  words <- c(
    step = "step", creep = "creep", variance = "scatter", response = "response",
    correlation = "correlation"
  )
  data.frame(
    Sensor = table$sensor,
    What = paste0(
      table$level, ": ", ifelse(is_trigger, table$trigger, words[table$kind]), recycle0 = TRUE
    ),
    "How much" = as.character(size),
    Since = paste0(time_cells(table$onset, run), ifelse(table$in_gap, " or in the gap before", "")),
    check.names = FALSE
  )
}

open_cells <- function(run, open, units) {
  cells <- change_cells(run, open, units)
  sides <- trigger_room(run)
  for (i in which(open$kind == "trigger")) {
    latest <- sides$latest[sides$sensor == open$sensor[i] & sides$words == open$trigger[i]][1]
    now <- if (is.na(latest)) "no reading" else sized(latest, open$sensor[i], units, 4)
    cells[i, "How much"] <- paste0(now, " (at worst ", cells[i, "How much"], ")")
  }
  cells$What <- paste0(cells$What, ifelse(is.na(open$acknowledged), "", ", acknowledged"))
  cells
}
