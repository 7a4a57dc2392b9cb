# The test for changes, on other summaries of a block than its median: each sensor's scatter and
# response, and the correlations of pairs. Each such series is a track, with a filter of its own.
# vignette("method") has the equations.

# The test takes the median of so many blocks' summaries, because a step or a passing load spoils
# one block's. That median of normal noise has 0.45 times its variance. The other two
# summaries have heavier tails, and need more to keep their share of false changes in simulation.
behaviour_blocks <- 3
median_variances <- c(variance = 0.45, response = 0.65, correlation = 0.55)

# The tracks' share of the false changes.
behaviour_share <- 0.1

# In medians: about a year. A change that has not shown by then is lost in the wandering.
behaviour_window <- 128

# In a track's units, which are those of a logarithm: a change by a factor of 1.5 is an alarm.
large_behaviour <- 0.4

# In unfamiliar weather a track has an error, which lasts for `behaviour_memory` blocks. Its
# standard deviation is the track's own, times so much for each half of Phase I's range that the
# weather is beyond it, and for a mean's error as large as the chart's noise. Chosen on the season
# after three months of real series.
behaviour_doubts <- c(beyond = 4, thin = 0.6)
behaviour_memory <- 30

# Healthy behaviour changes with the seasons. In a year, or in Phase I if that is shorter, it
# wanders by at least this much.
least_behaviour_walks <- c(variance = 0.3, response = 0.3, correlation = 0.15)

behaviour_kinds <- c("variance", "response", "correlation")

# With the fields of fit_wander() that the test needs. A refit continues the `earlier` one's tracks.
fit_behaviour <- function(chart, earlier = NULL, tracks = earlier$tracks) {
  model <- chart$baseline
  spacing <- clock_of(model)$spacing
  # Twelve rows give a standard deviation to a quarter.
  width <- max(chart$wander$width, 12 * spacing)
  test <- list(
    width = width, spacing = spacing, gap = 2 * behaviour_blocks * width, large = large_behaviour,
    unsure = c(-Inf, Inf), tracks = behaviour_tracks(chart, tracks),
    confounders = utils::head(spec_of(model)$plain, most_plain_terms), precisions = matrix(0, 0, 0)
  )
  test$sensors <- test$tracks$name
  carry <- NULL
  pieces <- list()
  for_chunks(seq_len(frame_size(model$frame)), sensor_count(model), function(rows) {
    step <- advance_behaviour(
      test, behaviour_inputs(test, model, timed_phase1_rows(model, rows)), carry
    )
    carry <<- step$carry
    pieces[[length(pieces) + 1]] <<- step$blocks
  })
  blocks <- bind_blocks(pieces)
  count <- length(blocks$place)
  if (count < 2 * behaviour_blocks) return(NULL)
  # A refit keeps these, since they define the tracks.
  place <- match(test$sensors, c(earlier$sensors, test$sensors))
  kept <- \(name, own) c(earlier[[name]], own)[place]
  scatters <- exp(column_quantiles(blocks$median, 0.5))
  test$scatter <- kept(
    "scatter", scatters[match(paste("variance", test$tracks$first), test$sensors)]
  )
  test$swing <- kept("swing", column_quantiles(blocks$swing, 0.5))
  blocks <- with_log_responses(test, blocks)
  test$spread <- pmax(apply(blocks$median, 2, stats::sd, na.rm = TRUE), 0.01, na.rm = TRUE)
  test$weather <- fit_usual_behaviour(blocks)
  test$weather$datum <- continued_datum(test, earlier)
  blocks <- adjust_behaviour(test, blocks)
  test$variances <- behaviour_variances(blocks, test)
  test$phase1 <- median_blocks(blocks)[c("place", "known_at", "median", "factor", "extra", "doubt")]
  chance <- behaviour_share * behaviour_blocks * width / spacing / (2 * chart$wander$arl0 * nrow(
    test$tracks
  ))
  threshold <- -stats::qt(min(chance, 0.01), 1 / (1 / 100 + 1 / count))
  c(test, list(step = rep(threshold, behaviour_window), ramp = rep(Inf, behaviour_window)))
}

