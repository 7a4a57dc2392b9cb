#' @rdname condshm-plots
#' @export
autoplot.condshm_baseline <- function(object, type = c("series", "mean"), sensors = NULL,
                                      from = NULL, to = NULL, ...) {
  object <- open_method(object, ...)
  sensors <- weather_sensors(object, sensors)
  if (check_choice(type, "type") == "series") {
    frame <- model_frame(object, NULL)
    frame <- frame_rows(frame, which(in_window(frame$time, from, to, clock_of(object))))
    frame$corrected <- matrix_columns(reconstruct_frame(object, frame))
    return(draw_reconstruction(object, frame, sensors, time_marks(clock_of(object), frame$time)))
  }
  if (length(terms_of(object)) == 0) stop_argument("type", "\"series\" for this method", type)
  draw_means(object, sensors)
}

draw_reconstruction <- function(baseline, frame, sensors, marks) {
  panels <- list(reconstructed = \(sensor) frame$corrected[[sensor]])
  draw_series(panels, frame, sensors, marks, units_of(baseline))
}

# Sensors down, the original and each of `panels` (functions of a sensor's name) across.
draw_series <- function(panels, frame, sensors, marks, units = NULL) {
  time <- frame$time
  panels <- c(list(original = \(sensor) frame$x[[sensor]]), panels)
  cells <- expand.grid(panel = names(panels), sensor = sensors, stringsAsFactors = FALSE)
  width <- 80 %/% length(panels)
  cells$title <- wrap_label(paste0(with_units(cells$sensor, units), ": ", cells$panel), width)
  colour <- if (length(frame$z) > 0) frame$z[[1]]
  points <- do.call(rbind, Map(function(panel, sensor, title) {
    values <- panels[[panel]](sensor)
    rows <- extreme_rows(time, values, slots = max(300, 3e4 %/% nrow(cells)))
    list2DF(list(
      time = time[rows], value = values[rows], colour = (colour %||% time)[rows],
      cell = rep(title, length(rows))
    ))
  }, cells$panel, cells$sensor, cells$title, USE.NAMES = FALSE))
  points$cell <- in_order(points$cell, cells$title)
  points$time <- axis_time(points$time, marks$clock)
  dots <- if (is.null(colour)) {
    geom_point(size = 0.15, colour = "grey25")
  } else {
    list(
      geom_point(aes(colour = .data$colour), size = 0.15),
      scale_colour_gradientn(with_units(names(frame$z)[1], units), colours = cold_to_warm)
    )
  }
  # Free scales: what is left after reconstruction is far smaller than the original.
  ggplot(points, aes(.data$time, .data$value)) +
    dots +
    time_layers(marks) +
    facet_wrap(vars(.data$cell), ncol = length(panels), scales = "free_y", drop = FALSE) +
    scale_y_continuous(n.breaks = 4) +
    labs(y = "Reading", subtitle = attr(sensors, "note")) +
    plot_theme() +
    compact_strips()
}

# From dark to light, so that the order survives in grey.
cold_to_warm <- c("#0B2C6B", "#3B6FB0", "#9A9A9A", "#E69F00", "#F5CE4B")

compact_strips <- function() {
  theme(
    strip.text = element_text(margin = ggplot2::margin(2, 2, 2, 2)),
    axis.text = element_text(size = 7)
  )
}
