#' @rdname condshm-plots
#' @export
autoplot.condshm_mean <- function(object, sensors = NULL, ...) {
  object <- open_method(object, ...)
  draw_means(object, weather_sensors(object, sensors))
}

# Each curve with its partial residuals.
draw_means <- function(model, sensors) {
  curves <- banded_curves(model)
  terms <- unique(curves$term)
  curves <- curves[curves$sensor %in% sensors, ]
  dots <- partial_residuals(model, curves)
  # A factor's levels are numbered along the axis, and named in the panel's title.
  titles <- vapply(terms, function(term) {
    levels <- unique(without_missing(curves[["label"]][curves$term == term]))
    key <- if (length(levels) > 0) paste0(": ", list_of(paste(seq_along(levels), levels), 4))
    wrap_label(paste0(term, key), if (length(terms) > 2) 14 else 30)
  }, "")
  labelled <- function(table) {
    table$term <- factor(table$term, terms, titles)
    table$sensor <- sensor_labels(table$sensor, sensors, units_of(model), 18)
    table
  }
  curves <- labelled(curves)
  facets <- if (length(terms) == 1) {
    facet_wrap(vars(.data$sensor), scales = "free_y")
  } else {
    facet_grid(vars(.data$sensor), vars(.data$term), scales = "free")
  }
  is_surface <- !is.na(curves[["by"]] %||% rep(NA, nrow(curves)))
  ggplot(curves[!is_surface, ], aes(.data$value, .data$mean)) +
    geom_point(data = labelled(dots), size = 0.2, colour = "grey65") +
    geom_ribbon(aes(ymin = .data$lower, ymax = .data$upper), fill = colours[["sky"]], alpha = 0.5) +
    geom_line(colour = colours[["blue"]], linewidth = 0.6) +
    (if (any(is_surface)) {
      list(
        geom_line(
          aes(colour = in_order(.data$by), linetype = in_order(.data$by)), curves[is_surface, ]
        ),
        scale_linetype_manual(NULL, values = rep_len(line_types, sum(is_surface))),
        scale_colour_manual(NULL, values = palette_for(length(unique(curves$by[is_surface]))))
      )
    }) +
    facets +
    labs(
      x = if (length(terms) == 1) with_units(titles, units_of(model)), y = "Conditional mean",
      subtitle = attr(sensors, "note")
    ) +
    plot_theme() +
    theme(strip.text.y = element_text(angle = 0))
}

#' @rdname condshm-plots
#' @export
autoplot.condshm_cov <- function(object, type = c("correlation", "tuning"), at = NULL,
                                 sensors = NULL, ...) {
  object <- open_method(object, ...)
  if (check_choice(type, "type") == "tuning") return(draw_tuning(object[["tuning"]]))
  first <- plain_columns(object)[[1]]
  at <- at %||% signif(unname(stats::quantile(first, c(0.05, 0.5, 0.95), na.rm = TRUE)), 3)
  points <- slice_points(object, at)
  sensors <- choose_sensors(
    sensors, sensors_of(object), correlation_changes(object), "whose correlations change most"
  )
  p <- length(sensors)
  # Long names stand once, with numbers that the columns repeat.
  is_long <- max(nchar(sensors)) > 10
  rows <- if (is_long) paste0(wrap_label(sensors, 44), " [", seq_len(p), "]") else sensors
  columns <- if (is_long) seq_len(p) else sensors
  labels <- do.call(paste, c(Map(paste, names(points), lapply(points, format_number)), sep = ", "))
  cells <- data.frame(
    row = in_order(rows, rev(rows)), column = in_order(rep(columns, each = p)),
    panel = in_order(rep(labels, each = p^2)),
    correlation = as.vector(
      predict(object, list2DF(points), type = "correlation")[sensors, sensors, ]
    )
  )
  numbers <- geom_text(aes(label = sprintf("%.2f", .data$correlation)), size = 2.4)
  ggplot(cells, aes(.data$column, .data$row, fill = .data$correlation)) +
    geom_tile() +
    (if (p <= 8 - 4 * is_long) numbers) +
    scale_fill_gradient2(
      "Correlation",
      low = "#4393C3", high = "#D6604D", limits = c(-1.0001, 1.0001)
    ) +
    facet_wrap(vars(.data$panel)) +
    ggplot2::coord_fixed(expand = FALSE) +
    labs(x = NULL, y = NULL, subtitle = attr(sensors, "note")) +
    plot_theme(thin_labels = FALSE) +
    theme(axis.text.x = element_text(angle = 90, hjust = 1, vjust = 0.5))
}

