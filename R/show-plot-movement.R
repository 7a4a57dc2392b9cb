#' @rdname condshm-plots
#' @export
autoplot.condshm_movement <- function(object, sensors = NULL, ...) {
  details <- plot_details(object, "movement", ...)
  clock <- details$clock
  paths <- lapply(details$paths[unique(object$sensor)], running_total, details$breaks)
  paths <- Filter(\(path) nrow(path) > 1, paths)
  check_drawn(length(paths))
  clearness <- vapply(paths, \(path) max(abs(path$total) / max(path$reach, 1e-300)), 1)
  # Each sensor takes two panels.
  sensors <- choose_sensors(sensors %||% head(names(sort(-clearness)), 3), names(paths))
  record <- take(details$record, in_span(details$record$time, range(details$breaks)))
  labels <- rep(with_units(sensors, details$units), each = 2)
  panels <- in_order(wrap_label(paste0(labels, c(": as measured", ": irreversible")), 30))
  cause <- details$cause %||% "the weather"
  kinds <- c(glue("From {cause} alone"), "Reading", "Movement, with its 95% band")
  lines <- bind_each(function(weather, x, panel) {
    line_table(record$time, setNames(list(weather, x), kinds[1:2]), panel, clock)
  }, record$weather[sensors], record$x[sensors], panels[c(TRUE, FALSE)])
  moved <- on_axis(clock = clock, bind_each(function(path, panel) {
    widest <- 3.5 * max(details$width, median(diff(path$time)))
    path <- new_table(path, piece = cumsum(diff(c(-Inf, path$time)) > widest), panel)
    steps <- which(path$has_step)
    path[sort(union(thin_rows(seq_len(nrow(path)), 800), c(steps, steps - 1))), ]
  }, paths[sensors], panels[c(FALSE, TRUE)]))
  band <- aes(.data$time, ymin = .data$total - .data$reach, ymax = .data$total + .data$reach)
  new_plot(
    lines, aes(.data$time, .data$value, colour = .data$what), y = "In the sensor's units",
    caption = "A triangle marks a step, and a break a gap in the readings."
  ) +
    time_layers(time_marks(clock, record$time, NULL, NULL, details$events, TRUE)) +
    line_layers(lines, 0.3, 0.7) +
    geom_ribbon(
      aes(group = .data$piece, !!!band), moved, fill = colours[["sky"]], alpha = 0.4,
      inherit.aes = FALSE
    ) +
    geom_line(aes(y = .data$total, group = .data$piece, colour = kinds[3]), moved) +
    geom_point(aes(y = .data$total), moved[moved$has_step, ], colour = alarm_colour, shape = 17) +
    scale_colour_manual(
      NULL, values = setNames(story_colours, kinds),
      limits = c(intersect(kinds, lines$what), kinds[3])
    ) +
    facet_panels(min(2, length(sensors)))
}

# A path between the first and last of `breaks`, with its `total` over all the periods. Their
# variances are simply added.
running_total <- function(path, breaks) {
  at <- period_blocks(breaks, path$time)
  blocks <- intersect(at[1]:max(at), seq_along(path$time))
  period <- findInterval(blocks, at, left.open = TRUE)
  summed <- function(values) {
    earlier <- c(0, 0, cumsum(ifelse(diff(at) > 0, values[at[-1]], 0)))
    earlier[period + 1] + (period > 0) * values[blocks]
  }
  new_table(
    time = path$time[blocks], total = summed(path$total),
    has_step = path$has_step[blocks] & period > 0,
    reach = errors_for_95 * sqrt(summed(path$total_variance))
  )
}

