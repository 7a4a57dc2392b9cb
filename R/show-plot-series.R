#' @rdname condshm-plots
#' @export
autoplot.condshm_baseline <- function(object, type = c("series", "mean"), sensors = NULL, ...) {
  object <- open_method(object, ...)
  sensors <- choose_sensors(sensors, sensors_of(object))
  if (check_choice(type, "type") == "series") {
    return(draw_reconstruction(object, object$frame, object$frame$time, sensors))
  }
  if (length(terms_of(object)) == 0) stop_argument("type", "\"series\" for this method", type)
  draw_means(object, sensors)
}

draw_reconstruction <- function(baseline, frame, time, sensors, boundary = NULL, events = NULL) {
  features <- reconstruct_frame(baseline, frame)
  panels <- list(reconstructed = \(sensor) features[, sensor])
  draw_series(panels, frame, time, sensors, clock_of(baseline), boundary, events)
}

# Sensors down, the original and each of `panels` (functions of a sensor's name) across.
draw_series <- function(panels, frame, time, sensors, clock, boundary = NULL, events = NULL) {
  panels <- c(list(original = \(sensor) frame$x[[sensor]]), panels)
  cells <- expand.grid(panel = names(panels), sensor = sensors, stringsAsFactors = FALSE)
  colour <- if (length(frame$z) > 0) frame$z[[1]]
  points <- do.call(rbind, Map(function(panel, sensor) {
    values <- panels[[panel]](sensor)
    rows <- extreme_rows(time, values, slots = max(300, 3e4 %/% nrow(cells)))
    list2DF(list(
      time = time[rows], value = values[rows], colour = (colour %||% time)[rows],
      cell = rep(paste0(sensor, ": ", panel), length(rows))
    ))
  }, cells$panel, cells$sensor, USE.NAMES = FALSE))
  points$cell <- in_order(points$cell, paste0(cells$sensor, ": ", cells$panel))
  points$time <- axis_time(points$time, clock)
  dots <- if (is.null(colour)) {
    geom_point(size = 0.15, colour = "grey25")
  } else {
    list(
      geom_point(aes(colour = .data$colour), size = 0.15),
      scale_colour_gradientn(names(frame$z)[1], colours = cold_to_warm)
    )
  }
  # Free scales: what is left after reconstruction is far smaller than the original.
  ggplot(points, aes(.data$time, .data$value)) +
    event_layers(events, clock) +
    dots +
    phase_boundary(boundary, clock) +
    facet_wrap(
      vars(.data$cell),
      ncol = length(panels) * if (nrow(cells) > 20 && length(panels) == 2) 2 else 1,
      scales = "free_y", drop = FALSE
    ) +
    scale_y_continuous(n.breaks = 4) +
    labs(x = time_label(clock, time), y = "Reading") +
    plot_theme() +
    compact_strips()
}

cold_to_warm <- c("#2166AC", "#67A9CF", "#BBBBBB", "#EF8A62", "#B2182B")

compact_strips <- function() {
  theme(
    strip.text = element_text(margin = ggplot2::margin(2, 2, 2, 2)),
    axis.text = element_text(size = 7)
  )
}
