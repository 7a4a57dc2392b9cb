#' Where each sensor is
#'
#' Gives each sensor's distance from its reference in the ledger of [changes()], once the weather is
#' removed, and the average rate since the reference was taken.
#'
#' @inheritParams alarms
#' @return A data frame with a row for each sensor: `sensor`; `level`, in its own units; `rate`, the
#'   change a year, and the ends `lower` and `upper` of its interval, two yardsticks on each side;
#'   and `unusual`, which is `TRUE` while a step or creep is open. Rates are `NA` without
#'   date-times. `plot()` draws each level inside what Phase I's wandering allows.
#' @examples
#' chart <- mewma_chart(fit_baseline(. ~ temperature, subset(bridge, phase == "I")))
#' run <- monitor(chart, subset(bridge, phase == "II"))
#' drift(run)
#' plot(drift(run))
#' @export
drift <- function(run) {
  run <- open_run(run)
  paths <- drift_paths(run)
  last <- paths[!duplicated(paths$sensor, fromLast = TRUE), ]
  last <- last[match(sensors_of(run), last$sensor), ]
  events <- past_closings(run)
  last$level[last$sensor %in% events$sensor[events$time > run_end(run)]] <- 0
  years <- if (has_calendar(clock_of(run))) last$elapsed / duration_units[["year"]] else NA
  open <- open_changes(run)
  table <- data.frame(
    sensor = sensors_of(run), level = last$level, rate = last$level / years,
    lower = (last$level - 2 * last$spread) / years, upper = (last$level + 2 * last$spread) / years,
    unusual = sensors_of(run) %in% open$sensor[open$kind %in% c("step", "creep")]
  )
  details <- list(
    paths = paths, clock = clock_of(run), units = units_of(run), allowed = run$ledger$rule$creep
  )
  structure(table, drift = details, class = c("condshm_drift", "data.frame"))
}

# Each sensor's `level` about once a block and at its last reading, and the yardstick's `spread`.
drift_paths <- function(run) {
  marks <- rbind(logged_records(run, "marks"), latest_marks(run$state[["ledger"]]))
  marks <- frame_rows(marks, which(marks$time >= run$began & !is.na(marks$level)))
  paths <- list2DF(list(
    sensor = marks$sensor, time = marks$time, level = marks$level - marks$reference,
    elapsed = pmax(marks$middle - marks$since, run$ledger$rule$settle), spread = marks$spread
  ))
  paths[order(match(paths$sensor, all_sensors(run)), paths$time), ]
}

# Each sensor's change for each unit of time, over the last month of hourly rows and since its last
# open step. It is 0 within the level's own noise, and NA if that is too short a time.
recent_rates <- function(run, open) {
  paths <- drift_paths(run)
  settle <- run$ledger$rule$settle
  vapply(split(paths, paths$sensor), function(path) {
    sensor <- path$sensor[1]
    last <- nrow(path)
    stepped <- open$onset[open$sensor == sensor & open$kind == "step"] + 2 * settle
    since <- max(path$time[last] - 20 * settle, stepped)
    first <- findInterval(since, path$time, left.open = TRUE) + 1
    if (first >= last) return(NA_real_)
    change <- path$level[last] - path$level[first]
    is_noise <- isTRUE(abs(change) < 2 * run$ledger$yardsticks[[sensor]]$spreads[1])
    if (is_noise) 0 else change / (path$time[last] - path$time[first])
  }, 1)
}

#' @export
print.condshm_drift <- function(x, ...) {
  print(as.data.frame(x), digits = 3, row.names = FALSE)
  if ("rate" %in% names(x)) {
    writeLines("In each sensor's units; rate, lower and upper are per year.")
  }
  invisible(x)
}
