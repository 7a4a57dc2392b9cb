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
  # A factor's levels are numbered along the axis, and named in the panel's title.
  titles <- vapply(terms, function(term) {
    levels <- unique(without_missing(curves$label[curves$term == term]))
    key <- if (length(levels) > 0) paste0(": ", list_of(paste(seq_along(levels), levels), 4))
    wrap_label(paste0(term, key), if (length(terms) > 2) 14 else 30)
  }, "")
  labelled <- function(table) {
    table$term <- factor(table$term, terms, titles)
    table$panel <- sensor_labels(table$sensor, sensors, units_of(model), 18)
    table
  }
  dots <- labelled(partial_residuals(model, curves))
  curves <- labelled(curves)
  curves$by <- in_order(curves$by %||% NA)
  new_plot(
    curves[is.na(curves$by), ], aes(.data$value, .data$mean), subtitle = attr(sensors, "note"),
    x = if (length(terms) == 1) with_units(titles, units_of(model)), y = "Conditional mean"
  ) +
    geom_point(data = dots, size = 0.2, colour = "grey65") +
    geom_ribbon(aes(ymin = .data$lower, ymax = .data$upper), fill = colours[["sky"]], alpha = 0.5) +
    geom_line(colour = blue, linewidth = 0.6) +
    geom_line(aes(colour = .data$by, linetype = .data$by), curves[!is.na(curves$by), ]) +
    line_scales(nlevels(curves$by)) +
    (if (length(terms) == 1) facet_panels() else facet_grid(panel ~ term, scales = "free")) +
    theme(strip.text.y = element_text(angle = 0))
}

#' @rdname condshm-plots
#' @export
autoplot.condshm_cov <- function(object, type = c("correlation", "tuning"), at = NULL,
                                 sensors = NULL, ...) {
  object <- open_method(object, ...)
  if (check_choice(type) == "tuning") return(draw_tuning(object$tuning))
  at <- at %||% signif(quantiles_of(plain_columns(object)[[1]], c(0.05, 0.5, 0.95)), 3)
  points <- list2DF(slice_points(object, at))
  which <- "whose correlations change most"
  sensors <- choose_sensors(sensors, sensors_of(object), correlation_changes(object), which)
  # Long names stand once, with numbers that the columns repeat.
  is_long <- max(nchar(sensors)) > 10
  rows <- if (is_long) glue("{wrap_label(sensors, 44)} [{seq_along(sensors)}]") else sensors
  labels <- do.call(paste, c(Map(paste, names(points), lapply(points, format_number)), sep = ", "))
  cells <- expand.grid(
    row = in_order(rows, rev(rows)), column = in_order(if (is_long) seq_along(rows) else rows),
    panel = in_order(labels)
  )
  cells$value <- c(predict(object, points, type = "correlation")[sensors, sensors, ])
  numbers <- geom_text(aes(label = sprintf("%.2f", .data$value)), size = 2.4)
  new_plot(cells, aes(.data$column, .data$row, fill = .data$value), x = NULL, y = NULL) +
    geom_tile() +
    (if (length(rows) <= 8 - 4 * is_long) numbers) +
    scale_fill_gradient2(
      "Correlation", low = "#4393C3", high = "#D6604D", limits = c(-1, 1) * 1.001
    ) +
    facet_panels(scales = "fixed") +
    coord_fixed(expand = FALSE) +
    labs(subtitle = attr(sensors, "note")) +
    guides(x = guide_axis(angle = 90))
}

draw_tuning <- function(tuning) {
  if (is.null(tuning)) {
    stop_condshm("argument", "The bandwidth was given, so there is no curve. Fit without one.")
  }
  tuning <- tuning[is.finite(tuning$log_likelihood), ]
  tuning$panel <- in_order(tuning$curve)
  tuning$loss <- tuning$log_likelihood - stats::ave(tuning$log_likelihood, tuning$curve, FUN = max)
  few <- nlevels(tuning$panel) <= 21
  new_plot(tuning, aes(.data$bandwidth, .data$loss, group = .data$curve)) +
    geom_line(colour = blue, alpha = if (few) 1 else 0.3) +
    geom_point(data = tuning[tuning$chosen, ], colour = colours[["red"]], size = 2) +
    log_x() +
    (if (few) facet_panels(scales = "free_x")) +
    labs(x = "Bandwidth", y = "Held-out log-likelihood\nper row, from the best")
}

