# What every plot against time shares: the axis, the window, the end of Phase I, and events.

# `periods` are the user's to shade, and `log` is a run's events. What falls outside a `window` of
# the rows at `time` is left out.
time_marks <- function(clock, time, boundary = NULL, periods = NULL, log = NULL, window = FALSE) {
  ends <- if (length(time) > 0) c(min(time), max(time)) else c(Inf, -Inf)
  shaded <- rbind(period_table(periods, clock), logged_periods(log, ends))
  if (window) {
    shaded <- shaded[shaded$end >= ends[1] & shaded$start <= ends[2], ]
    shaded[c("start", "end")] <- list(pmax(shaded$start, ends[1]), pmin(shaded$end, ends[2]))
  }
  list(
    clock = clock, time = ends[is.finite(ends)], shaded = shaded,
    boundary = boundary[boundary >= ends[1] & boundary <= ends[2]]
  )
}

period_table <- function(events, clock) {
  none <- data.frame(start = 0, end = 0, label = "")[0, ]
  if (is.null(events)) return(none)
  if (!is.data.frame(events) || !all(c("start", "end") %in% names(events))) {
    stop_argument("events", "a data frame with the columns `start` and `end`", events)
  }
  if (nrow(events) == 0) return(none)
  time_of <- \(name) as_clock_time(events[[name]], clock, paste0("events$", name))
  label <- as.character(events[["label"]] %||% "Event")
  data.frame(start = time_of("start"), end = time_of("end"), label = label)
}

event_words <- c(
  note = "Note", accept = "Accepted", rezero = "Rezeroed", ignore = "Ignored",
  acknowledge = "Acknowledged", expect = "Rate expected"
)

logged_periods <- function(log, ends) {
  if (NROW(log) == 0) return(NULL)
  end <- ifelse(is.na(log$end), log$time, log$end)
  label <- ifelse(is_retirement(log), "Retired", event_words[log$type])
  data.frame(start = log$time, end = end, label = label)[end >= ends[1] & log$time <= ends[2], ]
}

# A period also gets a line at its start, so that the shortest shows in years of data.
# `heights` has its `low` and `high` end, perhaps for each `panel`.
time_layers <- function(marks, heights = data.frame(low = -Inf, high = Inf)) {
  clock <- marks$clock
  shaded <- marks$shaded
  layers <- list(labs(x = time_label(clock, marks$time)))
  if (nrow(shaded) > 0) {
    shaded[c("start", "end")] <- lapply(shaded[c("start", "end")], axis_time, clock)
    shaded <- merge(data.frame(shaded[1:2], label = in_order(shaded$label)), heights)
    kinds <- nlevels(shaded$label)
    layers <- c(layers, list(
      geom_rect(
        aes(
          xmin = .data$start, xmax = .data$end, ymin = .data$low, ymax = .data$high,
          fill = .data$label
        ),
        shaded, alpha = 0.2, inherit.aes = FALSE
      ),
      geom_vline(aes(xintercept = .data$start, linetype = .data$label), shaded, linewidth = 0.4),
      scale_fill_manual(NULL, values = palette_for(kinds)),
      scale_linetype_manual(
        NULL, values = rep_len(c("dotted", "dotdash", "twodash", "12", "F2"), kinds)
      )
    ))
  }
  if (length(marks$boundary) == 0) return(layers)
  boundary <- data.frame(time = axis_time(marks$boundary, clock))
  c(
    layers,
    geom_vline(aes(xintercept = .data$time), boundary, linetype = "dashed", colour = "grey30")
  )
}

# The axis's own labels often leave out the year.
time_label <- function(clock, time) {
  if (clock$kind == "row") return("Observation")
  if (!has_calendar(clock) || length(time) == 0) return("Time")
  years <- paste(unique(format(axis_time(range(time), clock), "%Y")), collapse = " to ")
  zone <- if (clock$kind == "datetime" && nzchar(shown_zone(clock))) shown_zone(clock)
  paste0("Time (", list_of(c(years, zone)), ")")
}

axis_time <- function(values, clock) {
  if (has_calendar(clock)) restore_time(values, clock) else values
}

in_window <- function(time, from, to, clock) {
  from <- if (!is.null(from)) as_clock_time(from, clock, "from")
  to <- if (!is.null(to)) as_period_end(to, clock, "to")
  inside <- time >= c(from, -Inf)[1] & time <= c(to, Inf)[1]
  if (length(time) > 0 && !any(inside)) {
    stop_condshm("argument",
      "There are no rows between {.arg from} and {.arg to}.",
      i = "The rows run from {format_time(min(time), clock)} to {format_time(max(time), clock)}."
    )
  }
  inside
}

# A thinned series whose `piece` changes at each gap that is wide enough to see. Readings that
# stand `alone`, or are few, must be drawn as points.
line_table <- function(time, values, clock, slots = 2000) {
  rows <- extreme_rows(time, values, slots)
  thinned <- length(time) > 4 * slots
  widest <- max(1.75 * clock$step, if (thinned) 2.5 * (max(time) - min(time)) / slots)
  piece <- cumsum(c(TRUE, diff(time[rows]) > widest))[seq_along(rows)]
  alone <- tabulate(piece)[piece] <= 2 | length(rows) <= 150
  list2DF(list(time = time[rows], value = values[rows], piece = piece, alone = alone))
}

# The rows with the lowest and the highest value in each time slot, in order.
extreme_rows <- function(time, values, slots = 2000) {
  n <- length(time)
  if (n <= 4 * slots) return(which(!is.na(values)))
  ends <- unique(c(0, findInterval(seq(time[1], time[n], length.out = slots + 1), time), n))
  unlist(lapply(seq_along(ends)[-1], function(i) {
    slot <- values[(ends[i - 1] + 1):ends[i]]
    ends[i - 1] + unique(sort(c(which.min(slot), which.max(slot))))
  }))
}