# `kind`, the sensors `first` and `second`, and a `name`. Each sensor is paired with the one that it
# moves most with, on average and towards both ends of the weather. A chart of the covariance has
# all pairs, as far as they are few.
behaviour_tracks <- function(chart, earlier = NULL) {
  sensors <- sensors_of(chart)
  p <- length(sensors)
  sigma <- chart$baseline[["covariance"]]$field$sigma
  covariances <- cbind(
    c(chart$covariance),
    if (!is.null(sigma)) sigma[, ceiling(c(0.2, 0.8) * ncol(sigma)), drop = FALSE]
  )
  partner <- c(apply(covariances, 2, function(own) {
    closeness <- abs(stats::cov2cor(matrix(own, p))) - 2 * diag(p)
    max.col(replace(closeness, is.na(closeness), 0), "first")
  }))
  pairs <- cbind(pmin(seq_len(p), partner), pmax(seq_len(p), partner))
  pairs <- pairs[pairs[, 1] != pairs[, 2], , drop = FALSE]
  if (!is.null(chart[["spread"]]) && p <= 16) pairs <- all_pairs(p)
  tracks <- rbind(
    track_table(rep(c("variance", "response"), each = p), rep(sensors, 2), rep(sensors, 2)),
    earlier[earlier$first %in% sensors & earlier$second %in% sensors, ],
    track_table(rep("correlation", nrow(pairs)), sensors[pairs[, 1]], sensors[pairs[, 2]])
  )
  data.frame(tracks[!duplicated(tracks$name), ], row.names = NULL)
}

track_table <- function(kind, first, second) {
  sensor <- ifelse(kind == "correlation", paste(first, "&", second), first)
  list2DF(list(kind = kind, first = first, second = second, name = paste(kind, sensor)))
}

behaviour_inputs <- function(test, model, frame) {
  list(
    time = frame$time, x = frame$x[sensors_of(model)],
    residuals = stats::setNames(residual_columns(model, frame), sensors_of(model)),
    weather = c(list(.thin = thin_cover(model, frame)), frame$z[test$confounders])
  )
}

# The `blocks` that new `rows` complete, and the rows to `carry` on. Blocks have each track's
# summary as `median`, and the `weather` that it may depend on.
advance_behaviour <- function(test, rows, carry) {
  rows <- join_carry(carry, rows)
  cut <- cpp_summarise_blocks(rows$time, NULL, rows$weather, test$width, test$spacing, new_job())
  tracks <- test$tracks
  own <- match(tracks$first, names(rows$x))
  is_pair <- tracks$kind == "correlation"
  pairs <- cbind(own, match(tracks$second, names(rows$x)))[is_pair, , drop = FALSE]
  summarise <- function(residuals, readings, pairs) {
    cpp_block_behaviour(rows$time, residuals, readings, cut$first, cut$last, pairs + 0, new_job())
  }
  found <- summarise(rows$residuals, rows$x, pairs)
  is_response <- tracks$kind == "response"
  values <- log(found$scatter)[, own, drop = FALSE]
  values[, is_response] <- found$response[, own[is_response]]
  values[, is_pair] <- atanh(pmax(-0.9999, pmin(found$correlation, 0.9999)))
  swings <- summarise(rows$weather, NULL, pairs[0, , drop = FALSE])$scatter
  start <- rows$time[cut$first]
  blocks <- list(
    place = (start + rows$time[cut$last]) / (2 * test$width), start = start,
    known_at = cut$known_at, median = replace(values, !is.finite(values), NA),
    swing = found$swing[, own, drop = FALSE],
    thin = cut$means[, 1],
    weather = cbind(cut$means[, -1, drop = FALSE], swings[, -1, drop = FALSE])
  )
  list(
    blocks = blocks,
    carry = unshared(frame_rows(rows, which(seq_along(rows$time) > max(0, cut$last))))
  )
}

# From -1 to 1 in Phase I.
scaled_weather <- function(usual, weather) {
  scaled <- t((t(weather) - usual$middle) / usual$reach)
  replace(scaled, !is.finite(scaled), 0)
}

