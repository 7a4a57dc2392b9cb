#' Add the engineer's trigger levels
#'
#' Watches the amber and red levels of a monitoring plan. Each that is passed is a row of
#' [changes()], and sets the status to its level.
#'
#' A trigger stays open until a day's readings are clear of it by twice their scatter, or inside it
#' for a week, so it does not flap. An accept gives a trigger on the change a new zero, and so
#' closes it; triggers on the reading and on the total stay open while they are passed. Faults
#' silence no trigger, except for glitches of up to three readings that are over. Triggers on
#' readings need no thermometer, and may watch a confounder.
#'
#' @param x A result of [mewma_chart()], or a run, all of whose rows they then apply to.
#' @param triggers A data frame with a row for each trigger, or `NULL` to remove all. A row replaces
#'   earlier ones with the same `sensor`, `on`, `level` and `over`. The columns:
#'   * `sensor`;
#'   * `on`: `"reading"` (raw), `"change"` (from the reference, with the weather removed), `"rate"`
#'     (that change within `over`) or `"total"` (the [movement()] since the start of Phase I, as it
#'     is known at the end of each day, which no accept or refit resets);
#'   * `level`: `"warning"` or `"amber"`, `"alarm"` or `"red"`; or `"tolerance"`, on the change.
#'     While a sensor's open steps and creep add up to a size inside its tolerance, they have the
#'     level `"note"` and set no status, and neither does an episode of such a size;
#'   * `lower`, `upper`: numbers in the sensor's units, of which one may be `NA` or absent;
#'   * `over`, by default a day, and `hold`, how long it must be passed: optional durations.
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
  sensors <- union(all_sensors(x), names(x[["spares"]]))
  channels <- c(sensors, Filter(\(name) !is_category(x, name), spec_of(x)$confounders))
  new <- read_triggers(triggers, channels, sensors, clock_of(x))
  key <- \(table) paste(table$sensor, table$on, table$level, table$over)
  old <- x[["triggers"]]
  with_triggers(x, rbind(old[!key(old) %in% key(new), ], new))
}

with_triggers <- function(x, triggers) {
  x$triggers <- if (NROW(triggers) > 0) data.frame(triggers, row.names = NULL)
  if (inherits(x, "condshm_run")) with_passes(x) else x
}
