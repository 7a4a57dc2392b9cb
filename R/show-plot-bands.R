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
  if (length(sets) == 0) stop_argument(NULL, "one or more results of cond_bands()", "...")
  sets <- lapply(sets, open_object, "bands", "...")
  for (one in type) check_choice(one, c("correlation", "covariance", "variance"), name = "type")
  along <- unique(unlist(fields_of(sets, "along")))
  if (length(along) > 1) {
    stop_condshm("argument", "The bands run along different confounders: {along}.")
  }
  titles <- names2(sets)
  titles <- in_order(make.unique(ifelse(titles == "", paste("Bands", seq_along(sets)), titles)))
  curves <- chosen_curves(sets[[1]]$table, pairs)
  table <- bind_each(function(set, title) {
    own <- set$table[c("type", "estimate", "lower", "upper")]
    new_table(own, x = set$table[[along]], curve = curve_labels(set$table), set = title)
  }, sets, titles)
  table <- table[table$type %in% type & table$curve %in% curves, ]
  if (nrow(table) == 0) stop_argument(type, "one that these bands have")
  table <- table[order(match(table$type, type), match(table$curve, curves)), ]
  # Only correlations have no units, so every other curve gets an axis of its own.
  units <- sets[[1]]$units
  own <- glue("{table$type} of {table$curve}{unit_text(table$curve, units, ' (%s)\u00b2')}")
  table$panel <- in_order(wrap_label(replace(own, table$type == "correlation", "correlation"), 18))
  draw_bands(table, density_bars(sets, titles, table), with_units(along, units))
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
    wanted <- names(spread)[sort(head(order(-spread), 3))]
  } else {
    positions <- match_pairs(pairs, sensors)
    wanted <- paste(sensors[positions[, 1]], "&", sensors[positions[, 2]])
    if (!all(wanted %in% labels)) stop_argument(pairs, "among the bands' own pairs")
  }
  members <- unlist(table[match(wanted, labels), c("sensor1", "sensor2")])
  c(wanted, intersect(sensors, members))
}

density_bars <- function(sets, titles, table) {
  bars <- bind_each(\(set, title) new_table(set$density, set = title), sets, titles)
  bind_each(function(own) {
    ends <- range(own[c("estimate", "lower", "upper")], na.rm = TRUE)
    foot <- ends[1] - 0.14 * diff(ends)
    new_table(
      start = bars$from, end = bars$to, low = foot, high = foot + 0.12 * diff(ends) * bars$share,
      set = bars$set, panel = own$panel[1]
    )
  }, split(table, table$panel))
}

draw_bands <- function(table, bars, along) {
  pairs <- unique(table$curve[table$type == "correlation"])
  table$curve <- in_order(table$curve, union(pairs, table$curve))
  scale <- function(aesthetics, values, other) {
    values <- c(values, rep(other, nlevels(table$curve) - length(pairs)))
    scale_discrete_manual(
      aesthetics, name = NULL, values = setNames(values, levels(table$curve)),
      breaks = pairs, labels = wrap_label(pairs, 24)
    )
  }
  facets <- if (nlevels(table$set) > 1) panel ~ set else panel ~ .
  new_plot(table, aes(.data$x), x = along, y = NULL) +
    shade_layer(bars, fill = "grey70") +
    geom_ribbon(
      aes(ymin = .data$lower, ymax = .data$upper, fill = .data$curve), alpha = 0.22, na.rm = TRUE
    ) +
    geom_line(aes(y = .data$estimate, colour = .data$curve, linetype = .data$curve)) +
    facet_grid(facets, scales = "free_y", switch = "y") +
    scale(c("colour", "fill"), palette_for(length(pairs)), "grey25") +
    scale("linetype", rep_len(line_types, length(pairs)), "solid") +
    scale_y_continuous(n.breaks = 4) +
    theme(strip.placement = "outside", strip.text.y.left = element_text(angle = 0))
}
