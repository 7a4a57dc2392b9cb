# Faults of the raw channels, in Phase I and after it. src/core/run/health.h has the rules, and
# Phase I sets their limits.

# In the order of that file.
problems <- c("dead", "frozen", "impossible", "spike", "sparse", "filled", "pinned")

# The problems whose readings cannot be believed.
bad_readings <- c("frozen", "impossible", "spike", "filled", "pinned")

new_fault <- function(channel, problem, start, end, open = TRUE) {
  data.frame(channel, problem, start, end, open, row.names = NULL)
}

no_faults <- new_fault("", "", 0, 0)[0, ]

# Confounders that the model does not use cannot blind it.
watched_channels <- function(model, frame) c(frame$x, if (length(terms_of(model)) > 0) frame$z)

# usual_range(values) gives the range that a channel's readings are held against.
channel_limits <- function(model, usual_range = cpp_range) {
  recent <- utils::tail(seq_len(frame_size(model$frame)), 2e5)
  frame <- frame_rows(raw_frame(model$frame), recent)
  habits <- cpp_measure_habits(
    phase1_times(model, frame$time), watched_channels(model, frame), new_job()
  )
  channels <- watched_channels(model, model$frame)
  Map(function(values, name, column) {
    own <- lapply(habits, `[`, column)
    limits <- reading_limits(own, model)
    # A sensor that delivers under a fifth of its usual readings is hardly watched.
    limits$sparse_rows <- 5 * length(recent) / own$readings
    limits <- c(limits, range_limits(usual_range(values), own$width, name %in% sensors_of(model)))
    limits$leap <- max(limits$leap, limits$spike)
    # A sensor rests only at an end of its range, as in a dry well. Elsewhere it is just coarse.
    if (limits$is_sensor && !own$rest %in% c(limits$lower, limits$upper)) limits$rest <- NA_real_
    # Two gauges may share a cable, so of many sensors it takes three to show the structure.
    limits$company <- min(3, max(2, sensor_count(model) / 2))
    # Features that are charted as given, and categories, can do anything but go missing.
    if (model$settings$method == "none" || is_category(model, name)) {
      limits[c("frozen_count", "margin", "far", "spike", "leap")] <- Inf
      limits[c("is_fine", "is_rough")] <- FALSE
    }
    limits
  }, channels, names(channels), seq_along(channels))
}

range_limits <- function(ends, usual, is_sensor) {
  width <- diff(ends)
  # Spikes in Phase I must not make room for later ones.
  if (is_sensor && isTRUE(width > 10 * usual && usual > 0)) width <- usual
  # In widths of the range. Weather stays near what it has been, and damage need not.
  list(
    lower = ends[1], upper = ends[2], margin = if (is_sensor) Inf else width / 2, leap = width,
    far = width * if (is_sensor) 100 else 20, is_sensor = is_sensor
  )
}

reading_limits <- function(habits, model) {
  day <- block_width(model)
  row <- clock_of(model)$step
  step <- if (is.na(habits$step)) row else habits$step
  # Six hours and six readings.
  count <- max(6, day / step / 4)
  list(
    dead_for = max(day, 3 * step) - 1.5 * min(row, step), rest = habits$rest,
    # For a coarse gauge, four times its usual repeats.
    frozen_count = max(count, 4 * habits$repeats), filled_count = count,
    # Rounding bends a line by one step of the gauge. A rough one keeps so close one time in five.
    bend = max(1.5 * habits$least_move, habits$usual_move / 100), is_rough = habits$straight < 0.2,
    # Ten standard deviations of normal moves, and up to 25 where their tail is long.
    spike = min(max(6 * habits$usual_move, 2.5 * habits$large_move), 15 * habits$usual_move),
    # Three readings or three hours. Anything longer may be a load.
    spike_count = max(1, min(3, day / step / 8)), step = step,
    # A gauge that seldom repeats a reading does not agree with two others by chance.
    is_fine = isTRUE(habits$repeats <= 3), day = day, start = c(habits$last_time, habits$last_value)
  )
}

# The `faults` that end or are open in these rows, and each channel's `state`. A state may be just
# the time and value of the reading before. `ignored` marks, for each channel, rows to pass over.
scan_channels <- function(time, channels, limits, states,
                          ignored = lapply(channels, \(x) logical())) {
  found <- cpp_scan_channels(time, channels, limits[names(channels)], states, ignored, new_job())
  faults <- list2DF(found$faults)
  faults[c("channel", "problem", "open")] <- list(
    names(channels)[faults$channel], problems[faults$problem], faults$open == 1
  )
  list(faults = faults, state = stats::setNames(found$states, names(channels)))
}

no_reading_before <- c(0, NA)

without_faults <- function(frame, faults) {
  for (own in split(faults[c("channel", "start", "end")], faults$channel)) {
    name <- own$channel[1]
    part <- if (name %in% names(frame$x)) "x" else "z"
    frame[[part]][[name]][in_periods(frame$time, own)] <- NA
  }
  frame
}

# A gauge that repeats one value looks healthier than a live one, so a day of that gets a warning.
long_frozen <- function(faults, model) {
  is_long <- faults$end - faults$start >= block_width(model) - clock_of(model)$spacing
  is_frozen <- faults$problem %in% c("frozen", "pinned")
  faults[is_frozen & is_long & faults$channel %in% sensors_of(model), ]
}

warn_frozen <- function(faults, where) {
  frozen <- unique(faults$channel)
  if (length(frozen) == 0) return(invisible())
  warn_condshm("stuck",
    "{cli::qty(frozen)}Sensor{?s} {.field {frozen}} {?is/are} stuck, frozen at one value, in
     {where}.",
    i = "Check the gauge. `summary()` and `health()` say which readings are left out."
  )
}
