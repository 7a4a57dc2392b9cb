# An error in a confounder moves every sensor's residuals at once, each in proportion to its slope.

# One error can explain any one sensor's change, and two by chance.
fewest_witnesses <- 3

# The share of the sensors' squared departures that the correction may leave, in the rows where
# noise alone would leave less.
most_left <- 0.1

# In standard deviations of a sensor's noise. A mean that stays further off is its own change.
most_left_shift <- 3

# In blocks. An error that comes and goes with the weather raises changes so far apart.
spell_reach <- 10

no_miscalibrations <- cbind(no_faults, error = numeric(), gain = numeric())

miscalibrations <- function(run) bind_tables(c(list(no_miscalibrations), run$cache$spells))

# For each spell in which enough sensors had a change, its miscalibration or NULL. One that is over
# keeps what was found for it.
explain_spells <- function(run) {
  changes <- run$changes[!run$changes$kind %in% c("trigger", "correlation"), ]
  needed <- max(fewest_witnesses, sensor_count(first_model(run)) / 2)
  if (length(unique(changes$sensor)) < needed) return(list())
  reach <- spell_reach * run$chart$wander$width
  changes$closed <- changes$closed + reach
  during <- \(time) changes[changes$onset <= time & !(changes$closed <= time) %in% TRUE, ]
  times <- sort(unique(c(changes$onset, changes$closed)))
  is_spell <- vapply(times, \(time) length(unique(during(time)$sensor)) >= needed, TRUE)
  edges <- diff(c(FALSE, is_spell, FALSE))
  starts <- times[which(edges == 1)]
  ends <- c(times, Inf)[edges == -1]
  ends <- ifelse(ends > run_end(run), Inf, ends)
  Map(function(key, start, end) {
    if (end < Inf && key %in% names(run$cache$spells)) return(run$cache$spells[[key]])
    own <- changes[changes$onset <= start & changes$onset >= start - reach, ]
    if (!have_jumped(run, own)) explain_spell(run, min(own$onset), end)
  }, sprintf("%a %a", starts, ends), starts, ends)
}

explain_spell <- function(run, start, end) {
  model <- first_model(run)
  channels <- Filter(\(name) !is_category(model, name), names(model$frame$z))
  noise <- noise_of(first_chart(run))
  base <- column_quantiles(weather_residuals(run, start - clock_of(run)$step / 2, 3)(), 0.5)
  recent <- weather_residuals(run, min(end, run_end(run)), 3 * spell_reach, start)
  departures <- \(...) t((t(recent(...)) - base) / noise)
  total <- departures()
  squares <- \(values) rowSums(values^2, na.rm = TRUE)
  is_far <- squares(total) > ncol(total) / most_left
  lately <- \(values) abs(colMeans(utils::tail(values, 7 * block_rows(model)), na.rm = TRUE))
  for (channel in utils::head(channels, 2 * most_plain_terms * any(is_far))) {
    error <- fit_errors(\(error) departures(channel, error), model$frame$z[[channel]])
    left <- departures(channel, error)
    # A large error is known less exactly, and takes the mean where Phase I has not been.
    is_back <- without_missing(lately(left) < most_left_shift + lately(total) / 20)
    is_explained <- sum(squares(left)[is_far]) < most_left * sum(squares(total)[is_far]) &&
      length(is_back) >= fewest_witnesses && all(is_back)
    if (!is_explained) next
    read <- attr(recent(), "weather")[[channel]]
    gain <- stats::sd(read, na.rm = TRUE) / stats::sd(read - error, na.rm = TRUE)
    fault <- new_fault(channel, "miscalibrated", start, min(end, run_end(run)), end == Inf)
    return(cbind(fault, error = mean(utils::tail(error, 24)), gain))
  }
}

# Whether most of the steps among some changes are in the raw readings, which no confounder can
# cause.
have_jumped <- function(run, changes) {
  frame <- usable_rows(run, rows_since(run, min(changes$onset) - run$chart$wander$width))
  # One reading cannot show a step that is lost in the noise.
  is_clear <- abs(changes$size) > 2 * noise_of(first_chart(run), changes$sensor)
  shares <- vapply(which(changes$kind == "step" & !changes$in_gap & is_clear), function(i) {
    values <- frame$x[[changes$sensor[i]]]
    is_after <- frame$time >= changes$onset[i]
    ends <- c(utils::tail(without_missing(values[!is_after]), 1), without_missing(values[is_after]))
    (ends[2] - ends[1]) / changes$size[i]
  }, 1)
  isTRUE(stats::median(shares, na.rm = TRUE) > 0.5)
}

# A function that gives the residuals of the last `blocks` up to `until`, but none before `start`,
# with their `weather`. It may take an `error` for each of those rows off one confounder.
weather_residuals <- function(run, until, blocks, start = -Inf) {
  model <- weather_model(first_model(run))
  width <- block_width(model)
  # A month's rows give the weather's history.
  from <- max(start, until - blocks * width) - 30 * width
  known <- raw_frame(phase1_before(model, run_start(run)))
  known <- frame_rows(known, which(known$time > from))
  time <- run$readings$.time
  new <- usable_rows(run, which(time > from & time <= min(until, run_end(run))), sensors_of(model))
  frame <- bind_frames(list(known, new))
  rows <- thin_rows(which(frame$time >= max(start, until - blocks * width)), 500)
  function(channel = NULL, error = 0) {
    if (length(rows) == 0) return(matrix(NA_real_, 1, sensor_count(model)))
    # Earlier rows of the spell have the error of its first one here.
    errors <- rep_len(error, length(rows))[pmax(1, findInterval(seq_along(frame$time), rows))]
    for (name in channel) frame$z[[name]] <- frame$z[[name]] - errors * (frame$time >= start)
    own <- frame_rows(track_parts(model, frame)$frame, rows)
    structure(mean_residuals(model, own), weather = own$z)
  }
}

# For each row, the error that makes its departures(error) least, by Gauss-Newton steps.
fit_errors <- function(departures, usual) {
  step <- stats::sd(usual, na.rm = TRUE) / 1000
  error <- 0
  for (iteration in 1:6) {
    now <- departures(error)
    slopes <- (departures(error + step) - now) / step
    error <- error - rowSums(slopes * now, na.rm = TRUE) / (rowSums(slopes^2, na.rm = TRUE) + 1e-99)
  }
  error
}

# Whether one accounts for these times.
is_miscalibrated <- function(run, times) {
  if (length(run$cache$spells) == 0) return(logical(length(times)))
  found <- miscalibrations(run)
  latest <- findInterval(times, cummax(found$start) - behaviour_blocks * run$chart$wander$width)
  times <= c(-Inf, ifelse(found$open, Inf, found$end))[latest + 1]
}

describe_miscalibration <- function(run) {
  found <- utils::tail(miscalibrations(run), 1)
  has_gain <- isTRUE(abs(found$gain - 1) > 0.1)
  paste0(
    "Check the instrument for ", found$channel, " first. The changes of all sensors are explained ",
    "if it now reads about ", format_number(signif(abs(found$error), 2)), " too ",
    if (found$error > 0) "high" else "low",
    if (has_gain) paste(", with a gain of", format_number(signif(found$gain, 2))), "."
  )
}
