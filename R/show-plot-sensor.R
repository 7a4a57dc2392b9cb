# One channel close up: a sensor against the weather and its reference, or raw readings.

# By default the sensor that matters most, from well before its change.
draw_sensor <- function(run, sensor, events, phase1, from, to) {
  verdict <- run_verdict(run)
  sensor <- sensor %||% all_sensors(run)[which.max(sensor_weights(run, verdict$episodes))]
  check_one_sensor(sensor, all_sensors(run))
  open <- bind_tables(verdict$open, verdict$sudden)
  onsets <- open$onset[involves(open, sensor)]
  frame <- sensor_stories(run, sensor, phase1)
  is_shown <- in_window(frame$time, from, to, run)
  if (is.null(c(from, to))) is_shown <- frame$time >= window_start(run, onsets)
  frame <- take(frame, is_shown)
  cause <- cause_of(run)
  panels <- in_order(c(
    reading = glue("As measured, and as {cause} alone predicts"),
    change = glue("Change, with {cause} taken out")
  ))
  series <- fields_of(frame[c("expected", "x", "change")], sensor)
  names(series) <- c(glue("Expected from {cause}"), "Measured", "Change")
  lines <- line_table(frame$time, series, panels[c(1, 1, 2)], run)
  check_drawn(nrow(lines))
  new_plot(lines, aes(.data$time, .data$value)) +
    time_layers(time_marks(run, frame$time, NULL, events, run$events, TRUE)) +
    geom_hline(aes(yintercept = 0), new_table(panel = panels[2]), colour = "grey45") +
    moment_layer(onsets[in_span(onsets, range(frame$time))], run, linewidth = 0.4) +
    geom_line(aes(group = .data$piece, colour = .data$what, linewidth = .data$what)) +
    geom_point(aes(colour = .data$what), lines[lines$alone, ], size = 0.8) +
    trigger_layers(run, sensor, panels, lines) +
    scale_colour_manual(NULL, values = story_colours, drop = FALSE) +
    scale_linewidth_manual(NULL, values = c(0.9, 0.3, 0.35), drop = FALSE) +
    facet_panels(1) +
    labs(y = wrap_label(with_units(sensor, units_of(run)), 40)) +
    theme(legend.box = "vertical", legend.margin = margin())
}

# Two weeks before the first of `onsets`, or half as long as it has lasted. Without any, a month.
window_start <- function(run, onsets) {
  block <- block_width(run)
  end <- latest_time(run)
  if (length(onsets) == 0) return(end - 30 * block)
  min(onsets) - max(14 * block, (end - min(onsets)) / 2)
}

# Each level as a dashed line, with the room that is left. `panels` is named by what they watch.
# Levels that are further from the `lines` than those are high would flatten them, and go in the
# caption.
trigger_layers <- function(run, channel, panels, lines) {
  sides <- trigger_room(run, channel)
  if (is.null(sides)) return(NULL)
  sides$label <- glue("{sides$level}: {describe_room(sides, units_of(run))}")
  sides <- new_table(sides, panel = panels[sides$on], time = min(lines$time))
  is_near <- mapply(function(panel, bound) {
    ends <- cpp_range(lines$value[lines$panel %in% panel])
    isTRUE(ends[1] <= ends[2] && abs(bound - mean(ends)) <= 1.5 * diff(ends))
  }, sides$panel, sides$bound)
  near <- sides[is_near, ]
  others <- glue("{sides$words}, {sides$label}")[!is_near]
  colour <- unname(level_colours[near$level])
  list(
    bound_layer(near), scale_y_continuous(expand = expansion(0.1)),
    label_layer(aes(y = .data$bound, label = .data$label), near, colour = colour, hjust = 0),
    if (!all(is_near)) labs(caption = paste(others, collapse = "\n"))
  )
}

describe_room <- function(sides, units) {
  size <- sized(abs(sides$room), sides$sensor, units)
  words <- ifelse(sides$room < 0, paste("passed by", size), paste(size, "left"))
  replace(words, is.na(sides$room), "no reading")
}

# The raw readings of some channels, shaded from each one's `start` to its `end`.
draw_channels <- function(run, channels, start, end = start) {
  known <- phase1_frame(first_model(run))
  known$time <- phase1_times(first_model(run), known$time)
  readings <- bind_tables(as_readings(take(known, known$time < run_start(run))), run$readings)
  readings <- readings[readings$.time >= window_start(run, start), ]
  panels <- sensor_labels(channels, unique(channels), units_of(run), 60)
  lines <- line_table(readings$.time, readings[unique(channels)], unique(panels), run)
  check_drawn(nrow(lines))
  shaded <- new_table(panel = panels, start, end, low = -Inf, high = Inf)
  new_plot(lines, aes(.data$time, .data$value)) +
    labs(x = time_label(run, readings$.time), y = "Reading") +
    shade_layer(on_axis(shaded, run), fill = colours[["orange"]], alpha = 0.25) +
    geom_point(size = 0.25) +
    (if (length(channels) == 1) trigger_layers(run, channels, c(reading = panels), lines)) +
    facet_panels(1)
}

# One sensor's residuals before and after a change of its scatter, response or correlation.

draw_behaviour <- function(run, sensor) {
  table <- change_table(run)
  table <- table[table$kind %in% behaviour_kinds, ]
  if (!is.null(sensor)) {
    table <- table[involves(table, check_one_sensor(sensor, all_sensors(run))), ]
  }
  if (nrow(table) == 0) {
    stop_condshm("size", "There is no change of scatter, response or correlation to draw.")
  }
  change <- table[order(!is_open(table), -table$raised)[1], ]
  sensors <- union(sensor, changed_sensors(run, change))
  frame <- sensor_stories(run, sensors)
  width <- behaviour_width(run$chart)
  ends <- pmin(change$onset + c(-30, 30) * width, ends_of(change))
  frame <- take(frame, thin_rows(which(in_span(frame$time, ends)), 3000))
  # About each block's mean, since wandering is not the question here.
  within <- lapply(frame$change, function(own) {
    own - stats::ave(own, frame$time %/% width, FUN = \(own) mean(own, na.rm = TRUE))
  })
  against <- c(frame$z[head(spec_of(run)$plain, 1)], within[-1])
  if (clock_of(run)$kind == "datetime") {
    against[["the hour of the day"]] <- season_position(frame$time, clock_of(run), "day")
  }
  if (length(against) == 0) against <- list("the row" = frame$time)
  period <- factor(frame$time < change$onset, c(TRUE, FALSE), c("Before", "After"))
  points <- bind_each(function(x, panel) {
    stats::na.omit(new_table(panel, period, x, y = within[[1]]))
  }, against, in_order(paste("Against", names(against))))
  label <- glue("{with_units(sensors[1], units_of(run))} less its prediction, about the day's mean")
  new_plot(
    points, aes(.data$x, .data$y, colour = .data$period), x = NULL, y = wrap_label(label, 32),
    subtitle = wrap_text(describe_changes(change, run, units_of(run)))
  ) +
    geom_hline(yintercept = 0, colour = "grey45") +
    geom_point(size = 0.5, alpha = 0.5, show.legend = FALSE) +
    facet_grid(period ~ panel, scales = "free_x") +
    scale_colour_manual(values = c(Before = blue, After = alarm_colour))
}