weather_basis <- function(usual, weather) {
  scaled <- pmin(pmax(scaled_weather(usual, weather), -1), 1)
  cbind(scaled, scaled^2)
}

# A ridge regression of each track on the weather.
fit_usual_behaviour <- function(blocks) {
  ends <- lapply(c(0.02, 0.98), \(share) column_quantiles(blocks$weather, share))
  usual <- list(middle = (ends[[1]] + ends[[2]]) / 2, reach = (ends[[2]] - ends[[1]]) / 2)
  basis <- weather_basis(usual, blocks$weather)
  usual$slopes <- matrix(ncol = ncol(blocks$median), apply(blocks$median, 2, function(values) {
    seen <- which(!is.na(values))
    if (length(seen) == 0 || ncol(basis) == 0) return(numeric(ncol(basis)))
    own <- subtract_row(basis[seen, , drop = FALSE], colMeans(basis[seen, , drop = FALSE]))
    solve(crossprod(own) + diag(2, ncol(own)), crossprod(own, values[seen]))
  }))
  usual
}

weather_effect <- function(usual, weather) {
  weather_basis(usual, weather) %*% usual$slopes - rep(usual$datum %||% 0, each = nrow(weather))
}

# So that a refit is no step, the effect stays what it was in the `earlier` test's middle weather.
continued_datum <- function(test, earlier) {
  if (is.null(earlier)) return(NULL)
  middle <- t(earlier$weather$middle)
  before <- weather_effect(earlier$weather, middle)[match(test$sensors, earlier$sensors)]
  c(weather_effect(test$weather, middle)) - replace(before, is.na(before), 0)
}

# A slope becomes the log of the swing that it gives over the predicted one. The sensor's usual
# `scatter` is added to both, so that a response which is lost in it says little.
with_log_responses <- function(test, blocks) {
  own <- which(test$tracks$kind == "response")
  clearness <- (blocks$swing[, own] / rep(test$scatter[own], each = length(blocks$place)))^2
  blocks$median[, own] <- (log1p((1 + blocks$median[, own])^2 * clearness) - log1p(clearness)) / 2
  blocks
}

# Without the weather's effect, and with the fields of Median.
adjust_behaviour <- function(test, blocks) {
  zeros <- array(0, dim(blocks$median))
  beyond <- sqrt(rowSums(pmax(abs(scaled_weather(test$weather, blocks$weather)) - 1, 0)^2))
  thin <- sqrt(replace(blocks$thin, is.na(blocks$thin), 0))
  doubt <- behaviour_doubts[["beyond"]] * beyond + behaviour_doubts[["thin"]] * thin
  c(blocks[c("place", "start", "known_at")], list(
    median = blocks$median - weather_effect(test$weather, blocks$weather), factor = zeros + 1,
    extra = zeros,
    doubt = outer(doubt, test$spread)
  ))
}

behaviour_variances <- function(blocks, test) {
  spread <- test$spread^2
  walk <- least_behaviour_walks[test$tracks$kind]^2 / min(365, length(blocks$place))
  starts <- rbind(walk, spread / 4, spread / 2, 0, behaviour_memory)
  variances <- matrix(cpp_fit_wander(blocks, starts, swing_memories, new_job()), 5)
  variances[3, ] <- variances[3, ] * median_variances[test$tracks$kind]
  variances
}

# One block for each whole group of behaviour_blocks.
median_blocks <- function(blocks) {
  last <- behaviour_blocks * seq_len(length(blocks$place) %/% behaviour_blocks)
  three <- lapply(2:0, \(age) block_subset(blocks, last - age))
  middle <- function(name) {
    own <- lapply(three, `[[`, name)
    pmax(pmin(own[[1]], own[[2]]), pmin(pmax(own[[1]], own[[2]]), own[[3]]))
  }
  grouped <- lapply(stats::setNames(nm = c("place", "median", "factor", "extra", "doubt")), middle)
  starts <- grouped$extra + three[[1]]$start
  c(grouped, list(
    start = three[[1]]$start, known_at = three[[3]]$known_at, weather = 0 * last, jump_at = starts,
    jump_after = NA * starts
  ))
}
