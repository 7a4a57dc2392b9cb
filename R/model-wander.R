# How far the levels wandered in Phase I: the yardstick for lasting changes and for drift.

# The root mean square of `to` some blocks later less `from`, as lags x sensors, never falling.
wander_table <- function(blocks, from, to) {
  longest <- max(2, diff(range(blocks$index)) / 2)
  lags <- unique(round(2^seq(0, log2(longest), length.out = 16)))
  squares <- vapply(lags, function(lag) {
    later <- to[match(blocks$index + lag, blocks$index), , drop = FALSE]
    colMeans((later - from)^2, na.rm = TRUE)
  }, numeric(ncol(to)))
  squares <- matrix(replace(squares, is.na(squares), 0), ncol = length(lags))
  list(lags = lags, spread = sqrt(apply(squares, 1, cummax)))
}

# Lags x sensors. Beyond the longest lag the spread stays as it is there.
wander_at <- function(table, lags) {
  at <- \(spread) stats::approx(table$lags, spread, lags, rule = 2)$y
  matrix(apply(table$spread, 2, at), length(lags))
}

# The levels that some rows were compared with, as rows x sensors.
levels_at <- function(frame, rows) {
  if (is.null(frame$level)) return(matrix(0, length(rows), length(frame$x)))
  column_matrix(lapply(frame$level, `[`, rows))
}

# How far a block's mean lies from the level of some blocks before.
level_wander <- function(model) {
  blocks <- residual_blocks(model, model$frame)
  wander_table(blocks, levels_at(model$frame, blocks$first), blocks$means)
}

# Drift is read from means over this many blocks.
drift_blocks <- 5

# Phase I's `last` levels, and how far such means wandered.
drift_yardstick <- function(model) {
  blocks <- residual_blocks(model, model$frame)
  means <- trailing_means(blocks, drift_blocks)
  last <- apply(means, 2, \(level) utils::tail(without_missing(level), 1))
  c(
    wander_table(blocks, means, means),
    list(last = last, grows = is_following(model) || is_wandering(model))
  )
}

# The spread of one sensor's change over `lags` blocks. Phase I holds few long lags, so it is at
# least that of a random walk through the shorter ones, and a trend in Phase I is taken to go on.
drift_spread <- function(yardstick, sensor, lags) {
  at <- \(lags) stats::approx(yardstick$lags, yardstick$spread[, sensor], lags, rule = 2)$y
  if (!yardstick$grows) return(at(pmax(lags, drift_blocks)))
  longest <- max(yardstick$lags)
  known <- at(longest * c(1 / 18, 1 / 6, 1 / 2, 1))
  growth <- (known[2]^2 - known[1]^2) / (longest / 9)
  walk <- sqrt(known[2]^2 + growth * pmax(0, lags - longest / 6)) * (lags > longest / 6)
  power <- min(1, log2(known[4] / known[3]), na.rm = TRUE)
  pmax(walk, at(pmax(lags, drift_blocks)) * pmax(1, lags / longest)^power)
}
