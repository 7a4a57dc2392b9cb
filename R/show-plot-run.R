#' @rdname condshm-plots
#' @export
autoplot.condshm_run <- function(object,
                                 type = c("chart", "contributions", "series", "sensor", "behaviour",
                                          "response"),
                                 events = NULL, phase1 = TRUE, sensors = NULL, from = NULL,
                                 to = NULL, ...) {
  run <- open_method(object, ...)
  if (inherits(type, c("POSIXt", "Date")) || is_iso_text(type)) {
    return(autoplot(run, from = type, to = to %||% events, phase1 = phase1, sensors = sensors))
  }
  type <- check_choice(type)
  check_flag(phase1)
  if (type == "sensor") return(draw_sensor(run, sensors, events, phase1, from, to))
  if (type == "behaviour") return(draw_behaviour(run, sensors))
  sensors <- choose_sensors(sensors, all_sensors(run), sensor_weights(run), "that changed most")
  if (type == "response") return(draw_response(run, sensors, from, to))
  is_series <- type == "series"
  frame <- run_timeline(run, phase1 && type != "contributions", if (is_series) c(sensors))
  if (type == "contributions") frame$parts <- matrix_columns(contributions(run))[sensors]
  is_shown <- in_window(frame$time, from, to, run)
  has_window <- !is.null(c(from, to))
  if (type == "chart" && !has_window && run_size(run) > 1) {
    # A quarter of the width is enough to show how Phase I looked.
    is_shown <- frame$time >= run_start(run) - (run_end(run) - run_start(run)) / 3
  }
  check_drawn(sum(is_shown))
  frame <- take(frame, is_shown)
  boundary <- baseline_end(run) + clock_of(run)$step / 2
  marks <- time_marks(run, frame$time, boundary, events, run$events, has_window)
  if (type == "chart") return(draw_verdict(run, frame, marks))
  if (type == "contributions") return(draw_contributions(frame, sensors, marks))
  draw_series(list(reconstructed = frame$corrected), frame, sensors, marks, units_of(run))
}

draw_contributions <- function(frame, sensors, marks) {
  panels <- sensor_labels(sensors, sensors, NULL, 36)
  lines <- line_table(frame$time, frame$parts, panels, marks$clock, 1000)
  lines$limit <- frame$limit[lines$row]
  new_plot(lines, aes(.data$time, .data$value)) +
    time_layers(marks) +
    limit_layer(lines, data.frame(limit = frame$limit[1]), 0.4) +
    line_layers(lines, 0.3, 0.6, colour = blue) +
    facet_panels(min(2, ceiling(sqrt(length(sensors) / 2))), "fixed") +
    labs(y = "Contribution to the statistic", subtitle = attr(sensors, "note")) +
    theme(panel.spacing.x = unit(1.5, "lines"))
}

# The monitored readings against the first confounder, over the first baseline's curve.
draw_response <- function(run, sensors, from, to) {
  model <- first_model(run)
  name <- intersect(spec_of(model)$plain, names(terms_of(model)))[1]
  if (is.na(name)) stop_condshm("argument", "This baseline has no plain confounder to draw.")
  frame <- usable_rows(run, which(in_window(run$rows$time, from, to, run)), c(sensors))
  points <- bind_each(function(x, panel) {
    own <- new_table(panel, value = frame$z[[name]], mean = x, time = frame$time)
    own[thin_rows(which(!is.na(x + own$value)), 3000), ]
  }, frame$x, sensor_labels(sensors, sensors, units_of(run)))
  check_drawn(nrow(points))
  curves <- mean_curves(model)
  curves$panel <- sensor_labels(curves$sensor, sensors, units_of(run))
  ends <- unique(range(points$time))
  labels <- sub(" 00:00$", "", format_time(ends, run))
  new_plot(
    points, aes(.data$value, .data$mean), x = with_units(name, units_of(run)), y = "Reading",
    subtitle = attr(sensors, "note"), caption = "The black line is the healthy period's curve."
  ) +
    geom_point(aes(colour = .data$time), size = if (frame_size(frame) > 500) 0.4 else 1.3) +
    geom_line(data = curves[curves$term == name & !is.na(curves$panel), ], linewidth = 0.7) +
    scale_colour_gradientn(NULL, colours = cold_to_warm, breaks = ends, labels = labels) +
    facet_panels() +
    theme(legend.position = "right")
}

# A run's chart, above the evidence for lasting change and the status.

