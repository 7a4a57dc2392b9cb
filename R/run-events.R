#' Tell a run what happened
#'
#' Logs an event, and charts the run again with it. An event may be logged before or after the fact,
#' with the same result. The raw readings are kept as they are.
#'
#' * `"note"` only shows in plots and the report.
#' * `"accept"` takes the sensors' levels after `time` as the new normal. Episodes on them up to
#'   then stop being lasting, and their [drift()] counts from there.
#' * `"rezero"` does the same for a sensor that was replaced or adjusted, and takes it back into use
#'   if it was retired.
#' * `"ignore"` leaves out the readings from `time` to `end`, as during a load test or a repair.
#'   Without an `end` it retires the sensors: they no longer make the status `"degraded"`.
#'
#' A new normal is the mean residual since the event, for up to 20 days. In the first day a jump
#' starts that mean again, so `time` may be some hours early, and a step in that day is not seen.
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
  run <- open_object(run, "run", "run")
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
  known <- c(sensors_of(run), if (type %in% c("note", "ignore")) spec_of(run)$confounders)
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
  acting <- \(events) c(events[events$type != "note", c("time", "type", "sensors", "end")])
  changes <- !identical(acting(events), acting(run$events))
  run$events <- events
  if (changes) rechart(with_scan(run), raw_rows(run)) else run
}

#' @rdname log_event
#' @export
events <- function(run) {
  run <- open_object(run, "run", "run")
  log <- run$events
  list2DF(unshared(list(
    time = restore_time(log$time, clock_of(run)), type = log$type,
    sensors = vapply(log$sensors, list_of, "", Inf), end = restore_time(log$end, clock_of(run)),
    note = log$note
  )))
}
