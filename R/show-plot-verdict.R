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