#' @rdname condshm-plots
#' @export
autoplot.condshm_pca <- function(object, type = c("values", "loadings"), components = 1:3,
                                 sensors = NULL, ...) {
  object <- open_method(object, ...)
  for (component in components) check_whole(component, 1, max_sensors, name = "components")
  table <- as.data.frame(object)
  along <- names(table)[1]
  if (check_choice(type) == "values") {
    count <- nlevels(table$component)
    table <- droplevels(table[table$sensor == table$sensor[1] & as.integer(table$component) <= 8, ])
    drawing <- new_plot(table, aes(.data[[along]], .data$eigenvalue)) + log_y() +
      labs(y = "Eigenvalue", subtitle = if (count > 8) glue("The first 8 of {count} components"))
  } else {
    table <- droplevels(table[as.integer(table$component) %in% components, ])
    weight <- tapply(table$loading^2, table$sensor, sum)
    sensors <- choose_sensors(sensors, names(weight), weight, "with the largest loadings")
    table$panel <- sensor_labels(table$sensor, sensors, NULL, 20)
    drawing <- new_plot(table[table$sensor %in% sensors, ], aes(.data[[along]], .data$loading)) +
      geom_hline(yintercept = 0, colour = "grey60") +
      facet_panels(scales = "fixed") +
      labs(y = "Loading", subtitle = attr(sensors, "note"))
  }
  drawing +
    geom_line(aes(colour = .data$component, linetype = .data$component)) +
    line_scales(nlevels(table$component)) +
    labs(x = with_units(along, units_of(object$covariance))) +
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
  if (check_choice(type) == "series") {
    frame <- model_frame(object, NULL)
    frame <- take(frame, in_window(frame$time, from, to, object))
    panels <- list(reconstructed = matrix_columns(reconstruct_frame(object, frame)))
    return(draw_series(panels, frame, sensors, time_marks(object, frame$time), units_of(object)))
  }
  if (length(terms_of(object)) == 0) stop_argument(type, "\"series\" for this method")
  draw_means(object, sensors)
}

# Sensors down, and the original and each of `versions` across.
draw_series <- function(versions, frame, sensors, marks, units = NULL) {
  versions <- c(list(original = frame$x), versions)
  cells <- expand.grid(version = names(versions), sensor = sensors, stringsAsFactors = FALSE)
  titles <- glue("{with_units(cells$sensor, units)}: {cells$version}")
  series <- Map(\(version, sensor) versions[[version]][[sensor]], cells$version, cells$sensor)
  panels <- in_order(wrap_label(titles, 80 %/% length(versions)))
  points <- line_table(frame$time, series, panels, marks$clock, max(300, 3e4 %/% nrow(cells)))
  dots <- geom_point(size = 0.15, colour = "grey25")
  if (length(frame$z) > 0) {
    points$weather <- frame$z[[1]][points$row]
    dots <- list(
      geom_point(aes(colour = .data$weather), size = 0.15),
      scale_colour_gradientn(with_units(names(frame$z)[1], units), colours = cold_to_warm)
    )
  }
  # Free scales: what is left after reconstruction is far smaller than the original.
  new_plot(points, aes(.data$time, .data$value), y = "Reading", subtitle = attr(sensors, "note")) +
    dots + time_layers(marks) + facet_panels(length(versions)) +
    scale_y_continuous(n.breaks = 4) +
    compact_strips()
}

# From dark to light, so that the order survives in grey.
cold_to_warm <- c("#0B2C6B", "#3B6FB0", "#9A9A9A", "#E69F00", "#F5CE4B")
