#' @rdname condshm-plots
#' @export
autoplot.condshm_run <- function(object,
                                 type = c(
                                   "chart", "contributions", "series", "sensor", "behaviour"
                                 ),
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
  if (type == "behaviour") return(draw_behaviour(object, sensors))
  if (type != "chart" || !is.null(sensors)) {
    sensors <- choose_sensors(
      sensors, all_sensors(object), sensor_weights(object), "that have changed most"
    )
  }
  timeline <- if (type == "series") {
    run_timeline(object, phase1, c(sensors), "corrected")
  } else {
    run_timeline(object, phase1 && type == "chart")
  }
  rows <- which(in_window(timeline$frame$time, from, to, clock))
  if (length(rows) == 0) stop_condshm("size", "The run has no rows to draw.")
  frame <- frame_rows(timeline$frame, rows)
  marks <- time_marks(
    clock, frame$time, timeline$boundary, events, object$events, !is.null(c(from, to))
  )
  switch(type,
    chart = draw_verdict(object, frame, marks),
    contributions = draw_contributions(object, rows, frame, sensors, marks),
    series = draw_reconstruction(model_of(object), frame, sensors, marks)
  )
}

draw_contributions <- function(run, rows, frame, sensors, marks) {
  parts <- contributions(run)
  lines <- do.call(rbind, lapply(sensors, function(sensor) {
    line <- line_table(frame$time, parts[rows, sensor], marks$clock, slots = 1000)
    line$limit <- frame$limit[match(line$time, frame$time)]
    line$sensor <- sensor_labels(rep(sensor, nrow(line)), sensors, NULL, 36)
    line
  }))
  lines$time <- axis_time(lines$time, marks$clock)
  ggplot(lines, aes(.data$time, .data$value)) +
    time_layers(marks) +
    limit_layer(lines, data.frame(limit = frame$limit[1]), 0.4) +
    geom_line(aes(group = .data$piece), linewidth = 0.3, colour = colours[["blue"]]) +
    facet_wrap(vars(.data$sensor), ncol = min(2, ceiling(sqrt(length(sensors) / 2)))) +
    labs(y = "Contribution to the statistic", subtitle = attr(sensors, "note")) +
    plot_theme() +
    theme(panel.spacing.x = unit(1.5, "lines"))
}