#' @rdname condshm-plots
#' @export
autoplot.condshm_outlook <- function(object, sensors = NULL, ...) {
  details <- plot_details(object, "outlook", ...)
  paths <- Filter(\(path) length(path$time) > 1, details$paths)
  check_drawn(length(paths))
  sensors <- sensors %||% c(object$sensor, names(paths))[1]
  check_one_sensor(sensors, names(paths))
  clock <- details$clock
  span <- speed_span(clock, details$width / 40)
  unit <- sub("^$", "unit", unit_text(sensors, details$units, "%s"))
  panels <- in_order(c(
    glue("Movement ({unit})"), glue("Velocity ({unit} per {names(span)})"),
    glue("Inverse velocity ({names(span)}s per {unit})")
  ))
  failure <- details$failures[[sensors]]
  now <- max(paths[[sensors]]$time)
  # Twice the span of the line, which would otherwise be lost in a corner.
  path <- seen_path(paths[[sensors]], now - 2 * (now - c(failure$line$start, -Inf)[1]))
  some <- path[thin_rows(seq_len(nrow(path)), 60), ]
  velocity <- diff(some$median) / diff(some$time) * span
  inverse <- 1 / (velocity * sign(sum(velocity)))
  inverse[inverse < 0 | inverse > 5 * median(abs(inverse))] <- NA
  in_panel <- \(k, time, value) on_axis(new_table(panel = panels[k], time, value), clock)
  middles <- some$time[-1] - diff(some$time) / 2
  times <- list(path$time, middles, middles)
  points <- bind_each(in_panel, 1:3, times, list(path$seen, velocity, inverse))
  new_plot(points[is.finite(points$value), ], aes(.data$time, .data$value)) +
    (if (!is.null(failure$line)) failure_layers(failure, now, span, in_panel, clock)) +
    geom_point(size = 1) +
    forecast_layers(details, sensors, panels[1]) +
    facet_panels(1) +
    labs(x = time_label(clock, path$time), y = NULL, title = sensors)
}

# The blocks since a time, with the movement that was `seen` in each.
seen_path <- function(path, from) {
  seen <- path$value - path$level + path$total
  table <- new_table(time = path$time, value = path$total, seen, median = path$value)
  take(table, path$time >= from)
}

# The fitted line down to zero, the time of failure, and its window.
failure_layers <- function(failure, now, span, in_panel, clock) {
  line <- failure$line
  times <- failure$times
  ends <- c(line$start, now + line$left)
  last <- fill_missing(times[3], 2 * times[1] - times[2] + line$left)
  window <- new_table(start = times[2], end = last, low = -Inf, high = Inf)
  caveat <- if (is.na(times[3])) ", which is still open at its end"
  fitted <- in_panel(3, ends, line$slope * (ends - ends[2]) / span)
  list(
    shade_layer(on_axis(window, clock), fill = alarm_colour, alpha = 0.12),
    moment_layer(times[1], clock),
    geom_line(data = fitted, colour = alarm_colour),
    labs(caption = glue("Red: the time of failure and its window{caveat}."))
  )
}

# The triggers that some `sensors` are near or are moving towards, on the scale of their movement,
# and the way there.
forecast_layers <- function(details, sensors, panels) {
  sides <- details$sides[details$sides$sensor %in% sensors & !is.na(details$sides$room), ]
  if (NROW(sides) == 0) return(NULL)
  each <- \(field, summarise) vapply(fields_of(details$paths[sides$sensor], field), summarise, 1)
  sides[c("time", "value")] <- list(each("time", max), each("total", last_of))
  # A level that is far away would flatten the line, and a time that is far ahead would squeeze it.
  is_near <- abs(sides$room) < 2 * each("total", range_width)
  sides$end <- pmin(sides$reached, sides$time + each("time", range_width) / 3)
  sides$bound <- sides$value + sides$sign * sides$room
  sides$until <- sides$value + sides$sign * sides$room *
    (sides$end - sides$time) / (sides$reached - sides$time)
  sides <- on_axis(new_table(sides, panel = panels[match(sides$sensor, sensors)]), details$clock)
  ways <- sides[!is.na(sides$until), ]
  ends <- aes(xend = .data$end, yend = .data$until)
  list(bound_layer(sides[is_near, ]), geom_segment(ends, ways, linetype = "dotted", colour = blue))
}

# What has moved of some `sensors` since `from`, with their triggers and forecasts.
draw_attention <- function(details, sensors, from) {
  panels <- sensor_labels(sensors, sensors, details$units, 34)
  lines <- bind_each(function(path, panel) {
    path <- seen_path(path, from)
    new_table(path[thin_rows(seq_len(nrow(path)), 400), ], panel)
  }, details$paths[sensors], panels)
  check_drawn(nrow(lines))
  new_plot(on_axis(lines, details$clock), aes(.data$time, .data$value)) +
    geom_point(aes(y = .data$seen), size = 0.6, colour = "grey45") +
    geom_line(colour = blue, linewidth = 0.7) +
    forecast_layers(details, sensors, panels) +
    facet_panels(1 + (length(sensors) > 3)) +
    labs(x = time_label(details$clock, lines$time), y = "Movement")
}
