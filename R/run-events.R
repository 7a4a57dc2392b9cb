#' Tell a run what happened
#'
#' The monitor cannot know that a gauge was replaced, or that an inspection found a step to be
#' harmless. Tell it with an event, before or after the fact. The raw readings are always kept as
#' they are.
#'
#' @section Types of event:
#' * `"note"` only shows in plots and in the report.
#' * `"acknowledge"` marks the sensors' open [changes()] as seen. They stay open and keep their
#'   severity. If one grows beyond the interval that it had, it is no longer acknowledged, and the
#'   scheduled job sends a new notice.
#' * `"accept"` closes the sensors' changes, and makes their levels at that time their new
#'   reference. That sets their triggers on `"change"` back to zero, and a message says so. Triggers
#'   on `"total"` go on. Creep that continues is found again. A sensor that was out keeps the last
#'   level that was seen.
#' * `"expect"` makes a steady `rate` normal from then on, and closes the sensors' creep. It moves
#'   no reference. What is reported afterwards is a departure from that rate.
#' * `"rezero"` is for a sensor that was replaced or adjusted. It closes the sensor's changes, and
#'   takes the reference from its next readings. The jump does not count as [movement()]. It also
#'   brings a retired sensor back.
#' * `"ignore"` leaves out the readings from `time` to `end`, as during a load test or a repair.
#'   Without an `end` it retires the sensors, and closes their changes.
#'
#' @section When an event acts:
#' An event acts on its own sensors, once the rows reach its time. A jump in the day after an accept
#' or a rezero that names its sensor belongs to that event, so `time` may be some hours early.
#' Whatever an accept takes in is listed in [changes()].
#'
#' An event from Phase I or earlier sets no new reference. But if the baseline follows the level, a
#' rezero inside Phase I has it fitted again with a jump there, and the run charted again.
#'
#' @inheritParams alarms
#' @param time One time: a date-time, a date or ISO 8601 text; without date-times, a number.
#' @param type `"note"`, `"accept"`, `"rezero"`, `"ignore"`, `"acknowledge"` or `"expect"`.
#' @param sensors A character vector of sensors. `NULL` is all, except that rezeroing, retiring and
#'   expecting need names. Confounders can be ignored too.
#' @param end A time, or `NULL`. A date takes in that whole day.
#' @param note A string, or `NULL`.
#' @param rate For `"expect"`, a number in the sensor's units a year. `NULL` takes each sensor's
#'   rate from the rows up to `time`.
#' @return `log_event()` gives the run. `events()` gives a data frame with a row for each event, in
#'   order of time: `time`, `type`, `sensors` (one string), `end`, `note` and `rate`.
#' @examples
#' chart <- mewma_chart(fit_baseline(. ~ temperature, subset(bridge, phase == "I")))
#' run <- monitor(chart, subset(bridge, phase == "II"))
#' run <- log_event(run, "2024-02-22", "ignore", end = "2024-03-22", note = "Load test")
#' events(run)
#' run
#' @export
log_event <- function(run, time,
                      type = c("note", "accept", "rezero", "ignore", "acknowledge", "expect"),
                      sensors = NULL, end = NULL, note = NULL, rate = NULL) {
  run <- open_run(run)
  if (missing(time)) stop_argument("time", "one time", NULL)
  event <- new_event(run, time, check_choice(type, "type"), sensors, end, note, rate)
  for (text in describe_resets(run, event)) inform_condshm("trigger", "{text}")
  with_events(run, rbind(run$events, event))
}

# A sentence for each accept that gives a trigger a new zero.
describe_resets <- function(run, events) {
  triggers <- limiting_triggers(run)
  watched <- unique(triggers$sensor[triggers$on == "change"])
  events <- events[events$type == "accept", ]
  unlist(Map(function(time, sensors) {
    reset <- if (length(sensors) > 0) intersect(sensors, watched) else watched
    paste0(
      "The accept of ", format_time(time, clock_of(run)), " sets the triggers on the change of ",
      list_of(reset),
      " back to zero, and closes any that was passed. A trigger on \"total\" is never reset."
    )[length(reset) > 0]
  }, events$time, events$sensors))
}

