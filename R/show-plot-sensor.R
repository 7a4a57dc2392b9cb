# One channel close up: a sensor against the weather and its reference, or raw readings.

level_colours <- c(warning = "#B36B00", alarm = "#D7191C")

# By default the sensor that matters most, from well before its change.
draw_sensor <- function(run, sensor, events, phase1, from, to) {
  clock <- clock_of(run)
  verdict <- run_verdict(run)
  sensor <- sensor %||% all_sensors(run)[which.max(sensor_weights(run, verdict$episodes))]
  check_one_sensor(sensor, all_sensors(run))
  open <- bind_tables(verdict[c("open", "sudden")])
  onsets <- open$onset[involves(open, sensor)]
  frame <- sensor_stories(run, sensor, phase1)$frame
  is_shown <- in_window(frame$time, from, to, clock)
  if (is.null(c(from, to))) is_shown <- frame$time >= window_start(run, onsets)
  if (!any(is_shown)) stop_condshm("size", "The run has no rows to draw.")
  frame <- frame_rows(frame, which(is_shown))

  cause <- cause_of(run)
  panels <- c(
    paste("As measured, and as", cause, "alone predicts"), paste("Change, with", cause, "taken out")
  )
  series <- lapply(frame[c("expected", "x", "change")], `[[`, sensor)
  names(series) <- c(paste("Expected from", cause), "Measured", "Change")
  lines <- story_lines(frame$time, series, in_order(panels[c(1, 1, 2)]), clock)
  onsets <- onsets[onsets >= frame$time[1] & onsets <= max(frame$time)]
  zero <- data.frame(panel = in_order(panels[2], panels), value = 0)
  ggplot(lines, aes(.data$time, .data$value)) +
    time_layers(time_marks(clock, frame$time, NULL, events, run$events, TRUE)) +
    geom_hline(aes(yintercept = .data$value), zero, colour = "grey45") +
    onset_layer(onsets, clock) +
    geom_line(
      aes(group = interaction(.data$piece, .data$what), colour = .data$what, linewidth = .data$what)
    ) +
    geom_point(aes(colour = .data$what), lines[lines$alone, ], size = 0.8) +
    trigger_layers(run, sensor, c(reading = panels[1], change = panels[2]), lines) +
    scale_colour_manual(NULL, values = c("#F2B950", "black", colours[["blue"]]), drop = FALSE) +
    scale_linewidth_manual(NULL, values = c(0.9, 0.3, 0.35), drop = FALSE) +
    facet_wrap(vars(.data$panel), ncol = 1, scales = "free_y", drop = FALSE) +
    labs(y = wrap_label(with_units(sensor, units_of(run)), 40)) +
    plot_theme() +
    theme(legend.box = "vertical", legend.margin = ggplot2::margin())
}

# Two weeks before the first of `onsets`, or half as long as it has lasted. Without any, a month.
window_start <- function(run, onsets) {
  block <- block_width(model_of(run))
  end <- latest_time(run)
  if (length(onsets) == 0) return(end - 30 * block)
  min(onsets) - max(14 * block, (end - min(onsets)) / 2)
}

story_lines <- function(time, series, panels, clock) {
  lines <- do.call(rbind, lapply(seq_along(series), function(i) {
    line <- line_table(time, series[[i]], clock, slots = 600)
    line$what <- in_order(rep(names(series)[i], nrow(line)), names(series))
    line$panel <- rep(panels[i], nrow(line))
    line
  }))
  if (nrow(lines) == 0) stop_condshm("size", "The run has no readings to draw.")
  lines$time <- axis_time(lines$time, clock)
  lines
}

onset_layer <- function(onsets, clock) {
  onsets <- data.frame(time = axis_time(unique(onsets), clock))
  geom_vline(aes(xintercept = .data$time), onsets, colour = alarm_colour, linewidth = 0.4)
}

# Each level as a dashed line, with the room that is left. `panels` is named by what they watch.
# Levels that are further from the `lines` than those are high would flatten them, and go in the
# caption.
trigger_layers <- function(run, channel, panels, lines) {
  run$triggers <- limiting_triggers(run)[limiting_triggers(run)$sensor == channel, ]
  if (NROW(run[["triggers"]]) == 0) return(NULL)
  sides <- trigger_room(run)
  sides$label <- paste0(sides$level, ": ", describe_room(sides, units_of(run)))
  is_near <- unlist(Map(function(on, bound) {
    ends <- cpp_range(lines$value[lines$panel %in% panels[on]])
    isTRUE(ends[1] <= ends[2] && abs(bound - mean(ends)) <= 1.5 * diff(ends))
  }, sides$on, sides$bound))
  others <- sides[!is_near, ]
  sides <- sides[is_near, ]
  sides$panel <- in_order(unname(panels[sides$on]), unname(panels))
  sides$time <- rep(min(lines$time), nrow(sides))
  colour <- unname(level_colours[sides$level])
  list(
    geom_hline(aes(yintercept = .data$bound), sides, colour = colour, linetype = "dashed"),
    geom_label(
      aes(y = .data$bound, label = .data$label), sides, colour = colour, hjust = 0, size = 3,
      label.padding = unit(0.12, "lines")
    ),
    scale_y_continuous(expand = expansion(0.1)),
    if (nrow(others) > 0) labs(caption = paste0(others$words, ", ", others$label, collapse = "\n"))
  )
}

