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
  middle <- stats::median(sorted)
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
  states <- lapply(channels, \(values) no_reading_before)
  # Phase I is to be healthy, so what the structure did there is left out too.
  limits <- lapply(channel_limits(model, connected_range), replace, "company", Inf)
  faults <- scan_channels(time, channels, limits, states)$faults
  faults$problem[faults$problem == "pinned"] <- "frozen"
  is_weather <- faults$problem == "spike" & !faults$channel %in% sensors_of(model)
  faults <- faults[faults$problem %in% bad_readings & !is_weather, names(faults) != "open"]
  kinds <- split(faults, paste(faults$channel, faults$problem))
  is_rare <- function(own) {
    length(unique(model$layout$unit[in_periods(time, own)])) <= model$layout$units / 3
  }
  faults <- do.call(rbind, c(list(faults[0, ]), unname(Filter(is_rare, kinds))))
  data.frame(rbind(faults, broken), row.names = NULL)
}

broken_confounders <- function(model) {
  names <- setdiff(names(watched_channels(model, model$frame)), sensors_of(model))
  found <- lapply(Filter(\(name) !is_category(model, name), names), function(name) {
    is_broken <- broken_readings(model$frame$z[[name]], model$frame$x)
    if (!any(is_broken)) return(NULL)
    periods <- excluded_periods(is_broken, model$frame$time, clock_of(model))
    cbind(channel = name, problem = "impossible", periods)
  })
  do.call(rbind, c(list(no_faults[names(no_faults) != "open"]), found))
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
    fits <- suppressWarnings(stats::cor(own, readings[is_own, , drop = FALSE], "pairwise"))
    best <- which.max(replace(fits^2, is.na(fits), 0))
    slope <- fits[best] * stats::sd(readings[is_own, best], na.rm = TRUE) / stats::sd(own)
    apart <- \(x) mean(x[!is_own], na.rm = TRUE) - mean(x[is_own], na.rm = TRUE)
    c(fits[best]^2, abs(apart(readings[, best]) / (slope * apart(values[rows]))))
  }, numeric(2))
  is_real <- (follows[1, ] > 0.3 & follows[2, ] < 0.2) %in% TRUE
  if (!any(is_real)) return(NULL)
  is_high %in% (which.max(is_real * lengths(sides)) == 1)
}

# The input with its `faults`. If `leave_out`, their readings are set aside.
screen_readings <- function(input, settings, leave_out) {
  model <- c(
    input, list(settings = settings, layout = new_layout(input$frame$time, clock_of(input)))
  )
  faults <- phase1_faults(model)
  warn_frozen(long_frozen(faults, model), "Phase I")
  input$faults <- cbind(faults, left_out = rep(leave_out, nrow(faults)))
  if (!leave_out || nrow(faults) == 0) return(input)
  warn_impossible(faults[faults$problem == "impossible", ], input)
  input <- set_aside(input, which(in_periods(input$frame$time, faults)))
  input$frame <- without_faults(input$frame, faults)
  input
}

warn_impossible <- function(faults, input) {
  channels <- c(input$frame$x, input$frame$z)
  for (own in split(faults, faults$channel)) {
    rows <- which(in_periods(input$frame$time, own))
    warn_condshm("outlier",
      "Column {.field {own$channel[1]}} is far outside its usual range in {describe_rows(rows)}
       ({channels[[own$channel[1]]][rows[1]]}). Those readings are left out as impossible.",
      i = "If they are real, give `screen = FALSE`."
    )
  }
}
