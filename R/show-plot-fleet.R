#' @rdname condshm-plots
#' @export
autoplot.condshm_fleet <- function(object, from = NULL, to = NULL, ...) {
  check_dots(...)
  shown <- worst_first(object)
  labels <- wrap_label(paste0(shown$structure, " (", shown$status, ")"), 40)
  runs <- stats::setNames(fleet_runs(object)[shown$structure], labels)
  runs <- Filter(\(run) !is.null(run) && run_size(run) > 0, runs)
  if (length(runs) == 0) stop_condshm("size", "No structure has monitored rows to draw.")
  clock <- clock_of(runs[[1]])
  frames <- lapply(runs, \(run) as.list(run$rows))
  time <- unlist(lapply(frames, `[[`, "time"))
  ends <- range(time[in_window(time, from, to, clock)])
  frames <- lapply(
    frames, \(frame) frame_rows(frame, which(frame$time >= ends[1] & frame$time <= ends[2]))
  )
  width <- max(clock$step, diff(ends) / 200)

  cells <- do.call(rbind, Map(function(frame, label) {
    slots <- split(frame$statistic / frame$limit, (frame$time - ends[1]) %/% width)
    peaks <- vapply(slots, \(values) max(-Inf, values, na.rm = TRUE), 1)
    data.frame(
      structure = in_order(rep(label, length(peaks)), rev(labels)), ratio = peaks,
      time = axis_time(ends[1] + (as.numeric(names(slots)) + 0.5) * width, clock)
    )[is.finite(peaks), ]
  }, frames, names(runs)))
  steps <- c("below 0.5", "0.5 to 1", "1 to 2", "above 2")
  cells$level <- cut(cells$ratio, c(-Inf, 0.5, 1, 2, Inf), steps)
  tile <- if (clock$kind == "date") width / day_seconds else width

  ggplot(cells, aes(.data$time, .data$structure, fill = .data$level)) +
    geom_tile(width = tile, height = 0.8) +
    scale_y_discrete(drop = FALSE) +
    scale_fill_manual(
      "Statistic / limit",
      values = stats::setNames(c("#E3EEF5", "#A6CEE3", "#E0703C", "#67001F"), steps)
    ) +
    labs(x = time_label(clock, ends), y = NULL) +
    plot_theme()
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
