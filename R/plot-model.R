#' @rdname condshm-plots
#' @export
autoplot.condshm_mean <- function(object, sensors = NULL, ...) {
  check_method(object, ...)
  draw_means(object, choose_sensors(sensors, object$spec$sensors))
}

# Each curve with its partial residuals.
draw_means <- function(model, sensors) {
  curves <- mean_curves(model)
  curves <- curves[curves$sensor %in% sensors, ]
  frame <- frame_rows(model$frame, thin_rows(complete_frame_rows(model$frame), 1500))
  residuals <- mean_residuals(model$mean, frame)
  dots <- do.call(rbind, lapply(split(curves, ~ term + sensor, drop = TRUE), function(curve) {
    value <- frame$terms[[curve$term[1]]]
    fitted <- stats::approx(curve$value, curve$mean, value, rule = 2)$y
    data.frame(
      term = curve$term[1], value = value, sensor = curve$sensor[1],
      mean = fitted + residuals[, as.integer(curve$sensor[1])]
    )
  }))
  terms <- names(model$spec$terms)
  curves$term <- in_order(curves$term, terms)
  dots$term <- in_order(dots$term, terms)
  facets <- if (length(terms) == 1) {
    ggplot2::facet_wrap(ggplot2::vars(.data$sensor), scales = "free_y")
  } else {
    ggplot2::facet_grid(ggplot2::vars(.data$sensor), ggplot2::vars(.data$term), scales = "free")
  }
  ggplot2::ggplot(curves, ggplot2::aes(.data$value, .data$mean)) +
    ggplot2::geom_point(data = dots, size = 0.2, colour = "grey65") +
    ggplot2::geom_line(colour = colours[["blue"]], linewidth = 0.6) +
    facets +
    ggplot2::labs(x = if (length(terms) == 1) terms, y = "Conditional mean") +
    plot_theme()
}

#' @rdname condshm-plots
#' @export
autoplot.condshm_cov <- function(object, type = c("correlation", "tuning"), at = NULL, ...) {
  check_method(object, ...)
  if (check_choice(type, "type") == "tuning") return(draw_tuning(object[["tuning"]]))
  first <- plain_columns(object)[[1]]
  at <- at %||% signif(unname(stats::quantile(first, c(0.05, 0.5, 0.95), na.rm = TRUE)), 3)
  points <- slice_points(object, at)
  sensors <- object$spec$sensors
  p <- length(sensors)
  labels <- do.call(paste, c(Map(paste, names(points), lapply(points, format_number)), sep = ", "))
  cells <- data.frame(
    row = in_order(sensors, rev(sensors)), column = in_order(rep(sensors, each = p)),
    panel = in_order(rep(labels, each = p^2)),
    correlation = as.vector(predict(object, list2DF(points), type = "correlation"))
  )
  numbers <- ggplot2::geom_text(
    ggplot2::aes(label = sprintf("%.2f", .data$correlation)),
    size = 2.4
  )
  ggplot2::ggplot(cells, ggplot2::aes(.data$column, .data$row, fill = .data$correlation)) +
    ggplot2::geom_tile() +
    (if (p <= 8) numbers) +
    ggplot2::scale_fill_gradient2(
      "Correlation",
      low = "#4393C3", high = "#D6604D", limits = c(-1.0001, 1.0001)
    ) +
    ggplot2::facet_wrap(ggplot2::vars(.data$panel)) +
    ggplot2::coord_fixed(expand = FALSE) +
    ggplot2::labs(x = NULL, y = NULL) +
    plot_theme(thin_labels = FALSE) +
    ggplot2::theme(axis.text.x = ggplot2::element_text(angle = 90, hjust = 1, vjust = 0.5))
}

draw_tuning <- function(tuning) {
  if (is.null(tuning)) {
    stop_condshm(
      c("The bandwidth was given, so there is no curve.", i = "Fit with `bandwidth = NULL`."),
      "argument"
    )
  }
  tuning <- tuning[is.finite(tuning$log_likelihood), ]
  tuning$curve <- in_order(tuning$curve)
  tuning$loss <- tuning$log_likelihood - stats::ave(tuning$log_likelihood, tuning$curve, FUN = max)
  few <- nlevels(tuning$curve) <= 21
  ggplot2::ggplot(tuning, ggplot2::aes(.data$bandwidth, .data$loss, group = .data$curve)) +
    ggplot2::geom_line(colour = colours[["blue"]], alpha = if (few) 1 else 0.3) +
    ggplot2::geom_point(data = tuning[tuning$chosen, ], colour = colours[["red"]], size = 2) +
    ggplot2::scale_x_log10(labels = plain_numbers) +
    (if (few) ggplot2::facet_wrap(ggplot2::vars(.data$curve), scales = "free_x")) +
    ggplot2::labs(x = "Bandwidth", y = "Held-out log-likelihood\nper row, from the best") +
    plot_theme()
}

#' @rdname condshm-plots
#' @export
autoplot.condshm_pca <- function(object, type = c("values", "loadings"), components = 1:3, ...) {
  check_method(object, ...)
  type <- check_choice(type, "type")
  for (component in components) check_whole(component, "components", 1, max_sensors)
  table <- as.data.frame(object)
  along <- names(table)[1]
  if (type == "values") {
    table <- table[table$sensor == table$sensor[1], ]
    drawing <- ggplot2::ggplot(table, ggplot2::aes(.data[[along]], .data$eigenvalue)) +
      ggplot2::scale_y_log10(labels = plain_numbers) +
      ggplot2::labs(y = "Eigenvalue")
  } else {
    table <- droplevels(table[as.integer(table$component) %in% components, ])
    drawing <- ggplot2::ggplot(table, ggplot2::aes(.data[[along]], .data$loading)) +
      ggplot2::geom_hline(yintercept = 0, colour = "grey60") +
      ggplot2::facet_wrap(ggplot2::vars(.data$sensor)) +
      ggplot2::labs(y = "Loading")
  }
  drawing +
    ggplot2::geom_line(ggplot2::aes(colour = .data$component)) +
    ggplot2::scale_colour_manual(NULL, values = palette_for(nlevels(table$component))) +
    ggplot2::labs(x = along) +
    plot_theme() +
    ggplot2::theme(legend.position = "right")
}
