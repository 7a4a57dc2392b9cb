#' Add the engineer's triggers
#'
#' A monitoring plan usually names amber and red values that a sensor must not pass, whatever the
#' statistics say. This adds them to a chart or a run. Each trigger that is passed becomes a row of
#' [changes()], and sets the status to warning or alarm.
#'
#' A trigger stays open until a day's readings are clear of it by twice their scatter, or have been
#' inside it for a week, so that it does not open and close all the time. An accept (see
#' [log_event()]) gives a trigger on the change a new zero, and so closes it. Triggers on the
#' reading and on the total stay open while they are passed.
#'
#' A fault of the instrument silences no trigger, unless it is over and the bound was passed by at
#' most three readings in a row. Triggers on readings need no thermometer, and may watch a
#' confounder.
#'
#' @param x A result of [mewma_chart()], or a run, all of whose rows they then apply to.
#' @param triggers A data frame with a row for each trigger, or `NULL` to remove all. A row replaces
#'   earlier ones with the same `sensor`, `on`, `level` and `over`. It has these columns:
#'   * `sensor` is the sensor's name.
#'   * `on` says what is watched. `"reading"` is the raw reading. `"change"` is the distance from
#'     the reference, with the weather removed, and `"rate"` is that change within the duration
#'     `over`. `"total"` is the [movement()] since the start of Phase I, as it is known at each
#'     row. No accept or refit resets the total.
#'   * `level` is the severity: `"warning"` or `"amber"`, or `"alarm"` or `"red"`. A trigger on the
#'     change may also be a `"tolerance"`. While a sensor's open steps and creep add up to a size
#'     inside its tolerance, they are notes and set no status, and neither does an episode of such a
#'     size.
#'   * `lower` and `upper` are the bounds, in the sensor's units. One of them may be `NA` or absent.
#'   * `over` is a duration, by default a day. `hold` is how long a bound must be passed before it
#'     counts, by default no time. Both may be absent.
#' @return `x` with the triggers.
#' @examples
#' chart <- mewma_chart(fit_baseline(. ~ temperature, subset(bridge, phase == "I")))
#' plan <- data.frame(sensor = "s3", on = "change", level = c("amber", "red"), upper = c(10, 20))
#' changes(monitor(add_triggers(chart, plan), subset(bridge, phase == "II")))
#' @export
add_triggers <- function(x, triggers) {
  x <- open_object(x, c("chart", "run"))
  if (missing(triggers)) stop_argument("triggers", "a data frame", NULL)
  if (is.null(triggers)) return(with_triggers(x, NULL))
  sensors <- union(all_sensors(x), spare_names(x))
  channels <- c(sensors, Filter(\(name) !is_category(x, name), spec_of(x)$confounders))
  new <- read_triggers(triggers, channels, sensors, clock_of(x))
  key <- \(table) paste(table$sensor, table$on, table$level, table$over)
  old <- x[["triggers"]]
  with_triggers(x, rbind(old[!key(old) %in% key(new), ], new))
}

with_triggers <- function(x, triggers) {
  x["triggers"] <- list(if (NROW(triggers) > 0) data.frame(triggers, row.names = NULL))
  if (inherits(x, "condshm_run")) update_run(x) else x
}