describe_room <- function(sides, units) {
  size <- sized(abs(sides$room), sides$sensor, units)
  words <- ifelse(sides$room < 0, paste("passed by", size), paste(size, "left"))
  replace(words, is.na(sides$room), "no reading")
}

# The raw readings of some channels, with their open faults shaded up to `until`.
draw_channels <- function(run, channels, since, until = run_end(run)) {
  clock <- clock_of(run)
  sensors <- setdiff(channels, names(first_model(run)$frame$z))
  known <- phase1_frame(first_model(run))
  known$time <- phase1_times(first_model(run), known$time)
  known <- frame_rows(known, seq_len(rows_before(known, run_start(run))))
  frame <- bind_frames(list(with_sensors(known, sensors), raw_rows(run, sensors = sensors)))
  frame <- frame_rows(frame, which(frame$time >= window_start(run, since)))
  labels <- sensor_labels(channels, channels, units_of(run), 60)
  lines <- story_lines(frame$time, c(frame$x, frame$z)[channels], labels, clock)
  faults <- run_faults(run)
  faults <- faults[faults$open & faults$channel %in% channels, ]
  shaded <- data.frame(
    panel = labels[match(faults$channel, channels)], start = faults$start, end = faults$end
  )
  if (until > run_end(run)) shaded <- data.frame(panel = labels, start = since, end = until)
  shaded[c("start", "end")] <- lapply(shaded[c("start", "end")], axis_time, clock)
  panel <- if (length(channels) == 1) c(reading = levels(labels))
  ggplot(lines, aes(.data$time, .data$value)) +
    geom_rect(
      aes(xmin = .data$start, xmax = .data$end, ymin = -Inf, ymax = Inf), shaded,
      fill = colours[["orange"]], alpha = 0.25, inherit.aes = FALSE
    ) +
    geom_point(size = 0.25) +
    (if (length(channels) == 1) trigger_layers(run, channels, panel, lines)) +
    facet_wrap(vars(.data$panel), ncol = 1, scales = "free_y", drop = FALSE) +
    labs(x = time_label(clock, frame$time), y = "Reading") +
    plot_theme()
}

# One sensor's residuals before and after a change of its scatter, response or correlation.

draw_behaviour <- function(run, sensor) {
  table <- change_table(run)
  table <- table[table$kind %in% behaviour_kinds, ]
  table <- table[order(table$outcome != "open", -table$raised), ]
  if (!is.null(sensor)) {
    check_one_sensor(sensor, all_sensors(run))
    table <- table[involves(table, sensor), ]
  }
  if (nrow(table) == 0) {
    stop_condshm("size", "There is no change of scatter, response or correlation to draw.")
  }
  change <- table[1, ]
  sensors <- Filter(\(name) involves(change, name), all_sensors(run))
  sensors <- union(sensor, sensors)
  clock <- clock_of(run)
  frame <- sensor_stories(run, sensors)$frame
  width <- behaviour_width(run$chart)
  reach <- 30 * width
  end <- min(change$onset + reach, change$closed, na.rm = TRUE)
  frame <- frame_rows(
    frame, thin_rows(which(frame$time >= change$onset - reach & frame$time <= end), 3000)
  )
  # About each block's mean, since wandering is not the question here.
  block <- frame$time %/% width
  within <- \(name) frame$change[[name]] -
    stats::ave(frame$change[[name]], block, FUN = \(own) mean(own, na.rm = TRUE))
  confounder <- utils::head(spec_of(run)$plain, 1)
  against <- c(frame$z[confounder], stats::setNames(lapply(sensors[-1], within), sensors[-1]))
  if (clock$kind == "datetime") {
    local <- as.POSIXlt(.POSIXct(frame$time, shown_zone(clock)))
    against[["the hour of the day"]] <- local$hour + local$min / 60
  }
  if (length(against) == 0) against <- list("the row" = frame$time)
  period <- in_order(ifelse(frame$time < change$onset, "Before", "After"), c("Before", "After"))
  points <- stats::na.omit(data.frame(
    panel = in_order(rep(paste("Against", names(against)), lengths(against))), period,
    x = unlist(against, use.names = FALSE), y = within(sensors[1])
  ))
  ggplot(points, aes(.data$x, .data$y, colour = .data$period)) +
    geom_hline(yintercept = 0, colour = "grey45") +
    geom_point(size = 0.5, alpha = 0.5, show.legend = FALSE) +
    ggplot2::facet_grid(vars(.data$period), vars(.data$panel), scales = "free_x") +
    scale_colour_manual(values = c(Before = colours[["blue"]], After = alarm_colour)) +
    labs(
      x = NULL,
      y = wrap_label(
        paste(with_units(sensors[1], units_of(run)), "less its prediction, about the day's mean"),
        32
      ),
      subtitle = wrap_label(describe_changes(change, clock, units_of(run)), 70)
    ) +
    plot_theme()
}
