#' Plot confidence bands, side by side
#'
#' Draws correlations, and below them each variance on its own axis, against the confounder, with a
#' column for each set of bands.
#' A grey histogram along the foot shows where the data are. `plot()` and `autoplot()`
#' of one result of [cond_bands()] take the same `pairs` and `type`.
#'
#' @param ... Results of [cond_bands()], or one list of them. Their names title the columns.
#' @param pairs A list of pairs of sensor names. `NULL` takes the three pairs whose correlation
#'   varies most in the first set.
#' @param type A character vector from `"correlation"`, `"covariance"` and `"variance"`.
#' @param object A result of [cond_bands()].
#' @return A ggplot object.
#' @examples
#' phase1 <- subset(bridge, phase == "I")
#' bands_of <- function(data) {
#'   cond_bands(cond_cov(cbind(s1, s2) ~ temperature, data, bandwidth = 2), reps = 1e4)
#' }
#' after <- reconstruct(fit_baseline(. ~ temperature, phase1))
#' plot_bands(before = bands_of(phase1), after = bands_of(after))
#' @export
plot_bands <- function(..., pairs = NULL, type = c("correlation", "variance")) {
  sets <- list(...)
  if (length(sets) == 1 && rlang::is_bare_list(sets[[1]])) sets <- sets[[1]]
  if (length(sets) == 0) stop_argument("...", "one or more results of cond_bands()", NULL)
  sets <- lapply(sets, open_object, "bands", "...")
  for (one in type) check_choice(one, "type", c("correlation", "covariance", "variance"))
  along <- unique(vapply(sets, `[[`, "", "along"))
  if (length(along) > 1) {
    stop_condshm("argument", "The bands run along different confounders: {along}.")
  }
  titles <- rlang::names2(sets)
  titles <- make.unique(ifelse(titles == "", paste("Bands", seq_along(sets)), titles))

  curves <- chosen_curves(sets[[1]]$table, pairs)
  table <- do.call(rbind, Map(function(set, title) {
    rows <- set$table[set$table$type %in% type & curve_labels(set$table) %in% curves, ]
    data.frame(
      x = rows[[along]], rows[c("type", "estimate", "lower", "upper")],
      curve = in_order(curve_labels(rows), curves), set = rep(in_order(title, titles), nrow(rows))
    )
  }, sets, titles))
  if (nrow(table) == 0) stop_argument("type", "one that these bands have", type)
  table <- table[order(match(table$type, type), table$curve), ]
  # Only correlations have no units, so every other curve gets an axis of its own.
  units <- c(sets[[1]][["units"]], character())
  unit <- ifelse(table$type == "variance", units[as.character(table$curve)], NA)
  own <- paste0(
    table$type, " of ", table$curve, ifelse(is.na(unit), "", paste0(" (", unit, ")\u00b2"))
  )
  table$panel <- in_order(wrap_label(ifelse(table$type == "correlation", "correlation", own), 18))
  draw_bands(droplevels(table), density_bars(sets, titles, table), with_units(along, units))
}

#' @rdname plot_bands
#' @export
autoplot.condshm_bands <- function(object, pairs = NULL, type = c("correlation", "variance"), ...) {
  object <- open_method(object, ...)
  plot_bands(object, pairs = pairs, type = type)
}

curve_labels <- function(table) {
  ifelse(table$sensor1 == table$sensor2, table$sensor1, paste(table$sensor1, "&", table$sensor2))
}

# The labels of the pairs, then of their sensors.
chosen_curves <- function(table, pairs) {
  sensors <- unique(table$sensor1[table$type == "variance"])
  table <- table[table$type == "correlation", ]
  if (nrow(table) == 0) return(sensors)
  labels <- curve_labels(table)
  if (is.null(pairs)) {
    spread <- tapply(table$estimate, in_order(labels), stats::IQR)
    wanted <- names(spread)[sort(utils::head(order(-spread), 3))]
  } else {
    positions <- match_pairs(pairs, sensors)
    wanted <- paste(sensors[positions[, 1]], "&", sensors[positions[, 2]])
    if (!all(wanted %in% labels)) stop_argument("pairs", "among the bands' own pairs", pairs)
  }
  members <- unlist(table[match(wanted, labels), c("sensor1", "sensor2")])
  c(wanted, intersect(sensors, members))
}

density_bars <- function(sets, titles, table) {
  do.call(rbind, lapply(levels(table$panel), function(panel) {
    ends <- range(table[table$panel == panel, c("estimate", "lower", "upper")], na.rm = TRUE)
    foot <- ends[1] - 0.14 * diff(ends)
    do.call(rbind, Map(function(set, title) {
      data.frame(
        set$density, low = foot, high = foot + 0.12 * diff(ends) * set$density$share,
        panel = in_order(panel, levels(table$panel)), set = in_order(title, titles)
      )
    }, sets, titles))
  }))
}

draw_bands <- function(table, bars, along) {
  pairs <- levels(droplevels(table$curve[table$type == "correlation"]))
  table$curve <- factor(table$curve, union(pairs, levels(table$curve)))
  others <- nlevels(table$curve) - length(pairs)
  palette <- c(palette_for(length(pairs)), rep("grey25", others))
  types <- c(rep_len(line_types, length(pairs)), rep("solid", others))
  labels <- wrap_label(pairs, 24)
  named <- \(values) stats::setNames(values, levels(table$curve))
  columns <- if (nlevels(table$set) > 1) vars(.data$set)
  ggplot(table, aes(.data$x)) +
    geom_rect(
      aes(xmin = .data$from, xmax = .data$to, ymin = .data$low, ymax = .data$high), bars,
      fill = "grey70", inherit.aes = FALSE
    ) +
    geom_ribbon(
      aes(ymin = .data$lower, ymax = .data$upper, fill = .data$curve),
      alpha = 0.22, na.rm = TRUE
    ) +
    geom_line(aes(y = .data$estimate, colour = .data$curve, linetype = .data$curve)) +
    facet_grid(vars(.data$panel), columns, scales = "free_y", switch = "y") +
    scale_colour_manual(NULL, values = named(palette), breaks = pairs, labels = labels) +
    scale_fill_manual(NULL, values = named(palette), breaks = pairs, labels = labels) +
    scale_linetype_manual(NULL, values = named(types), breaks = pairs, labels = labels) +
    scale_y_continuous(n.breaks = 4) +
    labs(x = along, y = NULL) +
    plot_theme() +
    theme(strip.placement = "outside", strip.text.y.left = element_text(angle = 0))
}
