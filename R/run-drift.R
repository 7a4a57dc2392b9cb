#' Where each sensor is
#'
#' Gives each sensor's distance from its reference (see [log_event()]), once the weather is
#' removed, and the average rate since the reference was taken.
#'
#' @inheritParams alarms
#' @return A data frame with a row for each sensor: `sensor`; `level`, in its own units; `rate`, the
#'   change a year, and the ends `lower` and `upper` of its interval, two standard errors on each side;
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
    paths = paths, clock = clock_of(run), units = units_of(run), allowed = 3
  )
  structure(table, drift = details, class = c("condshm_drift", "data.frame"))
}

# Each sensor's `level` in each block, as the median of three, with the time `elapsed` since its
# reference and the `spread` that its wandering gives in that time.
drift_paths <- function(run) {
  wander <- run$chart$wander
  frame <- mask_frame(run, run_readings(run))
  residuals <- column_matrix(frame$x) - lasting_means(run, frame$time)
  references <- logged_records(run, "references")
  do.call(rbind, lapply(seq_along(wander$sensors), function(j) {
    sensor <- wander$sensors[j]
    level <- residuals[, sensor] - logged_at(references, sensor, frame$time)
    blocks <- cpp_summarise_blocks(frame$time, list(level), NULL, wander$width, wander$spacing, new_job())
    seen <- which(blocks$count > 0)
    time <- frame$time[blocks$last[seen]]
    since <- logged_at(replace(references, "value", references["time"]), sensor, time)
    elapsed <- pmax(time - since, wander$width)
    variances <- wander$variances[, j]
    list2DF(list(
      sensor = rep(sensor, length(seen)), time = time,
      level = if (length(seen) > 2) c(stats::runmed(blocks$median[seen], 3)) else blocks$median[seen],
      elapsed = elapsed, spread = sqrt(sum(variances[1:3] * c(0, 2, 1)) + variances[1] * elapsed / wander$width)
    ))
  }))
}

# Each sensor's change for each unit of time, over the last month of hourly rows and since its last
# open step. It is 0 within the level's own noise, and NA if that is too short a time.
recent_rates <- function(run, open) {
  paths <- drift_paths(run)
  settle <- 1.5 * run$chart$wander$width
  vapply(split(paths, paths$sensor), function(path) {
    sensor <- path$sensor[1]
    last <- nrow(path)
    stepped <- open$onset[open$sensor == sensor & open$kind == "step"] + 2 * settle
    since <- max(path$time[last] - 20 * settle, stepped)
    first <- findInterval(since, path$time, left.open = TRUE) + 1
    if (first >= last) return(NA_real_)
    change <- path$level[last] - path$level[first]
    is_noise <- isTRUE(abs(change) < 2 * min(path$spread))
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
