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
  if (missing(time)) stop_argument(NULL, "one time", "time")
  event <- new_event(run, time, check_choice(type), sensors, end, note, rate)
  for (text in describe_resets(run, event)) inform_condshm("trigger", "{text}")
  with_events(run, rbind(run$events, event))
}

# A sentence for each accept that gives a trigger a new zero.
describe_resets <- function(run, events) {
  triggers <- limiting_triggers(run)
  watched <- unique(triggers$sensor[triggers$on == "change"])
  unlist(lapply(each_row(events[events$type == "accept", ]), function(event) {
    reset <- if (length(event$sensors) > 0) intersect(event$sensors, watched) else watched
    glue("The accept of {format_time(event$time, run)} sets the triggers on the change of
      {listed(reset)} back to zero, and closes any that was passed. A trigger on \"total\" is never
      reset.")
  }))
}

new_event <- function(run, time, type, sensors, end, note, rate = NULL) {
  if (length(time) != 1) stop_argument(time, "one time")
  if (length(end) > 1) stop_argument(end, "one time")
  check_string(note, null = TRUE)
  check_number(rate, \(x) type == "expect", "a number for \"expect\"", null = TRUE)
  time <- as_clock_time(time, run, "time")
  end <- if (is.null(end)) NA_real_ else as_period_end(end, run, "end")
  if (isTRUE(end < time)) stop_condshm("argument", "{.arg end} is before {.arg time}.")
  if (!is.na(end) && type %in% test_events) {
    stop_condshm("argument",
      "An event of type {.val {type}} has no {.arg end}.",
      i = "Log the work as \"ignore\" with an end, and this event at that end."
    )
  }
  sensors <- event_sensors(run, sensors, type, end)
  if (type == "expect") {
    if (!has_calendar(run)) stop_condshm("argument", "An expected rate needs data with date-times.")
    rate <- rate %||% present_rates(run, time, sensors)
  }
  sensors <- if (type == "expect") as.list(sensors) else list(sensors)
  new_table(time, type, sensors = sensors, end, note = note %||% "", rate = rate %||% NA_real_)
}

# A rate that was once taken stays, so that the job does not take it anew at each run.
present_rates <- function(run, time, sensors) {
  known <- run$events[run$events$type == "expect" & run$events$time == time, ]
  rates <- known$rate[match(sensors, unlist(known$sensors))]
  if (!anyNA(rates)) return(rates)
  smoothed <- smooth_record(run, until = time)
  rates <- vapply(smoothed$paths[sensors], \(path) last_of(path$rate[-1]), 1)
  if (anyNA(rates)) stop_argument(NULL, "given for a sensor that has no readings by then", "rate")
  rates / smoothed$width * year_of(run)
}

event_sensors <- function(run, sensors, type, end) {
  known <- c(every_sensor(run), if (type %in% c("note", "ignore")) spec_of(run)$confounders)
  if (length(sensors) > 0) return(check_names(sensors, known))
  if (type %in% c("rezero", "expect") || type == "ignore" && is.na(end)) {
    stop_condshm("argument",
      "An event of type {.val {type}} needs {.arg sensors}{if (type == 'ignore') ', or an end'}."
    )
  }
  character()
}

with_events <- function(run, events) {
  events <- unique(events)
  acting <- \(log) unique(log[log$type != "note", names(log) != "note"])
  both <- rbind(acting(events), acting(run$events))
  changed <- both[!vctrs::vec_duplicate_detect(both), ]
  run$events <- take(events, order(events$time, events$type, method = "radix"))
  if (nrow(changed) == 0) return(run)
  if (nrow(phase1_rezeros(run, changed)) == 0) return(update_run(run, min(changed$time)))
  chart <- first_chart(run)
  chart$baseline$settings$rezeros <- phase1_rezeros(run, run$events)
  chart <- replace(refitted_chart(chart, phase1_frame(chart$baseline)), "is_learnt", FALSE)
  run[c("given", "judged")] <- list(no_changes, -Inf)
  update_run(with_first_chart(run, chart), -Inf)
}

# The `sensor` and `time` of those among some events, if the baseline is one that fits jumps.
phase1_rezeros <- function(run, events) {
  model <- first_model(run)
  is_inside <- events$time > model$frame$time[1] &
    events$time <= min(baseline_end(run), run_start(run))
  events <- events[events$type == "rezero" & is_inside & fits_jumps(model), ]
  sensors <- events$sensors
  new_table(sensor = as.character(unlist(sensors)), time = rep(events$time, lengths(sensors)))
}

#' @rdname log_event
#' @export
events <- function(run) {
  run <- open_run(run)
  log <- with_shown_times(run$events, c("time", "end"), run)
  log$sensors <- vapply(log$sensors, list_of, "", Inf)
  unshared(log)
}
