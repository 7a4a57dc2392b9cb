# Phase I's own bad readings.

# The range of the readings that no void parts from the middle ones. Weather leaves no void of half
# its range, and a thermometer that reads 484 degrees does.
connected_range <- function(values) {
  sorted <- sort(c(thin_rows(values, 2e4), cpp_column_profile(values)[1:2]))
  ends <- stats::quantile(sorted, c(0.35, 0.65), names = FALSE, type = 1)
  repeat {
    reach <- ends + c(-1, 1) * (ends[2] - ends[1]) / 2
    first <- findInterval(reach[1], sorted, left.open = TRUE) + 1
    wider <- sorted[c(first, findInterval(reach[2], sorted))]
    if (identical(wider, ends)) break
    ends <- wider
  }
  # Readings that are mostly one value, as rain is, have no middle to grow from.
  is_most <- mean(sorted >= ends[1] & sorted <= ends[2]) > 2 / 3 && diff(ends) > 0
  if (is_most) ends else range(sorted)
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
