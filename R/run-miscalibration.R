# A confounder whose instrument has gained an offset or a gain moves every sensor's residuals at
# once. A miscalibration has the `channel`, the `start`, and the `offset` and `gain` with which
# it reads.

# Two numbers can explain any two sensors' steps.
fewest_witnesses <- 3

# The share of the sensors' squared departures that the correction may leave.
most_left <- 0.1

# In standard deviations of a sensor's noise. A mean that stays further off is its own change.
most_left_shift <- 3

# NULL if there is none.
find_miscalibration <- function(run) {
  model <- model_of(run)
  open <- run$changes[run$changes$outcome == "open" & run$changes$kind %in% level_kinds, ]
  latest <- open[!duplicated(open$sensor, fromLast = TRUE), ]
  if (nrow(latest) < max(fewest_witnesses, sensor_count(model) / 2)) return(NULL)
  if (have_jumped(run, latest)) return(NULL)
  channels <- Filter(\(name) !is_category(model, name), names(model$frame$z))
  start <- stats::quantile(latest$onset, 0.5, type = 1, names = FALSE)
  noise <- sqrt(diag(run$chart$covariance))
  earlier <- weather_residuals(run, start - clock_of(run)$step / 2, 3)
  base <- column_quantiles(earlier(), 0.5)
  recent <- weather_residuals(run, run_end(run), 7, start)
  departures <- \(...) subtract_row(recent(...), base) / rep(noise, each = nrow(recent_rows))
  recent_rows <- recent()
  squares <- \(values) sum(values^2, na.rm = TRUE)
  for (channel in utils::head(channels, 2 * most_plain_terms)) {
    found <- fit_correction(\(correction) departures(channel, correction), model$frame$z[[channel]])
    left <- departures(channel, found)
    shifts <- abs(colMeans(left, na.rm = TRUE))
    # A large error is known less exactly, and takes the mean where Phase I has not been.
    allowed <- most_left_shift + abs(colMeans(departures(), na.rm = TRUE)) / 20
    is_explained <- squares(left) < most_left * squares(departures()) &&
      sum(!is.na(shifts)) >= fewest_witnesses && all(shifts < allowed, na.rm = TRUE)
    if (!is_explained || found[2] <= 0) next
    return(list(
      channel = channel, start = start, offset = -found[1] / found[2], gain = 1 / found[2]
    ))
  }
}

# Whether most of the steps among some changes are in the raw readings, which no confounder can
# cause.
have_jumped <- function(run, changes) {
  frame <- usable_rows(run, rows_since(run, min(changes$onset) - run$chart$wander$width))
  shares <- vapply(which(changes$kind == "step" & !changes$in_gap), function(i) {
    values <- frame$x[[changes$sensor[i]]]
    is_after <- frame$time >= changes$onset[i]
    ends <- c(utils::tail(without_missing(values[!is_after]), 1), without_missing(values[is_after]))
    (ends[2] - ends[1]) / changes$size[i]
  }, 1)
  isTRUE(stats::median(shares, na.rm = TRUE) > 0.5)
}

# A function that gives the residuals of the last `blocks` up to `until`, but none before `start`.
# It may put a + b * z in place of one confounder's readings from `start` on.
weather_residuals <- function(run, until, blocks, start = -Inf) {
  model <- weather_model(model_of(run))
  width <- block_width(model)
  # A month's rows give the weather's history.
  from <- until - 30 * width
  known <- raw_frame(timed_phase1(first_model(run)))
  known <- frame_rows(known, which(known$time > from & known$time < run_start(run)))
  new <- usable_rows(run, rows_since(run, from), sensors_of(model))
  frame <- bind_frames(lapply(list(known, new), with_sensors, sensors_of(model)))
  frame <- frame_rows(frame, which(frame$time > from & frame$time <= until))
  rows <- thin_rows(which(frame$time >= max(start, until - blocks * width)), 500)
  function(channel = NULL, correction = NULL) {
    if (length(rows) == 0) return(matrix(NA_real_, 1, sensor_count(model)))
    for (name in channel) {
      is_late <- frame$time >= start
      frame$z[[name]][is_late] <- correction[1] + correction[2] * frame$z[[name]][is_late]
    }
    mean_residuals(model, frame_rows(track_parts(model, frame)$frame, rows))
  }
}

# The a and b that make departures(c(a, b)) least, by Gauss-Newton steps.
fit_correction <- function(departures, usual) {
  steps <- c(stats::sd(usual, na.rm = TRUE), 1) / 1000
  correction <- c(0, 1)
  for (iteration in 1:6) {
    now <- c(departures(correction))
    slopes <- vapply(1:2, \(k) c(departures(correction + steps * (1:2 == k))) - now, now)
    seen <- which(is.finite(now + rowSums(slopes)))
    if (length(seen) < 3) break
    moves <- stats::lm.fit(slopes[seen, ], -now[seen])$coefficients
    correction <- correction + steps * replace(moves, is.na(moves), 0)
  }
  unname(correction)
}

# Whether it accounts for what began at these times.
is_miscalibrated <- function(run, onsets) {
  start <- run$cache[["miscalibration"]]$start %||% Inf
  onsets >= start - behaviour_blocks * run$chart$wander$width
}

describe_miscalibration <- function(run) {
  found <- run$cache[["miscalibration"]]
  if (is.null(found)) return(NULL)
  present <- mean(utils::tail(without_missing(run$readings[[found$channel]]), 24))
  error <- present - (present - found$offset) / found$gain
  paste0(
    "Check the instrument for ", found$channel, " first. The changes of all sensors are explained ",
    "if it now reads about ", format_number(signif(abs(error), 2)), " too ",
    if (isTRUE(error > 0)) "high" else "low",
    if (abs(found$gain - 1) > 0.05) paste(", with a gain of", format_number(signif(found$gain, 2))),
    "."
  )
}
