# What the report says of movement: how far, how fast and when.

# The `table` of movement() with each sensor's `speed` in words, and the `outlook`.
movement_parts <- function(run) {
  smoothed <- run$cache$smoothed
  table <- movement_table(smoothed, cpp_range(smoothed$record$time))
  span <- speed_span(run, run$chart$wander$width)
  last <- \(field) vapply(fields_of(smoothed$paths, field), last_of, 1)
  speed <- last("rate") * span / smoothed$width
  # A rate that cannot be told from zero is given as the most that it may be.
  most <- abs(speed) + errors_for_95 * sqrt(last("rate_variance")) * span / smoothed$width
  trend <- only_if(table$trend != "steady", paste0(", ", table$trend))
  words <- ifelse(
    table$trend == "none",
    glue("none found (under {sized(most, table$sensor, units_of(run))} a {names(span)})"),
    glue("{signed(speed, table$sensor, units_of(run), 2)} a {names(span)}{trend}")
  )
  outlook <- outlook_table(smoothed, limiting_triggers(run), references_of(run))
  named_list(table, speed = words, outlook)
}

signed <- function(values, sensors, units, digits = 3) {
  text <- paste0(only_if(values > 0, "+"), sized(values, sensors, units, digits))
  replace(text, is.na(values), "-")
}

# One change may be a small part of the `total` that its sensor has moved.
is_part_of <- function(changes, total) {
  changes$kind %in% level_kinds & abs(total - changes$size) > 0.1 * abs(total)
}

# The sensors that have an open change, are nearing a trigger, or have moved and been accepted.
# First come those that reach a limit soonest, and then those that have moved most for their noise.
attention_order <- function(run, moved, changes) {
  open <- changes[is_open(changes) & !is_miscalibrated(run, changes$onset), ]
  accepted <- changes$sensor[changes$outcome == "accepted" & changes$level != "note"]
  ahead <- moved$outlook
  sensors <- unique(c(open$sensor, ahead$sensor, accepted))
  passed <- worst_changes_first(open[open$kind == "trigger", ])$sensor
  limit <- match(sensors, c(ahead$sensor[ahead$what == "failure"], passed, ahead$sensor))
  total <- moved$table$total[match(sensors, moved$table$sensor)]
  sensors[order(limit, -abs(total) / noise_of(run$chart, sensors))]
}

# A row for each of them, with its worst change.
attention_rows <- function(run, moved, changes) {
  sensors <- attention_order(run, moved, changes)
  open <- worst_changes_first(changes[is_open(changes), ])
  cells <- open_cells(run, open)
  first <- match(sensors, open$sensor)
  own <- match(sensors, moved$table$sensor)
  total <- moved$table$total[own]
  in_all <- glue("{signed(total, sensors, units_of(run))} in all")
  more <- only_if(is_part_of(open[first, ], total), paste0("; ", in_all))
  ahead <- moved$outlook[moved$outlook$what == "trigger", ]
  triggers <- glue("{ahead$trigger}, about {describe_windows(ahead, run)}")
  what <- vapply(sensors, \(own) list_of(unique(cells$What[open$sensor == own]), 3), "")
  new_table(
    Sensor = sensors, What = sub("^$", "no open change", what),
    "How much" = ifelse(is.na(first), in_all, paste0(cells$`How much`[first], more)),
    Since = fill_missing(cells$Since[first], "-"),
    "How fast now" = fill_missing(moved$speed[own], "-"),
    "Next trigger" = fill_missing(triggers[match(sensors, ahead$sensor)], "none in sight")
  )
}

# For the worst change's sensor alone, so that nobody answers more than they have looked at. Lines
# of the events file, named by their type, with whether each `fits`.
event_lines <- function(run, open, moved) {
  open <- open[open$kind != "trigger", ]
  if (nrow(open) == 0) return(NULL)
  open <- open[which.max(is.na(open$acknowledged)), ]
  sensor <- changed_sensors(run, open)[1]
  trend <- moved$table$trend[moved$table$sensor == sensor]
  if (grepl("[,;\"]", sensor)) sensor <- csv_quoted(sensor)
  time <- sub("^row ", "", format_time(run_end(run), run))
  notes <- c(
    acknowledge = "Seen and being looked into", accept = "Inspected and found harmless",
    expect = "This rate is harmless"
  )
  # An accept does not stop creep, and a rate that still rises is none to expect.
  is_creeping <- open$kind == "creep" && !trend %in% c("none", NA)
  can_expect <- is_creeping && trend != "speeding up" && has_calendar(run)
  structure(
    glue("{time},{names(notes)},{sensor},,{notes}"), names = names(notes),
    fits = c(is.na(open$acknowledged), !is_creeping, can_expect)
  )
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
    rbind(html_tag("p", reasons[names(lines)], "period"), html_heading(lines, "pre"))
  )
}

change_cells <- function(run, table) {
  is_trigger <- table$kind == "trigger"
  size <- signed(table$size, table$sensor, units_of(run), 2)
  size[is_trigger] <- sized(table$size, table$sensor, units_of(run), 4)[is_trigger]
  size[table$kind == "response"] <- sprintf("%+.0f%%", 100 * table$size[table$kind == "response"])
  what <- ifelse(is_trigger, table$trigger, sub("variance", "scatter", table$kind))
  new_table(
    Sensor = table$sensor, What = glue("{table$level}: {what}"), "How much" = size,
    Since = paste0(format_time(table$onset, run), only_if(table$in_gap, " or in the gap before"))
  )
}

open_cells <- function(run, open) {
  cells <- change_cells(run, open)
  sides <- trigger_room(run)
  for (i in which(open$kind == "trigger")) {
    latest <- sides$latest[sides$sensor == open$sensor[i] & sides$words == open$trigger[i]][1]
    now <- if (is.na(latest)) "no reading" else sized(latest, open$sensor[i], units_of(run), 4)
    cells$`How much`[i] <- glue("{now} (at worst {cells$`How much`[i]})")
  }
  cells$What <- paste0(cells$What, only_if(!is.na(open$acknowledged), ", acknowledged"))
  cells
}
