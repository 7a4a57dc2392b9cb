#' The smallest shift that the chart will see
#'
#' For each sensor, the size of a lasting step in its raw readings that raises an alarm in time.
#'
#' A step, up or down, is added to moving blocks of Phase I that start at up to 1,000 places, with
#' the features that calibrated the chart. Each block keeps its own weather, so the result averages
#' over Phase I's seasons. Any alarm in the block counts, as it would in use.
#'
#' @param chart A result of [mewma_chart()], or a run.
#' @param within A duration (see [condshm-data]): how soon after the step the alarm must come. At
#'   most half of Phase I.
#' @param probability A number between 0 and 1: how often it must come that soon.
#' @return A data frame with `sensor`, and `shift` in that sensor's units. `plot()` draws the delay
#'   against the size of the shift.
#' @examples
#' chart <- mewma_chart(fit_baseline(. ~ temperature, subset(bridge, phase == "I")))
#' shifts <- detectable_shift(chart, within = "7 days")
#' shifts
#' plot(shifts)
#' @export
detectable_shift <- function(chart, within = "7 days", probability = 0.9) {
  chart <- open_object(chart, c("chart", "run"), "chart")
  chart <- chart[["chart"]] %||% chart
  if (!watches_mean(chart)) {
    stop_condshm("argument",
      "This chart does not watch the mean.", i = "Use `update(chart, watch = \"both\")`."
    )
  }
  check_probability(probability, "probability")
  sensors <- sensors_of(chart)
  horizon <- duration_rows(within, clock_of(chart), "within")
  # With a sensor missing, its step would go unseen.
  rows <- complete_frame_rows(chart$baseline$frame)
  if (horizon > length(rows) / 2) {
    stop_argument("within", "at most half as long as Phase I's complete rows", within)
  }
  rows <- sample_stretches(rows, 4 * horizon)
  series <- calibration_series(chart)
  whitened <- series_rows(series, rows)
  release_series(series)
  signature_of <- step_signatures(chart, frame_rows(chart$baseline$frame, rows))
  starts <- thin_rows(seq_along(rows), 1000)
  longest <- min(2 * horizon, length(rows) %/% 2)
  delays <- sort(unique(c(horizon, round(longest^seq(0, 1, length.out = 30)))))

  progress <- new_progress("Adding shifts")
  curves <- do.call(rbind, lapply(seq_along(sensors), function(sensor) {
    progress(sensor / length(sensors))
    shifts <- cpp_smallest_shifts(
      whitened, signature_of(sensor), chart$kappa, chart$limit, starts, delays, new_job()
    )
    needed <- apply(shifts, 2, stats::quantile, c(probability, 0.5), names = FALSE)
    data.frame(sensor = sensors[sensor], delay = delays, shift = needed[1, ], median = needed[2, ])
  }))
  structure(
    data.frame(curves[curves$delay == horizon, c("sensor", "shift")], row.names = NULL),
    detection = list(
      curves = curves, within = horizon, probability = probability, clock = clock_of(chart),
      units = units_of(chart)
    ),
    class = c("condshm_shifts", "data.frame")
  )
}

# Of a very long Phase I, evenly spread stretches of at least `size` rows.
sample_stretches <- function(rows, size, most = 4e5) {
  size <- max(size, most / 100)
  stretch <- (seq_along(rows) - 1) %/% size
  rows[stretch %in% thin_rows(unique(stretch), max(20, most %/% size))]
}
