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

# A run's chart, above the evidence for lasting change and the status.

status_colours <- c(
  "in control" = "#0072B2", degraded = "#999999", warning = "#E69F00", "no data" = "#000000",
  alarm = "#D7191C"
)

# `frame` has the rows to draw.
draw_verdict <- function(run, frame, marks) {
  clock <- marks$clock
  panels <- in_order(c(
    "Has something just happened? The MEWMA statistic, and its limit",
    "Has a sensor moved for good? Its z over the threshold, which must pass 1"
  ))
  chart <- chart_lines(stats::setNames(list(frame), panels[1]), clock)
  evidence <- evidence_lines(run, range(frame$time))
  bottom <- 0.1
  evidence$value <- pmax(evidence$value, 1.6 * bottom)
  heights <- data.frame(
    panel = panels, low = c(chart$heights[1], bottom),
    high = c(chart$heights[2], 1.5 * max(2, evidence$value))
  )
  in_panel <- \(table) cbind(table, panel = rep(panels[2], nrow(table)))
  named <- evidence[evidence$has_changed & evidence$is_peak, ]
  named <- utils::head(named[order(-named$value), ], 4)
  # Each name stands a line below the one before, if their peaks are closer than that.
  line <- seq_len(nrow(named)) * log(heights$high[2] / bottom) / 11
  named$value <- exp(cummin(log(named$value) + line) - line)
  spells <- status_spells(run, range(frame$time), bottom)
  chart$lines$panel <- in_order(chart$lines$panel, panels)
  chart$limits$panel <- panels[1]

  ggplot(chart$lines, aes(.data$time, .data$value)) +
    time_layers(marks, heights) +
    chart_layers(chart) +
    geom_hline(aes(yintercept = .data$low), heights, colour = NA, na.rm = TRUE) +
    geom_hline(aes(yintercept = .data$high), heights, colour = NA, na.rm = TRUE) +
    geom_line(
      aes(group = .data$sensor), in_panel(evidence), na.rm = TRUE, linewidth = 0.4,
      colour = ifelse(evidence$has_changed, "black", "grey65")
    ) +
    geom_label(
      aes(label = .data$sensor), in_panel(named), size = 2.8, hjust = 1,
      label.padding = unit(0.1, "lines")
    ) +
    geom_hline(aes(yintercept = .data$y), in_panel(data.frame(y = 1)), colour = limit_colour) +
    geom_segment(
      aes(xend = .data$end, yend = .data$value, colour = .data$status),
      in_panel(spells), linewidth = 6
    ) +
    # ggplot2 4 warns of a manual scale that nothing uses, as in a run without rows.
    (if (nrow(spells) > 0) scale_colour_manual("Status", values = status_colours)) +
    scale_y_log10(labels = plain_numbers, expand = c(0, 0)) +
    facet_wrap(vars(.data$panel), ncol = 1, scales = "free_y") +
    labs(y = NULL, subtitle = describe_shown_changes(run, range(frame$time))) +
    plot_theme()
}

# Each sensor's largest z over its threshold, for those of the blocks between `ends` that show.
evidence_lines <- function(run, ends) {
  lines <- data.frame(run$standings[c("sensor", "time")], value = run$standings$evidence)
  lines <- lines[lines$time >= ends[1] & lines$time <= ends[2] & is.finite(lines$value), ]
  shown <- lapply(split(seq_len(nrow(lines)), in_order(lines$sensor)), function(rows) {
    if (length(rows) > 1) rows[extreme_rows(lines$time[rows], lines$value[rows], 300)]
  })
  lines <- lines[unlist(shown), ]
  lines$has_changed <- lines$sensor %in% run$changes$sensor[run$changes$kind %in% level_kinds]
  lines$is_peak <- lines$value == stats::ave(lines$value, lines$sensor, FUN = \(x) max(x, 0))
  replace(lines, "time", list(axis_time(lines$time, clock_of(run))))
}

status_spells <- function(run, ends, height) {
  time <- run$rows$time
  rows <- which(time >= ends[1] & time <= ends[2])
  spells <- rle(row_statuses(run, rows))
  last <- cumsum(spells$lengths)
  at <- \(own) axis_time(time[rows[pmin(own, length(rows))]], clock_of(run))
  list2DF(list(
    time = at(last - spells$lengths + 1), end = at(last + 1), value = rep(height, length(last)),
    status = in_order(spells$values, names(status_colours))
  ))
}

# The steps and creep between `ends`, and those still open from before, in a sentence.
describe_shown_changes <- function(run, ends) {
  table <- change_table(run)
  is_shown <- table$raised <= ends[2] & !(table$closed < ends[1]) %in% TRUE
  table <- table[is_shown & table$kind %in% level_kinds, ]
  if (nrow(table) == 0) return(NULL)
  open <- unique(table$sensor[table$outcome == "open"])
  text <- paste0(
    "Moved: ", list_of(unique(table$sensor), 4), ", from ",
    format_time(min(table$onset), clock_of(run)), " on. Still open: ",
    if (length(open) > 0) list_of(open, 4) else "none", "."
  )
  paste(strwrap(text, 65), collapse = "\n")
}
