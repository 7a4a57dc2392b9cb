#' @rdname condshm-plots
#' @export
autoplot.condshm_fleet <- function(object, from = NULL, to = NULL, ...) {
  check_dots(...)
  shown <- worst_first(object)
  labels <- wrap_label(glue("{shown$structure} ({shown$status})"), 40)
  runs <- fleet_runs(object)[shown$structure]
  rows <- bind_each(function(run, label) {
    if (!is.null(run)) new_table(run$rows, structure = label)
  }, runs, in_order(labels, rev(labels)))
  if (nrow(rows) == 0) stop_condshm("size", "No structure has monitored rows to draw.")
  clock <- clock_of(Find(length, runs))
  rows <- rows[in_window(rows$time, from, to, clock) & !is.na(rows$statistic), ]
  ends <- cpp_range(rows$time)
  width <- max(clock$step, diff(ends) / 200)
  rows$time <- ends[1] + ((rows$time - ends[1]) %/% width + 0.5) * width
  fills <- c("#E3EEF5", "#A6CEE3", "#E0703C", "#67001F")
  names(fills) <- c("below 0.5", "0.5 to 1", "1 to 2", "above 2")
  rows$level <- cut(rows$statistic / rows$limit, c(-Inf, 0.5, 1, 2, Inf), names(fills))
  rows <- rows[order(rows$level, decreasing = TRUE), ]
  peaks <- rows[vctrs::vec_unique_loc(rows[c("structure", "time")]), ]
  new_plot(on_axis(peaks, clock), aes(.data$time, .data$structure, fill = .data$level)) +
    geom_tile(width = if (clock$kind == "date") width / day_seconds else width, height = 0.8) +
    scale_y_discrete(drop = FALSE) +
    scale_fill_manual("Statistic / limit", values = fills) +
    labs(x = time_label(clock, peaks$time), y = NULL)
}

# A structure that nobody is watching comes right after one in alarm.
fleet_urgency <- function(status) {
  match(status, c("alarm", "failed", "unreadable", "not checked", statuses[-1]))
}

worst_first <- function(fleet) {
  fleet[order(fleet_urgency(fleet$status), -fleet$peak / fleet$limit), ]
}

# NULL for a structure that failed.
fleet_runs <- function(fleet) {
  lapply(plot_details(fleet, "runs"), \(run) if (!is.null(run)) open_run(run))
}
