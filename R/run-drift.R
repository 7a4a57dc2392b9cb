#' Slow change of each sensor's level
#'
#' Reports how far each sensor has moved since the end of Phase I, once the confounders are removed.
#' Slow damage never trips a chart that follows the level, so look here for it.
#'
#' The level is the mean residual over the last five days (for sparse data, 15 readings). It is
#' judged against how far that mean wandered over as long a time in Phase I. The interval is twice
#' that distance on each side, and a level beyond four times it is `unusual`. For times longer than
#' Phase I can show, the wandering is extended as a random walk or along Phase I's own trend.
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
  blocks <- residual_blocks(model, frame)
  time <- frame$time[c(blocks$first[-1] - 1, frame_size(frame))][seq_along(blocks$first)]
  elapsed <- pmax(abs(time - end), clock_of(model)$spacing)
  yardstick <- drift_yardstick(model, c(1, elapsed / block_width(model)))
  # The first means rest on fewer readings.
  readings <- apply(rbind(0, blocks$counts), 2, cumsum, simplify = FALSE)
  few <- sqrt(pmax(1, drift_blocks * step_rows(model) / do.call(cbind, readings)))
  paths <- data.frame(
    sensor = rep(sensors_of(model), each = length(time)), time = rep(time, length(frame$x)),
    elapsed = rep(elapsed, length(frame$x)),
    level = as.vector(subtract_row(trailing_means(blocks, drift_blocks), yardstick$last)),
    spread = as.vector((yardstick$spread * few)[-1, ])
  )
  paths[!is.na(paths$level), ]
}