new_event <- function(run, time, type, sensors, end, note, rate = NULL) {
  clock <- clock_of(run)
  if (length(time) != 1) stop_argument("time", "one time", time)
  if (length(end) > 1) stop_argument("end", "one time", end)
  check_string(note, "note", null = TRUE)
  time <- as_clock_time(time, clock, "time")
  end <- if (is.null(end)) NA_real_ else as_period_end(end, clock, "end")
  if (isTRUE(end < time)) stop_condshm("argument", "{.arg end} is before {.arg time}.")
  if (!is.na(end) && type %in% test_events) {
    stop_condshm("argument",
      "An event of type {.val {type}} has no {.arg end}.",
      i = "Log the work as \"ignore\" with an end, and this event at that end."
    )
  }
  check_event_sensors(
    run, sensors, type, needed = type %in% c("rezero", "expect") || type == "ignore" && is.na(end)
  )
  check_number(
    rate, "rate", \(x) is.finite(x) && type == "expect", "a number for \"expect\"", null = TRUE
  )
  event <- list2DF(list(
    time = time, type = type, sensors = list(unique(as.character(sensors))), end = end,
    note = note %||% "", rate = rate %||% NA_real_
  ))
  if (type != "expect") return(event)
  if (!has_calendar(clock)) stop_condshm("argument", "An expected rate needs data with date-times.")
  event <- event[rep(1, length(event$sensors[[1]])), ]
  event$sensors <- as.list(event$sensors[[1]])
  replace(event, "rate", list(rate %||% present_rates(run, time, unlist(event$sensors))))
}

# A rate that was once taken stays, so that the job does not take it anew at each run.
present_rates <- function(run, time, sensors) {
  known <- run$events[run$events$type == "expect" & run$events$time == time, ]
  rates <- known$rate[match(sensors, unlist(known$sensors))]
  if (!anyNA(rates)) return(rates)
  smoothed <- smooth_record(run, until = time)
  last <- \(path) c(utils::tail(path$rate[-1], 1), NA)[1]
  rates <- vapply(smoothed$paths[sensors], last, 1) / smoothed$width * duration_units[["year"]]
  if (anyNA(rates)) stop_argument("rate", "given for a sensor that has no readings by then", NULL)
  unname(rates)
}

check_event_sensors <- function(run, sensors, type, needed) {
  known <- union(all_sensors(run), spare_names(run))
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
  if (nrow(phase1_rezeros(run, both[differs, ])) > 0) {
    run <- with_phase1_rezeros(run)
    from <- -Inf
  }
  update_run(run, from)
}

# The `sensor` and `time` of those among some events, if the baseline is one that fits jumps.
phase1_rezeros <- function(run, events) {
  model <- first_model(run)
  end <- min(baseline_end(run), run_start(run))
  is_inside <- events$time > model$frame$time[1] & events$time <= end
  events <- events[events$type == "rezero" & is_inside & fits_jumps(model), ]
  sensors <- as.character(unlist(events$sensors))
  list2DF(list(sensor = sensors, time = rep(events$time, lengths(events$sensors))))
}

# The run with its first baseline fitted again. Its rows must then be charted again.
with_phase1_rezeros <- function(run) {
  chart <- first_chart(run)
  chart$baseline$settings$rezeros <- phase1_rezeros(run, run$events)
  chart <- replace(refitted_chart(chart, phase1_frame(chart$baseline)), "is_learnt", FALSE)
  run[[if (is.null(run$first)) "chart" else "first"]] <- chart
  run[c("given", "judged")] <- list(no_changes, -Inf)
  run
}

#' @rdname log_event
#' @export
events <- function(run) {
  run <- open_run(run)
  log <- run$events
  list2DF(unshared(list(
    time = restore_time(log$time, clock_of(run)), type = log$type,
    sensors = vapply(log$sensors, list_of, "", Inf), end = restore_time(log$end, clock_of(run)),
    note = log$note, rate = log$rate
  )))
}
