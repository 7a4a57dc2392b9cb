# What the ledger holds a sensor against: how far its level moved in Phase I, in as long a time.

new_ledger <- function(model) {
  rule <- ledger_rule(model)
  list(rule = rule, yardsticks = measure_yardsticks(model, rule))
}

# In root mean squares of Phase I's changes over as long a time, chosen on the real series of
# bench/study-real.R. The median of a day needs twice a step, and so reports a large one two days
# sooner. Phase I holds fewer slow levels, so their yardstick is less sure.
ledger_thresholds <- list(step = 5, quick_step = 10, creep = 2.75, slow_creep = 3.25)

# In windows: half a month outlasts a spell of weather, and lags a ramp by no more than that.
slow_memory <- 5

ledger_rule <- function(model) {
  unit_rows <- model$layout$unit_rows
  spacing <- clock_of(model)$spacing
  # Means of an hour lose nothing of a level, and bound the work.
  tick <- max(1, unit_rows %/% 24)
  # A level is the median of three days and five readings: a storm or a load test passes in less.
  window <- max(5, round(3 * unit_rows / tick))
  c(ledger_thresholds, list(
    tick = tick, window = window, quick = max(3, window %/% 3), slow = slow_memory * window,
    gap = block_width(model) + spacing / 2, grace = unit_rows * spacing,
    settle = window * tick * spacing / 2, unsure_from = Inf, unsure_until = Inf
  ))
}

measure_yardsticks <- function(model, rule) {
  marks <- read_levels(model, rule, seq_len(frame_size(model$frame)))$marks
  shortest <- 2 * rule$settle
  # Phase I holds too few longer times to measure them.
  longest <- max(shortest, phase1_span(model) / 3)
  lags <- unique(exp(seq(log(shortest), log(longest), length.out = 12)))
  residuals <- sample_residuals(model, recent_complete_rows(model))
  averages <- default_averages(residuals) * sqrt(default_kappa / (2 - default_kappa))
  sensors <- stats::setNames(seq_along(sensors_of(model)), sensors_of(model))
  own_marks <- split(marks[c("middle", "level", "slow")], factor(marks$sensor, names(sensors)))
  lapply(sensors, function(j) {
    # What independent noise alone would give two medians.
    least <- stats::sd(residuals[, j]) * sqrt(pi / (rule$window * rule$tick))
    squares <- vapply(lags, mean_square_change, 1, own_marks[[j]])
    if (is.na(squares[1])) squares[1] <- 2 * stats::var(residuals[, j])
    squares <- cummax(pmax(squares, least^2, na.rm = TRUE))
    list(
      slow = slow_yardstick(own_marks[[j]], lags, squares),
      lags = lags, spreads = sqrt(squares), noise = sqrt(mean(averages[, j]^2)),
      # Beyond that, a random walk. The shortest lag is part noise, which does not grow.
      growth = (squares[length(lags)] - squares[1] / 2) / longest
    )
  })
}

# The same for the slow level, given the level's own squares.
slow_yardstick <- function(marks, lags, quick) {
  memory <- slow_memory * lags[1]
  marks <- list(middle = marks$middle[!is.na(marks$slow)], level = without_missing(marks$slow))
  squares <- vapply(lags, mean_square_change, 1, marks)
  # Two slow levels share their past, so the longest lag must be well beyond their memory.
  if (max(lags) < 2.5 * memory || is.na(squares[length(lags)])) return(no_yardstick)
  squares <- cummax(pmax(squares, quick[1] / slow_memory, na.rm = TRUE))
  # Averaging helps against swings. Against wandering it only adds a second chance to be wrong.
  if (max(squares) > max(quick) / 3) return(no_yardstick)
  list(lags = lags, spreads = sqrt(squares), growth = max(squares) / (max(lags) - memory))
}

# Over the pairs of marks that are `lag` apart, or up to half as much again. NaN without any.
mean_square_change <- function(lag, marks) {
  later <- findInterval(marks$middle + lag * 0.99, marks$middle) + 1
  is_pair <- which(marks$middle[later] - marks$middle <= 1.5 * lag)
  mean((marks$level[later[is_pair]] - marks$level[is_pair])^2)
}