draw_tuning <- function(tuning) {
  if (is.null(tuning)) {
    stop_condshm("argument",
      "The bandwidth was given, so there is no curve.", i = "Fit with `bandwidth = NULL`."
    )
  }
  tuning <- tuning[is.finite(tuning$log_likelihood), ]
  tuning$curve <- in_order(tuning$curve)
  tuning$loss <- tuning$log_likelihood - stats::ave(tuning$log_likelihood, tuning$curve, FUN = max)
  few <- nlevels(tuning$curve) <= 21
  ggplot(tuning, aes(.data$bandwidth, .data$loss, group = .data$curve)) +
    geom_line(colour = colours[["blue"]], alpha = if (few) 1 else 0.3) +
    geom_point(data = tuning[tuning$chosen, ], colour = colours[["red"]], size = 2) +
    scale_x_log10(labels = plain_numbers) +
    (if (few) facet_wrap(vars(.data$curve), scales = "free_x")) +
    labs(x = "Bandwidth", y = "Held-out log-likelihood\nper row, from the best") +
    plot_theme()
}

#' @rdname condshm-plots
#' @export
autoplot.condshm_pca <- function(object, type = c("values", "loadings"), components = 1:3,
                                 sensors = NULL, ...) {
  object <- open_method(object, ...)
  type <- check_choice(type, "type")
  for (component in components) check_whole(component, "components", 1, max_sensors)
  table <- as.data.frame(object)
  along <- names(table)[1]
  if (type == "values") {
    count <- nlevels(table$component)
    table <- droplevels(table[table$sensor == table$sensor[1] & as.integer(table$component) <= 8, ])
    drawing <- ggplot(table, aes(.data[[along]], .data$eigenvalue)) +
      scale_y_log10(labels = plain_numbers) +
      labs(y = "Eigenvalue", subtitle = if (count > 8) paste("The first 8 of", count, "components"))
  } else {
    table <- droplevels(table[as.integer(table$component) %in% components, ])
    weight <- tapply(table$loading^2, table$sensor, sum)
    sensors <- choose_sensors(sensors, names(weight), weight, "with the largest loadings")
    table <- table[table$sensor %in% sensors, ]
    table$sensor <- sensor_labels(table$sensor, sensors, NULL, 20)
    drawing <- ggplot(table, aes(.data[[along]], .data$loading)) +
      geom_hline(yintercept = 0, colour = "grey60") +
      facet_wrap(vars(.data$sensor)) +
      labs(y = "Loading", subtitle = attr(sensors, "note"))
  }
  drawing +
    geom_line(aes(colour = .data$component, linetype = .data$component)) +
    scale_linetype_manual(NULL, values = rep_len(line_types, nlevels(table$component))) +
    scale_colour_manual(NULL, values = palette_for(nlevels(table$component))) +
    labs(x = with_units(along, units_of(object$covariance))) +
    plot_theme() +
    theme(legend.position = "right")
}

weather_sensors <- function(model, sensors) {
  weight <- \() explained_variance(model)$explained
  choose_sensors(sensors, sensors_of(model), weight(), "that the confounders move most")
}

# How much each sensor's correlations change along the confounders.
correlation_changes <- function(model) {
  p <- sensor_count(model)
  correlations <- stack_correlations(model$covariance$field$sigma, p)
  rowSums(matrix(rowMeans((correlations - rowMeans(correlations))^2), p))
}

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
