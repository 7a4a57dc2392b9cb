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
  channels <- watched_channels(model, model$frame)
  time <- model$frame$time
  states <- lapply(channels, \(values) no_reading_before)
  faults <- scan_channels(time, channels, channel_limits(model, connected_range), states)$faults
  is_weather <- faults$problem == "spike" & !faults$channel %in% sensors_of(model)
  faults <- faults[faults$problem %in% bad_readings & !is_weather, names(faults) != "open"]
  kinds <- split(faults, paste(faults$channel, faults$problem))
  is_rare <- function(own) {
    length(unique(model$layout$unit[in_periods(time, own)])) <= model$layout$units / 3
  }
  data.frame(do.call(rbind, c(list(faults[0, ]), unname(Filter(is_rare, kinds)))), row.names = NULL)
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
