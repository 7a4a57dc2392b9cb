#' Tell a run what happened
#'
#' Logs an event, before or after the fact. It acts on its own sensors, once the rows reach its
#' time; one from Phase I or earlier sets no new level. The raw readings are kept as they are.
#'
#' * `"note"` only shows in plots and the report.
#' * `"accept"` closes the sensors' [changes()], and makes the levels that they had then their
#'   reference. A sensor that was out keeps the last level that was seen.
#' * `"rezero"` closes them for a sensor that was replaced or adjusted, and takes the reference from
#'   its next readings. It brings a retired sensor back.
#' * `"ignore"` leaves out the readings from `time` to `end`, as during a load test or a repair.
#'   Without an `end` it retires the sensors, and closes their changes.
#'
#' A jump in the day after an accept or a rezero belongs to it, so `time` may be some hours early.
#'
#' @inheritParams alarms
#' @param time One time: a date-time, a date or ISO 8601 text; without date-times, a number.
#' @param type `"note"`, `"accept"`, `"rezero"` or `"ignore"`.
#' @param sensors A character vector of sensors. `NULL` is all, except that rezeroing and retiring
#'   need names. Confounders can be ignored too.
#' @param end A time, or `NULL`. A date takes in that whole day.
#' @param note A string, or `NULL`.
#' @return `log_event()` gives the run. `events()` gives a data frame with a row for each event, in
#'   order of time: `time`, `type`, `sensors` (one string), `end` and `note`.
#' @examples
#' chart <- mewma_chart(fit_baseline(. ~ temperature, subset(bridge, phase == "I")))
#' run <- monitor(chart, subset(bridge, phase == "II"))
#' run <- log_event(run, "2024-02-22", "ignore", end = "2024-03-22", note = "Load test")
#' events(run)
#' run
#' @export
log_event <- function(run, time, type = c("note", "accept", "rezero", "ignore"), sensors = NULL,
                      end = NULL, note = NULL) {
  run <- open_run(run)
  if (missing(time)) stop_argument("time", "one time", NULL)
  event <- new_event(run, time, check_choice(type, "type"), sensors, end, note)
  with_events(run, rbind(run$events, event))
}

new_event <- function(run, time, type, sensors, end, note) {
  clock <- clock_of(run)
  if (length(time) != 1) stop_argument("time", "one time", time)
  if (length(end) > 1) stop_argument("end", "one time", end)
  check_string(note, "note", null = TRUE)
  time <- as_clock_time(time, clock, "time")
  end <- if (is.null(end)) NA_real_ else as_period_end(end, clock, "end")
  if (isTRUE(end < time)) stop_condshm("argument", "{.arg end} is before {.arg time}.")
  if (!is.na(end) && type %in% c("accept", "rezero")) {
    stop_condshm("argument",
      "An event of type {.val {type}} has no {.arg end}.",
      i = "Log the work as \"ignore\" with an end, and this event at that end."
    )
  }
  check_event_sensors(
    run, sensors, type, needed = type == "rezero" || type == "ignore" && is.na(end)
  )
  list2DF(list(
    time = time, type = type, sensors = list(unique(as.character(sensors))), end = end,
    note = note %||% ""
  ))
}

check_event_sensors <- function(run, sensors, type, needed) {
  known <- union(all_sensors(run), names(run[["spares"]]))
  if (type %in% c("note", "ignore")) known <- c(known, spec_of(run)$confounders)
  if (!is.null(sensors) && (!is.character(sensors) || !all(sensors %in% known))) {
    stop_argument("sensors", paste("names from", list_of(known)), setdiff(sensors, known))
  }
  if (needed && length(sensors) == 0) {
    stop_condshm("argument",
      "An event of type {.val {type}} needs {.arg sensors}{if (type == 'ignore') ', or an end'}."
    )
  }
}

with_events <- function(run, events) {
  events <- unique(events)
  events <- events[order(events$time, events$type, method = "radix"), ]
  rownames(events) <- NULL
  both <- rbind(
    unique(events[names(events) != "note"]), unique(run$events[names(events) != "note"])
  )
  differs <- !duplicated(both) & !duplicated(both, fromLast = TRUE) & both$type != "note"
  run$events <- events
  if (!any(differs)) return(run)
  from <- min(both$time[differs])
  settle_run(rechart(run, raw_rows(run), from), from)
}

#' @rdname log_event
#' @export
events <- function(run) {
  run <- open_run(run)
  log <- run$events
  list2DF(unshared(list(
    time = restore_time(log$time, clock_of(run)), type = log$type,
    sensors = vapply(log$sensors, list_of, "", Inf), end = restore_time(log$end, clock_of(run)),
    note = log$note
  )))
}