status_colours <- c(
  "in control" = "#0072B2", degraded = "#999999", warning = "#E69F00", "no data" = "#000000",
  alarm = "#D7191C"
)

# `frame` has the rows to draw.
draw_verdict <- function(run, frame, marks) {
  panels <- in_order(c(
    "Has something just happened? The MEWMA statistic, and its limit",
    "Has a sensor moved for good? Its z over the threshold, which must pass 1"
  ))
  ends <- range(frame$time)
  in_panel <- \(table) on_axis(new_table(table, panel = panels[2]), run)
  chart <- chart_lines(list(frame), run, panels[1])
  bottom <- 0.1
  evidence <- in_panel(evidence_lines(run, ends, 1.6 * bottom))
  heights <- new_table(
    panel = panels, low = c(chart$heights[1], bottom),
    high = c(chart$heights[2], 1.5 * max(2, evidence$value))
  )
  named <- evidence[order(-evidence$value), ]
  named <- head(named[named$has_changed & !duplicated(named$sensor), ], 4)
  # Each name stands a line below the one before, if their peaks are closer than that.
  line <- seq_len(nrow(named)) * log(heights$high[2] / bottom) / 11
  named$value <- exp(cummin(log(named$value) + line) - line)
  spells <- in_panel(status_spells(run, ends, bottom))
  new_plot(chart$lines, aes(.data$time, .data$value)) +
    time_layers(marks, heights) +
    chart_layers(chart) +
    geom_hline(aes(yintercept = .data$low), heights, colour = NA, na.rm = TRUE) +
    geom_hline(aes(yintercept = .data$high), heights, colour = NA, na.rm = TRUE) +
    geom_line(
      aes(group = .data$sensor), evidence, na.rm = TRUE, linewidth = 0.4,
      colour = ifelse(evidence$has_changed, "black", "grey65")
    ) +
    label_layer(aes(label = .data$sensor), named, hjust = 1) +
    geom_hline(aes(yintercept = .data$y), in_panel(data.frame(y = 1)), colour = limit_colour) +
    geom_segment(
      aes(xend = .data$end, yend = bottom, colour = .data$status), spells, linewidth = 6
    ) +
    # ggplot2 4 warns of a manual scale that nothing uses, as in a run without rows.
    (if (nrow(spells) > 0) scale_colour_manual("Status", values = status_colours)) +
    log_y(expand = c(0, 0)) + facet_panels(1) +
    labs(y = NULL, subtitle = describe_shown_changes(run, ends))
}

# Each sensor's largest z over its threshold, for those of the blocks between `ends` that show.
evidence_lines <- function(run, ends, least) {
  lines <- run$standings[in_span(run$standings$time, ends) & is.finite(run$standings$evidence), ]
  shown <- lapply(split(seq_len(nrow(lines)), in_order(lines$sensor)), function(rows) {
    if (length(rows) > 1) rows[extreme_rows(lines$time[rows], lines$evidence[rows], 300)]
  })
  changed <- run$changes$sensor[run$changes$kind %in% level_kinds]
  lines <- lines[unlist(shown), ]
  # geom_line() sorts by group, and its colours must stay with their rows.
  lines$sensor <- in_order(lines$sensor)
  new_table(lines, value = pmax(lines$evidence, least), has_changed = lines$sensor %in% changed)
}

status_spells <- function(run, ends, height) {
  rows <- which(in_span(run$rows$time, ends))
  time <- run$rows$time[rows]
  gaps <- diff(c(time, tail(time, 1)))
  # An outage has no status.
  is_outage <- gaps > max(block_width(run), 10 * spacing_of(run))
  status <- in_order(row_statuses(run, rows), names(status_colours))
  spells <- runs_of(paste(status, cumsum(is_outage) - is_outage))
  end <- (time + gaps * !is_outage)[spells$last]
  new_table(time = time[spells$first], end, value = height, status = status[spells$first])
}

# The steps and creep between `ends`, and those still open from before, in a sentence.
describe_shown_changes <- function(run, ends) {
  table <- change_table(run)
  is_shown <- table$raised <= ends[2] & ends_of(table) >= ends[1]
  table <- table[is_shown & table$kind %in% level_kinds, ]
  if (nrow(table) == 0) return(NULL)
  moved <- list_of(unique(table$sensor), 4)
  open <- sub("^$", "none", list_of(unique(table$sensor[is_open(table)]), 4))
  since <- format_time(min(table$onset), run)
  wrap_text(glue("Moved: {moved}, from {since} on. Still open: {open}."))
}
