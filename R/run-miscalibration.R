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

miscalibrations <- function(run) bind_tables(no_miscalibrations, !!!run$cache$spells)

# For each spell in which enough sensors had a change, its miscalibration or NULL. One that is over
# keeps what was found for it.
explain_spells <- function(run) {
  changes <- take(run$changes, !run$changes$kind %in% c("trigger", "correlation"))
  needed <- max(fewest_witnesses, sensor_count(first_model(run)) / 2)
  if (length(unique(changes$sensor)) < needed) return(list())
  reach <- spell_reach * run$chart$wander$width
  ends <- ends_of(changes) + reach
  times <- sort(unique(c(changes$onset, ends[is.finite(ends)])))
  witnesses <- \(time) length(unique(changes$sensor[changes$onset <= time & ends > time]))
  spells <- runs_of(vapply(times, witnesses, 1) >= needed)
  starts <- times[spells$first[spells$value]]
  ends <- c(times, Inf)[spells$last[spells$value] + 1]
  ends[ends > run_end(run)] <- Inf
  Map(function(key, start, end) {
    if (end < Inf && key %in% names(run$cache$spells)) return(run$cache$spells[[key]])
    own <- changes[in_span(changes$onset, start - c(reach, 0)), ]
    if (!have_jumped(run, own)) explain_spell(run, min(own$onset), end)
  }, sprintf("%a %a", starts, ends), starts, ends)
}

explain_spell <- function(run, start, end) {
  model <- first_model(run)
  noise <- noise_of(first_chart(run))
  base <- column_quantiles(weather_residuals(run, start - clock_of(run)$step / 2, 3)(), 0.5)
  recent <- weather_residuals(run, min(end, run_end(run)), 3 * spell_reach, start)
  departures <- \(...) t((t(recent(...)) - base) / noise)
  total <- departures()
  squares <- \(values) rowSums(values^2, na.rm = TRUE)
  is_far <- squares(total) > ncol(total) / most_left
  lately <- \(values) abs(colMeans(tail(values, 7 * block_rows(model)), na.rm = TRUE))
  for (channel in head(measured(model), 2 * most_plain_terms * any(is_far))) {
    error <- fit_errors(\(error) departures(channel, error), model$frame$z[[channel]])
    left <- departures(channel, error)
    # A large error is known less exactly, and takes the mean where Phase I has not been.
    is_back <- without_missing(lately(left) < most_left_shift + lately(total) / 20)
    is_explained <- sum(squares(left)[is_far]) < most_left * sum(squares(total)[is_far]) &&
      length(is_back) >= fewest_witnesses && all(is_back)
    if (!is_explained) next
    read <- attr(recent(), "weather")[[channel]]
    gain <- sd(read, na.rm = TRUE) / sd(read - error, na.rm = TRUE)
    fault <- new_fault(channel, "miscalibrated", start, min(end, run_end(run)), end == Inf)
    return(cbind(fault, error = mean(tail(error, 24)), gain))
  }
}

# Whether most of the steps among some changes are in the raw readings, which no confounder can
# cause.
have_jumped <- function(run, changes) {
  frame <- usable_rows(run, rows_since(run, min(changes$onset) - run$chart$wander$width))
  # One reading cannot show a step that is lost in the noise.
  is_clear <- abs(changes$size) > 2 * noise_of(first_chart(run), changes$sensor)
  steps <- changes[which(changes$kind == "step" & !changes$in_gap & is_clear), ]
  shares <- vapply(each_row(steps), function(step) {
    side <- \(rows) without_missing(frame$x[[step$sensor]][rows])
    (side(frame$time >= step$onset)[1] - last_of(side(frame$time < step$onset))) / step$size
  }, 1)
  isTRUE(median(shares, na.rm = TRUE) > 0.5)
}

# A function that gives the residuals of the last `blocks` up to `until`, but none before `start`,
# with their `weather`. It may take an `error` for each of those rows off one confounder.
weather_residuals <- function(run, until, blocks, start = -Inf) {
  model <- weather_model(first_model(run))
  from <- max(start, until - blocks * block_width(model))
  # A month's rows give the weather's history.
  frame <- whole_record(run, from - 30 * block_width(model), until)
  rows <- thin_rows(which(frame$time >= from), 500)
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
  step <- sd(usual, na.rm = TRUE) / 1000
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
  found <- tail(miscalibrations(run), 1)
  rough <- format_number(signif(c(abs(found$error), found$gain), 2))
  way <- if (found$error > 0) "high" else "low"
  gain <- only_if(abs(found$gain - 1) > 0.1, glue(", with a gain of {rough[2]}"))
  glue("Check the instrument for {found$channel} first. The changes of all sensors are explained if
    it now reads about {rough[1]} too {way}{gain}.")
}
