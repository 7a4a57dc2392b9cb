# The test for changes, on other summaries of a block than its median: each sensor's scatter and
# response, and the correlations of pairs. Each such series is a track, with a filter of its own.

# The test takes the median of so many blocks' summaries, because a step or a passing load spoils
# one block's.
behaviour_blocks <- 3

# The tracks' share of the false changes.
behaviour_share <- 0.1

# In medians: about a year. A change that has not shown by then is lost in the wandering.
behaviour_window <- 128

# In a track's units, which are those of a logarithm: a change by a factor of 1.5 is an alarm.
large_behaviour <- 0.4

# In those units. Healthy behaviour changes with the seasons: in a year, or in Phase I if that is
# shorter, it wanders by at least this much.
least_behaviour_walk <- 0.2

# The same from one median to the next, in the first year of a run that learns. Real sensors scatter
# twice as much in one season as in another, and a Phase I of a few months does not foretell it.
new_season_walk <- 0.12

# The heaviest tail that Phase I's few largest innovations may argue for.
most_heaviness <- 1 / 25

behaviour_kinds <- c("variance", "response", "correlation")

# Twelve rows give a standard deviation to a quarter.
behaviour_width <- function(chart) max(chart$wander$width, 12 * chart$wander$spacing)

# With the fields of fit_wander(), and at least these `tracks`. NULL if Phase I is too short.
fit_behaviour <- function(chart, tracks = NULL) {
  tracks <- behaviour_tracks(chart, tracks)
  test <- list(
    width = behaviour_blocks * behaviour_width(chart), spacing = spacing_of(chart),
    arl0 = chart$wander$arl0 / behaviour_share, tracks = tracks, sensors = tracks$name
  )
  blocks <- track_blocks(test, phase1_inputs(chart$baseline))$blocks
  if (length(blocks$place) < 2 * behaviour_blocks) return(NULL)
  scatters <- exp(column_quantiles(blocks$median, 0.5))
  test$scatter <- scatters[match(paste("variance", tracks$first), tracks$name)]
  test$swing <- column_quantiles(blocks$swing, 0.5)
  test$phase1 <- median_blocks(blocks, test)
  test$spread <- pmax(column_sds(test$phase1$median), 0.01, na.rm = TRUE)
  test$seasonal <- pmax(test$spread, least_behaviour_walk)
  test$weather <- usual_weather(test$phase1$weather)
  span <- min(365, length(blocks$place)) / behaviour_blocks
  test <- fit_test(test, least_behaviour_walk^2 / span)
  # A track is tried for steps alone, and its medians of three have one chance each.
  # Its tails are heavy at any age. A t with v degrees has an excess kurtosis of about 6 / v, and
  # the running scale takes some out.
  heaviness <- min(test$kurtosis / 10, most_heaviness) + 1 / length(test$phase1$place)
  step <- thresholds_for(test, heaviness, chances)
  c(test, list(rule = new_rule(test$width, behaviour_window, step, large = large_behaviour)))
}

# `kind`, the sensors `first` and `second`, and a `name`. Each sensor is paired with the one that it
# moves most with, on average and towards both ends of the weather. A chart of the covariance has
# all pairs, as far as they are few.
behaviour_tracks <- function(chart, earlier = NULL) {
  sensors <- sensors_of(chart)
  p <- length(sensors)
  sigma <- chart$baseline$covariance$field$sigma
  at_ends <- sigma[, ceiling(c(0.2, 0.8) * ncol(sigma)), drop = FALSE]
  partner <- c(apply(cbind(c(chart$covariance), at_ends), 2, function(own) {
    max.col(fill_missing(abs(stats::cov2cor(matrix(own, p))) - 2 * diag(p), 0), "first")
  }))
  pairs <- take(cbind(pmin(1:p, partner), pmax(1:p, partner)), partner != 1:p)
  if (!is.null(chart$spread) && p <= 16) pairs <- all_pairs(p)
  tracks <- bind_tables(
    track_table("variance", sensors), track_table("response", sensors),
    earlier[earlier$first %in% sensors & earlier$second %in% sensors, ], pair_tracks(sensors, pairs)
  )
  take(tracks, !duplicated(tracks$name))
}

track_table <- function(kind, first, second = first) {
  name <- glue("{kind} {first}{only_if(first != second, paste(' &', second))}")
  new_table(kind, first, second, name)
}

pair_tracks <- function(sensors, pairs) {
  track_table("correlation", sensors[pairs[, 1]], sensors[pairs[, 2]])
}

# The `blocks` of the whole groups that new `rows` complete, and the rows to `carry` on. Blocks have
# each track's summary as `median`, and the `weather` with its swing.
track_blocks <- function(test, rows) {
  single <- replace(test, "width", test$width / behaviour_blocks)
  cut <- cut_blocks(rows$time, single, means = rows$weather)
  count <- length(cut$first) %/% behaviour_blocks * behaviour_blocks
  cut <- take(cut[c("first", "last", "known_at", "means")], seq_len(count))
  tracks <- test$tracks
  own <- match(tracks$first, names(rows$x))
  is_pair <- tracks$kind == "correlation"
  pairs <- take(cbind(own, match(tracks$second, names(rows$x))), is_pair)
  summarise <- function(residuals, readings, pairs) {
    cpp_block_behaviour(rows$time, residuals, readings, cut$first, cut$last, pairs + 0, new_job())
  }
  found <- summarise(rows$residuals, rows$x, pairs)
  # The tracks are the sensors' variances, their responses, and then the pairs.
  values <- cbind(log(found$scatter), found$response, fisher_z(found$correlation))
  swings <- if (length(rows$weather) > 0) summarise(rows$weather, NULL, take(pairs, 0))$scatter
  blocks <- c(block_times(rows$time, cut, test$width), list(
    median = replace(values, !is.finite(values), NA), swing = found$swing[, own, drop = FALSE],
    weather = cbind(cut$means, swings %||% cut$means)
  ))
  list(blocks = blocks, carry = take(rows, seq_along(rows$time) > max(0, cut$last)))
}

fisher_z <- function(correlation) atanh(pmax(pmin(correlation, 0.9999), -0.9999))

# A slope becomes the log of the swing that it gives over the predicted one. The sensor's usual
# `scatter` is added to both, so that a response which is lost in it says little.
with_log_responses <- function(test, blocks) {
  own <- which(test$tracks$kind == "response")
  clearness <- (blocks$swing[, own] / rep(test$scatter[own], each = length(blocks$place)))^2
  blocks$median[, own] <- (log1p((1 + blocks$median[, own])^2 * clearness) - log1p(clearness)) / 2
  blocks
}

# One block for each group of behaviour_blocks.
median_blocks <- function(blocks, test) {
  blocks <- with_log_responses(test, blocks)
  last <- behaviour_blocks * seq_len(length(blocks$place) %/% behaviour_blocks)
  three <- lapply(2:0, \(age) take(blocks, last - age))
  middle <- function(name) {
    own <- lapply(three, `[[`, name)
    pmax(pmin(own[[1]], own[[2]]), pmin(pmax(own[[1]], own[[2]]), own[[3]]))
  }
  grouped <- each_named(c("place", "median", "weather"), middle)
  zeros <- array(0, dim(grouped$median))
  c(grouped, three[[1]]["start"], three[[3]][c("end", "known_at")], list(
    shift = zeros, jump_at = zeros + three[[1]]$start, jump_after = NA * zeros
  ))
}
