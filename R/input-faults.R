# Faults of the raw channels, in Phase I and after it. src/core/run/health.h has the rules, and
# Phase I sets their limits.

# In the order of that file.
problems <- c("dead", "frozen", "impossible", "spike", "sparse", "filled", "pinned")

# The problems whose readings cannot be believed.
bad_readings <- c("frozen", "impossible", "spike", "filled", "pinned")

new_fault <- function(channel, problem, start, end, open = TRUE) {
  new_table(channel, problem, start, end, open)
}

no_faults <- empty_table(channel = "", problem = "", start = 0, end = 0, open = TRUE)

# Confounders that the model does not use cannot blind it.
watched_channels <- function(model, frame) c(frame$x, if (length(terms_of(model)) > 0) frame$z)

# usual_range(values) gives the range that a channel's readings are held against.
channel_limits <- function(model, usual_range = cpp_range) {
  recent <- tail(seq_len(frame_size(model$frame)), 2e5)
  frame <- frame_rows(raw_frame(model$frame), recent)
  time <- phase1_times(model, frame$time)
  habits <- cpp_measure_habits(time, watched_channels(model, frame), new_job())
  channels <- watched_channels(model, model$frame)
  Map(function(values, name, own) {
    limits <- c(
      reading_limits(own, model),
      range_limits(usual_range(values), own$width, name %in% sensors_of(model))
    )
    # A sensor that delivers under a fifth of its usual readings is hardly watched.
    limits$sparse_rows <- 5 * length(recent) / own$readings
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
  }, channels, names(channels), each_row(habits))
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
  named_list(
    dead_for = max(day, 3 * step) - 1.5 * min(row, step), rest = habits$rest,
    # For a coarse gauge, four times its usual repeats.
    frozen_count = max(count, 4 * habits$repeats), filled_count = count,
    # Rounding bends a line by one step of the gauge. A rough one keeps so close one time in five.
    bend = max(1.5 * habits$least_move, habits$usual_move / 100), is_rough = habits$straight < 0.2,
    # Ten standard deviations of normal moves, and up to 25 where their tail is long.
    spike = min(max(6 * habits$usual_move, 2.5 * habits$large_move), 15 * habits$usual_move),
    # Three readings or three hours. Anything longer may be a load.
    spike_count = max(1, min(3, day / step / 8)), step,
    # A gauge that seldom repeats a reading does not agree with two others by chance.
    is_fine = isTRUE(habits$repeats <= 3), day, start = c(habits$last_time, habits$last_value)
  )
}

# The `faults` that end or are open in these rows, and each channel's `state`. A state may be just
# the time and value of the reading before. `ignored` marks, for each channel, rows to pass over.
scan_channels <- function(time, channels, limits, states, ignored = take(channels, 0)) {
  ignored <- lapply(ignored, as.logical)
  found <- cpp_scan_channels(time, channels, limits[names(channels)], states, ignored, new_job())
  own <- found$faults
  channel <- names(channels)[own$channel]
  faults <- new_fault(channel, problems[own$problem], own$start, own$end, own$open == 1)
  named_list(faults, state = setNames(found$states, names(channels)))
}

no_reading_before <- c(0, NA)

without_faults <- function(frame, faults) {
  for (part in c("x", "z")) {
    for (name in intersect(names(frame[[part]]), faults$channel)) {
      frame[[part]][[name]][in_periods(frame$time, take(faults, faults$channel == name))] <- NA
    }
  }
  frame
}

