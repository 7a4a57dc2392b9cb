#' @rdname condshm-plots
#' @export
autoplot.condshm_run <- function(object, type = c("chart", "contributions", "series", "sensor"),
                                 events = NULL, phase1 = TRUE, sensors = NULL, from = NULL,
                                 to = NULL, ...) {
  object <- open_method(object, ...)
  if (inherits(type, c("POSIXt", "Date")) || is_string(type) &&
      grepl(iso_pattern, type, perl = TRUE)) {
    return(autoplot(object, from = type, to = to %||% events, phase1 = phase1, sensors = sensors))
  }
  type <- check_choice(type, "type")
  check_flag(phase1, "phase1")
  clock <- clock_of(object)
  if (type == "sensor") return(draw_sensor(object, sensors, events, phase1, from, to))
  if (type != "chart" || !is.null(sensors)) {
    sensors <- choose_sensors(
      sensors, sensors_of(object), sensor_weights(object), "that have changed most"
    )
  }
  timeline <- run_timeline(object, phase1 && type != "contributions", type == "series")
  rows <- which(in_window(timeline$frame$time, from, to, clock))
  if (length(rows) == 0) stop_condshm("size", "The run has no rows to draw.")
  frame <- frame_rows(timeline$frame, rows)
  marks <- time_marks(
    clock, frame$time, timeline$boundary, events, object$events, !is.null(c(from, to))
  )
  switch(type,
    chart = draw_charts(list(c(frame[c("time", "statistic")], limit = object$chart$limit)), marks),
    contributions = draw_contributions(object, rows, frame$time, sensors, marks),
    series = draw_reconstruction(model_of(object), frame, sensors, marks)
  )
}

draw_contributions <- function(run, rows, time, sensors, marks) {
  parts <- contributions(run)
  lines <- do.call(rbind, lapply(sensors, function(sensor) {
    line <- line_table(time, parts[rows, sensor], marks$clock, slots = 1000)
    line$sensor <- sensor_labels(rep(sensor, nrow(line)), sensors, NULL, 36)
    line
  }))
  lines$time <- axis_time(lines$time, marks$clock)
  ggplot(lines, aes(.data$time, .data$value)) +
    time_layers(marks) +
    geom_hline(yintercept = run$chart$limit, colour = limit_colour, linewidth = 0.4) +
    geom_line(aes(group = .data$piece), linewidth = 0.3, colour = colours[["blue"]]) +
    facet_wrap(vars(.data$sensor), ncol = min(2, ceiling(sqrt(length(sensors) / 2)))) +
    labs(y = "Contribution to the statistic", subtitle = attr(sensors, "note")) +
    plot_theme() +
    theme(panel.spacing.x = unit(1.5, "lines"))
}

# By default the sensor that matters most, from two weeks before its episode.
draw_sensor <- function(run, sensor, events, phase1, from, to) {
  episodes <- alarms(run)
  clock <- clock_of(run)
  sensor <- sensor %||% sensors_of(run)[which.max(sensor_weights(run, episodes))]
  if (length(choose_sensors(sensor, sensors_of(run))) > 1) {
    stop_argument("sensors", "one name", sensor)
  }
  timeline <- run_timeline(run, phase1)
  time <- timeline$frame$time
  own <- episodes[episodes$sensor == sensor & is_active(run, episodes), ]
  since <- if (nrow(own) > 0) as_clock_time(own$onset[1], clock, "onset") else max(time, -Inf)
  lead <- block_width(model_of(run)) * if (nrow(own) > 0) 14 else 30
  rows <- which(in_window(time, from, to, clock) & (!is.null(c(from, to)) | time >= since - lead))
  if (length(rows) == 0) stop_condshm("size", "The run has no rows to draw.")
  frame <- frame_rows(timeline$frame, rows)
  story <- sensor_story(run, frame, sensor, if (nrow(own) > 0) since)
  titles <- c(
    measured = "Measured", expected = "Expected from the weather", corrected = "Corrected"
  )
  panels <- c("As measured and as expected", "Corrected for the weather")
  lines <- do.call(rbind, lapply(names(story), function(name) {
    line <- line_table(frame$time, story[[name]], clock, slots = 600)
    line$what <- in_order(rep(titles[[name]], nrow(line)), titles[c(2, 1, 3)])
    line$panel <- in_order(rep(panels[1 + (name == "corrected")], nrow(line)), panels)
    line
  }))
  lines$time <- axis_time(lines$time, clock)
  marks <- time_marks(clock, frame$time, NULL, events, run$events, TRUE)
  is_shown <- nrow(own) > 0 && since >= frame$time[1] && since <= max(frame$time)
  onset <- data.frame(time = axis_time(since, clock))[is_shown, , drop = FALSE]
  ggplot(lines, aes(.data$time, .data$value)) +
    time_layers(marks) +
    geom_vline(aes(xintercept = .data$time), onset, colour = alarm_colour, linewidth = 0.4) +
    geom_line(
      aes(group = interaction(.data$piece, .data$what), colour = .data$what, linewidth = .data$what)
    ) +
    scale_colour_manual(
      NULL, values = stats::setNames(c("black", "#F2B950", colours[["blue"]]), titles)
    ) +
    scale_linewidth_manual(NULL, values = stats::setNames(c(0.3, 0.9, 0.35), titles)) +
    facet_wrap(vars(.data$panel), ncol = 1, scales = "free_y", drop = FALSE) +
    labs(y = wrap_label(with_units(sensor, units_of(run)), 40)) +
    plot_theme()
}
