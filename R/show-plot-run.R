#' @rdname condshm-plots
#' @export
autoplot.condshm_run <- function(object,
                                 type = c("chart", "contributions", "series", "sensor", "behaviour",
                                          "response"),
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
  if (type == "response") return(draw_response(object, sensors, from, to))
  timeline <- if (type == "series") {
    run_timeline(object, phase1, c(sensors), "corrected")
  } else {
    run_timeline(object, phase1 && type == "chart")
  }
  rows <- which(in_window(timeline$frame$time, from, to, clock))
  if (type == "chart" && is.null(c(from, to)) && run_size(object) > 1) {
    # A quarter of the width is enough to show how Phase I looked.
    first <- run_start(object) - (run_end(object) - run_start(object)) / 3
    rows <- rows[timeline$frame$time[rows] >= first]
  }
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
    geom_point(data = lines[lines$alone, ], size = 0.6, colour = colours[["blue"]]) +
    facet_wrap(vars(.data$sensor), ncol = min(2, ceiling(sqrt(length(sensors) / 2)))) +
    labs(y = "Contribution to the statistic", subtitle = attr(sensors, "note")) +
    plot_theme() +
    theme(panel.spacing.x = unit(1.5, "lines"))
}

# The monitored readings against the first confounder, over the first baseline's curve.
draw_response <- function(run, sensors, from, to) {
  model <- first_model(run)
  name <- intersect(spec_of(model)$plain, names(terms_of(model)))[1]
  if (is.na(name)) stop_condshm("argument", "This baseline has no plain confounder to draw.")
  frame <- usable_rows(run, which(in_window(run$rows$time, from, to, clock_of(run))), c(sensors))
  labelled <- \(own) sensor_labels(own, sensors, units_of(run))
  points <- do.call(rbind, lapply(sensors, function(sensor) {
    rows <- thin_rows(which(!is.na(frame$x[[sensor]] + frame$z[[name]])), 3000)
    list2DF(list(
      sensor = labelled(rep(sensor, length(rows))), value = frame$z[[name]][rows],
      mean = frame$x[[sensor]][rows], time = frame$time[rows]
    ))
  }))
  if (nrow(points) == 0) stop_condshm("size", "The run has no readings to draw.")
  curves <- mean_curves(model)
  curves <- curves[curves$term == name & curves$sensor %in% sensors, ]
  ends <- range(points$time)
  ggplot(points, aes(.data$value, .data$mean)) +
    geom_point(aes(colour = .data$time), size = if (frame_size(frame) > 500) 0.4 else 1.3) +
    geom_line(data = replace(curves, "sensor", list(labelled(curves$sensor))), linewidth = 0.7) +
    scale_colour_gradientn(
      NULL, colours = cold_to_warm, breaks = unique(ends),
      labels = sub(" 00:00$", "", format_time(unique(ends), clock_of(run)))
    ) +
    facet_wrap(vars(.data$sensor), scales = "free_y") +
    labs(
      x = with_units(name, units_of(run)), y = "Reading", subtitle = attr(sensors, "note"),
      caption = "The black line is the healthy period's curve."
    ) +
    plot_theme() +
    theme(legend.position = "right")
}