# A gauge that repeats one value looks healthier than a live one, so a day of that gets a warning.
long_frozen <- function(faults, model) {
  is_long <- faults$end - faults$start >= block_width(model) - spacing_of(model)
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

# Phase I's own bad readings.

# The range of the readings that no void parts from the middle ones. A void is over half as wide as
# the readings on both its sides: a thermometer that reads 484 degrees leaves one, and the wet
# season of a well that is mostly dry does not.
connected_range <- function(values) {
  ends <- cpp_range(values)
  some <- c(thin_rows(values, 2e4), ends)
  # A reading in each seventh of the range leaves no room for a void.
  if (all(tabulate(1 + (some - ends[1]) * (7 / diff(ends)), 6) > 0)) return(ends)
  kept <- sorted <- sort(some)
  middle <- median(sorted)
  repeat {
    n <- length(kept)
    gaps <- kept[-1] - kept[-n]
    void <- which.max(gaps)
    if (gaps[void] <= (kept[n] - kept[1]) / 3) break
    rest <- if (middle <= kept[void]) kept[1:void] else kept[(void + 1):n]
    # What is left must be most of the readings, and vary.
    if (length(rest) <= 2 / 3 * length(sorted) || rest[1] == rest[length(rest)]) break
    kept <- rest
  }
  range(kept)
}

# Gusts and showers are spikes too, so a confounder's are kept. What touches over a third of the
# days is the channel's nature, and no fault.
phase1_faults <- function(model) {
  broken <- broken_confounders(model)
  model$frame <- without_faults(model$frame, broken)
  channels <- watched_channels(model, model$frame)
  time <- model$frame$time
  # Phase I is to be healthy, so what the structure did there is left out too.
  limits <- lapply(channel_limits(model, connected_range), replace, "company", Inf)
  faults <- scan_channels(time, channels, limits, lapply(channels, \(own) no_reading_before))$faults
  faults$problem[faults$problem == "pinned"] <- "frozen"
  is_weather <- faults$problem == "spike" & !faults$channel %in% sensors_of(model)
  faults <- faults[faults$problem %in% bad_readings & !is_weather, ]
  is_rare <- function(own) {
    length(unique(model$layout$unit[in_periods(time, own)])) <= model$layout$units / 3
  }
  rare <- Filter(is_rare, split(faults, paste(faults$channel, faults$problem)))
  bind_tables(no_faults, !!!rare, broken)[names(no_faults) != "open"]
}

broken_confounders <- function(model) {
  bind_each(function(name) {
    is_broken <- broken_readings(model$frame$z[[name]], model$frame$x)
    if (!any(is_broken)) return(NULL)
    periods <- excluded_periods(is_broken, model$frame$time, model)
    new_table(channel = name, problem = "impossible", periods)
  }, if (length(terms_of(model)) > 0) measured(model))
}

# Which of a confounder's readings lie beyond a void that the sensors do not cross with them,
# whatever their share. A load that is either off or on leaves a void too, but there the sensors
# follow.
broken_readings <- function(values, sensors) {
  rows <- thin_rows(which(!is.na(values)), 2e4)
  sorted <- sort(values[rows])
  void <- which.max(diff(sorted))
  if (!isTRUE(diff(sorted)[void] > diff(range(sorted)) / 2)) return(NULL)
  is_high <- values > (sorted[void] + sorted[void + 1]) / 2
  sides <- split(rows, is_high[rows])
  readings <- vapply(sensors, `[`, values[rows], rows)
  # For the sensor that follows one side best: the share of its variance that this explains, and of
  # the way to the other side that it goes.
  follows <- vapply(1:2, function(k) {
    is_own <- rows %in% sides[[k]]
    own <- values[rows[is_own]]
    if (length(unique(own)) < 10) return(c(0, 1))
    fits <- suppressWarnings(stats::cor(own, take(readings, is_own), "pairwise"))
    best <- which.max(replace(fits^2, is.na(fits), 0))
    slope <- fits[best] * sd(readings[is_own, best], na.rm = TRUE) / sd(own)
    apart <- \(x) mean(x[!is_own], na.rm = TRUE) - mean(x[is_own], na.rm = TRUE)
    c(fits[best]^2, abs(apart(readings[, best]) / (slope * apart(values[rows]))))
  }, numeric(2))
  is_real <- (follows[1, ] > 0.3 & follows[2, ] < 0.2) %in% TRUE
  if (!any(is_real)) return(NULL)
  is_high %in% (which.max(is_real * lengths(sides)) == 1)
}

# The input with its `faults`. If `leave_out`, their readings are set aside.
screen_readings <- function(input, settings, leave_out) {
  model <- with_settings(input, settings)
  input$faults <- faults <- new_table(phase1_faults(model), left_out = leave_out)
  warn_frozen(long_frozen(faults, model), "Phase I")
  if (!any(faults$left_out)) return(input)
  impossible <- faults[faults$problem == "impossible", ]
  for (own in split(impossible, impossible$channel)) {
    name <- own$channel[1]
    warn_far(
      watched_channels(input, input$frame)[[name]], which(in_periods(input$frame$time, own)), name,
      "They are left out as impossible. If they are real, give `screen = FALSE`."
    )
  }
  without_readings(input, faults)
}

# Each period of `faults` takes out the readings of its `channel`.
without_readings <- function(input, faults) {
  input <- set_aside(input, which(in_periods(input$frame$time, faults)))
  replace(input, "frame", list(without_faults(input$frame, faults)))
}
