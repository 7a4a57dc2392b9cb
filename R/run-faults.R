# Faults of the raw channels. src/core/run/health.h has the rules, and Phase I sets their limits.

problems <- c("dead", "frozen", "impossible", "spike")

no_faults <- data.frame(channel = "", problem = "", start = 0, end = 0, open = TRUE)[0, ]

# Confounders that the model does not use cannot blind it.
watched_channels <- function(model, frame) c(frame$x, if (length(terms_of(model)) > 0) frame$z)

channel_limits <- function(model) {
  frame <- frame_rows(model$frame, utils::tail(seq_len(frame_size(model$frame)), 2e5))
  channels <- watched_channels(model, frame)
  whole <- watched_channels(model, model$frame)
  Map(function(values, name) {
    collect_garbage(frame_size(model$frame), full = FALSE)
    seen <- !is.na(values)
    limits <- reading_limits(values[seen], frame$time[seen], model)
    is_sensor <- name %in% sensors_of(model)
    limits[c("lower", "upper")] <- cpp_column_profile(whole[[name]])[1:2]
    width <- limits$upper - limits$lower
    # Spikes in Phase I must not make room for later ones.
    usual <- diff(stats::quantile(thin_rows(values[seen], 1e4), c(0.01, 0.99), names = FALSE))
    if (is_sensor && isTRUE(width > 10 * usual && usual > 0)) width <- usual
    limits$margin <- if (is_sensor) Inf else width / 2
    limits$leap <- max(width, limits$spike)
    limits$far <- width * if (is_sensor) 100 else 20
    # Features that are charted as given, and categories, can do anything but go missing.
    if (model$method == "none" || is_category(model, name)) {
      limits[c("frozen_count", "margin", "far", "spike")] <- Inf
    }
    limits
  }, channels, names(channels))
}

reading_limits <- function(values, time, model) {
  day <- block_width(model)
  step <- c(without_missing(stats::median(diff(time))), clock_of(model)$step)[1]
  moves <- abs(diff(values))
  usual <- stats::quantile(c(moves[moves > 0], if (!any(moves > 0)) Inf), c(0.9, 0.99, 1))
  # Two long runs of repeats may be faults of Phase I itself.
  repeats <- c(sort(rle(values)$lengths, decreasing = TRUE), 1, 1, 1)[3]
  list(
    dead_for = max(day - 1.5 * step, 1.5 * step),
    frozen_count = max(6, day / step / 4, 4 * repeats),
    spike = min(max(6 * usual[[1]], 2.5 * usual[[2]]), 15 * usual[[1]]),
    spike_count = max(1, min(3, day / step / 8)), step = step,
    start = c(utils::tail(phase1_times(model, time), 1), utils::tail(values, 1), 0, NA)[1:2]
  )
}

# Goes on from `scan` (NULL at the start) over new rows. Returns each channel's `state`, and all
# `faults`.
scan_faults <- function(run, frame, scan) {
  channels <- watched_channels(model_of(run), frame)
  found <- Map(function(values, name) {
    limits <- run$limits[[name]]
    own <- list(time = frame$time, values = values)
    ignored <- ignored_periods(run, name)
    if (length(ignored$start) > 0) own <- frame_rows(own, which(!in_periods(own$time, ignored)))
    # Rows that go back into Phase I do not follow its last reading.
    start <- if (isTRUE(frame$time[1] > limits$start[1])) limits$start else c(0, NA)
    cpp_scan_channel(own$time, own$values, limits, scan$state[[name]] %||% start)
  }, channels, names(channels))
  table <- do.call(cbind, lapply(found, `[[`, "faults"))
  faults <- list2DF(list(
    channel = rep(names(found), vapply(found, \(own) ncol(own$faults), 1)),
    problem = problems[table[1, ]], start = table[2, ], end = table[3, ], open = table[4, ] == 1
  ))
  earlier <- scan$faults %||% no_faults
  earlier <- earlier[!fault_keys(earlier) %in% fault_keys(faults), ]
  state <- if (frame_size(frame) > 0) lapply(found, `[[`, "state") else scan$state
  list(state = state, faults = if (nrow(earlier) > 0) rbind(earlier, faults) else faults)
}

fault_keys <- function(faults) paste(faults$channel, faults$problem, sprintf("%a", faults$start))

# The frame without faulty and ignored readings. Rows up to `run$unchecked` keep their faults.
mask_frame <- function(run, frame) {
  faults <- run$scan$faults
  faults <- faults[which(faults$problem != "dead" & faults$end >= frame$time[1]), ]
  checked <- frame$time[findInterval(run$unchecked, frame$time) + 1]
  faults$start <- pmax(faults$start, if (is.na(checked)) Inf else checked)
  for (part in c("x", "z")) {
    for (name in names(frame[[part]])) {
      periods <- ignored_periods(run, name)
      own <- faults$channel == name
      periods <- Map(c, periods, faults[own, c("start", "end")])
      if (length(periods$start) > 0) frame[[part]][[name]][in_periods(frame$time, periods)] <- NA
    }
  }
  frame
}
