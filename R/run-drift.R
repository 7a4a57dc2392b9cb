#' Slow change of each sensor's level
#'
#' Reports how far each sensor has moved since the end of Phase I, or since it was last accepted
#' or rezeroed, once the confounders are removed. Slow damage never trips a chart that follows the
#' level, so look here for it.
#'
#' The level is the mean residual over the last five days (for sparse data, 15 readings). It is
#' judged against how far that mean wandered over as long a time in Phase I. The interval is twice
#' that distance on each side, and a level beyond four times it is `unusual`. For times longer than
#' Phase I can show, levels that wandered in it are taken to go on as a random walk, or along
#' their trend.
#'
#' @inheritParams alarms
#' @return A data frame with a row for each sensor: `sensor`; `level`, in its own units; `rate`, the
#'   change a year, with the ends `lower` and `upper` of its interval; and the logical `unusual`.
#'   Rates are `NA` without date-times. `plot()` draws each level inside its fan.
#' @examples
#' chart <- mewma_chart(fit_baseline(. ~ temperature, subset(bridge, phase == "I")))
#' run <- monitor(chart, subset(bridge, phase == "II"))
#' drift(run)
#' plot(drift(run))
#' @export
drift <- function(run) {
  run <- open_object(run, "run", "run")
  paths <- drift_paths(run)
  last <- paths[!duplicated(paths$sensor, fromLast = TRUE), ]
  last <- last[match(sensors_of(run), last$sensor), ]
  years <- if (has_calendar(clock_of(run))) last$elapsed / duration_units[["year"]] else NA
  table <- data.frame(
    sensor = sensors_of(run), level = last$level, rate = last$level / years,
    lower = (last$level - 2 * last$spread) / years, upper = (last$level + 2 * last$spread) / years,
    unusual = (abs(last$level) > unusual_spreads * last$spread) %in% TRUE
  )
  details <- list(paths = paths, clock = clock_of(run), units = units_of(run))
  structure(table, drift = details, class = c("condshm_drift", "data.frame"))
}

unusual_spreads <- 4

# Each sensor's `level` in each block with readings, and the `spread` that Phase I allows there.
drift_paths <- function(run) {
  model <- model_of(run)
  frame <- run_frame(run)
  end <- max(phase1_times(model))
  if (any(frame$time > end)) frame <- frame_rows(frame, which(frame$time > end))
  # After a new normal, a sensor's drift counts from there.
  since <- vapply(fresh_starts(run), \(times) max(end, times), 1)
  for (j in which(since > end)) frame$x[[j]][frame$time < since[j]] <- NA
  blocks <- residual_blocks(model, frame)
  time <- frame$time[c(blocks$first[-1] - 1, frame_size(frame))][seq_along(blocks$first)]
  yardstick <- drift_yardstick(model)
  levels <- trailing_means(blocks, drift_blocks)
  do.call(rbind, lapply(seq_along(since), function(j) {
    elapsed <- pmax(abs(time - since[j]), clock_of(model)$spacing)
    # The first means rest on fewer readings.
    few <- sqrt(pmax(1, drift_blocks * step_rows(model) / cumsum(blocks$counts[, j])))
    list2DF(list(
      sensor = rep(sensors_of(model)[j], length(time)), time = time, elapsed = elapsed,
      level = levels[, j] - yardstick$last[[j]],
      spread = few * drift_spread(yardstick, j, elapsed / block_width(model))
    ))[!is.na(levels[, j]), ]
  }))
}
