# How each sensor wandered in Phase I, and the thresholds of the test for changes.
# vignette("method") has the equations, and src/core/model/wander.h the filter.

# `change_arl0` is this many times `arl0` by default: ten years to a month.
change_arl0_multiple <- 120

# In blocks: the swings' time constants to choose from, and that of the mean's error, which is the
# length of a spell of weather.
swing_memories <- c(2, 6, 18)
error_memory <- 6

# On simulated walks Phase I shows half their variance, since the mean takes up the rest, and less
# than a third in one structure of twenty.
walk_multiple <- 3

# A short Phase I often shows no walk. Over its span, the walk is at least this share of its
# variance.
least_walk <- 0.6

# Blocks in which a change is sought and estimated: nearly three years of days.
change_window <- 1024

# `arl0` and `change_arl0` are in rows.
fit_wander <- function(model, arl0, change_arl0 = NULL) {
  spacing <- clock_of(model)$spacing
  rows <- change_block_rows(model, arl0)
  wander <- list(
    arl0 = change_arl0 %||% (change_arl0_multiple * arl0), width = rows * spacing,
    spacing = spacing, gap = (max(3, rows) + 0.5) * spacing, sensors = sensors_of(model), large = 0
  )
  blocks <- phase1_blocks(model, wander)
  weather <- weather_kinds(model)
  residuals <- sample_residuals(model, recent_complete_rows(model))
  usual <- \(values) column_quantiles(replace(values, blocks$count == 0, NA), 0.5)
  wander[c("grid", "factors", "readings", "within", "unit")] <- list(
    weather[["grid"]], weather$factors, pmax(usual(blocks$count), 1, na.rm = TRUE),
    pmax(usual(blocks$variance), 0, na.rm = TRUE),
    unname(sqrt(colMeans(default_averages(residuals)^2) * default_kappa / (2 - default_kappa)))
  )
  blocks <- weigh_blocks(wander, blocks)
  unseen <- replace(blocks, "median", blocks["unseen"])
  moves <- block_moves(unseen$median, wander$unit)
  wander$variances <- fit_variances(unseen, moves)
  innovations <- cpp_filter_wander(unseen, wander$variances)$innovations
  whitening <- fit_whitening(innovations, blocks$weather, weather$maps(moves))
  wander$phase1 <- blocks[c("place", "known_at", "weather", "median", "factor", "extra", "doubt")]
  c(wander, whitening["precisions"], change_thresholds(wander, whitening$kurtosis))
}

# A day's median has no daily cycle. Other data get a thirtieth of `arl0`, as far as that leaves
# Phase I enough blocks to fit, and not so many that they show only short times.
change_block_rows <- function(model, arl0) {
  if (model$layout$daily) return(model$layout$unit_rows)
  rows <- frame_size(model$frame)
  max(1, round(min(max(arl0 / 30, rows / 2000), rows / 30)))
}

# Kinds of weather: the average, and the nodes of a coarse `grid`. Each has `factors` on the
# sensors' variances, and a map that takes its correlation to the average one, for sensors of given
# scales.
weather_kinds <- function(model) {
  p <- sensor_count(model)
  field <- model[["covariance"]]$field
  if (is.null(field)) return(list(factors = matrix(1, 1, p), maps = \(scales) cbind(c(diag(p)))))
  grid <- field$grid
  grid$nodes[] <- c(12, 5, 3)[length(grid$nodes)]
  sigma <- cpp_interpolate(field$sigma, field$grid, as.list(expand.grid(grid_axes(grid))))
  partial <- unname(model$covariance$partial)
  factors <- sigma[diagonal_rows(p), , drop = FALSE] / diag(partial)
  root <- t(chol(partial))
  maps <- cpp_transport_maps(sigma, root, forwardsolve(root, diag(p)), new_job())
  maps <- maps * sqrt(factors)[rep(seq_len(p), each = p), , drop = FALSE]
  # Sigma(z) describes rows, and only part of a block's median is their noise. So it goes halfway.
  halfway <- \(scales) (cbind(c(diag(p)), maps * c(outer(1 / scales, scales))) + c(diag(p))) / 2
  list(grid = grid, factors = rbind(1, t(factors)), maps = halfway)
}

# Each sensor's standard deviation from one median to the next, or that of `otherwise`.
block_moves <- function(medians, otherwise) {
  moves <- apply(medians, 2, \(values) stats::sd(diff(without_missing(values))))
  ifelse(is.na(moves) | moves < 1e-6 * otherwise, otherwise, moves)
}

# The inverse of the mean product of rows with gaps, shrunk to its diagonal by p / n.
shrunk_precision <- function(values) {
  counts <- pmax(colSums(!is.na(values)), 1)
  products <- sum_of_products(replace(values, is.na(values), 0)) / sqrt(tcrossprod(counts))
  variances <- ifelse(diag(products) > 0, diag(products), 1)
  products <- products * max(0, 1 - ncol(values) / nrow(values))
  diag(products) <- variances
  chol2inv(chol(products))
}

# The test looks at each sensor given the others, so its filter is fitted to that series, and scaled
# back. A column for each sensor, with the fields of Wander.
fit_variances <- function(blocks, moves) {
  medians <- blocks$median
  each <- \(values) rep(values, each = nrow(medians))
  precision <- shrunk_precision(rbind(diff(medians), NA) / each(moves))
  filled <- apply(medians, 2, function(values) {
    if (sum(!is.na(values)) < 2) return(0 * blocks$place)
    stats::approx(blocks$place, values, blocks$place, rule = 2)$y
  })
  given <- (filled / each(moves)) %*% precision * each(moves / diag(precision)) + 0 * medians
  shrink <- block_moves(given, moves) / moves
  blocks$median <- given / each(shrink)
  spread <- \(values) pmax(apply(values, 2, stats::var, na.rm = TRUE), moves^2 / 4, na.rm = TRUE)
  span <- diff(range(blocks$place)) + 1
  starts <- rbind(outer(c(1e-3 / span, 1 / 2, 1 / 4), spread(blocks$median)), 0, error_memory)
  variances <- matrix(cpp_fit_wander(blocks, starts, swing_memories, new_job()), 5)
  # One walk says little about its own variance, so none is taken to be calmer than the usual one.
  walk <- pmax(variances[1, ], stats::median(variances[1, ] / moves^2) * moves^2)
  variances[1, ] <- pmax(walk_multiple * walk, least_walk * spread(medians) / span)
  variances
}

# The innovations' `precisions` in each kind of weather, and their excess `kurtosis` given the
# others.
fit_whitening <- function(innovations, weather, maps) {
  p <- ncol(innovations)
  map <- \(kind) matrix(maps[, kind + 1], p)
  mapped <- replace(innovations, is.na(innovations), 0)
  for (kind in unique(weather)) {
    mapped[weather == kind, ] <- tcrossprod(mapped[weather == kind, , drop = FALSE], map(kind))
  }
  precision <- shrunk_precision(mapped + 0 * innovations)
  squares <- (mapped %*% precision + 0 * innovations)^2
  kurtosis <- colMeans(squares^2, na.rm = TRUE) / colMeans(squares, na.rm = TRUE)^2 - 3
  root <- chol(precision)
  precisions <- lapply(seq_len(ncol(maps)) - 1, \(kind) {
    sum_of_products(times_transposed(root, t(map(kind))))
  })
  list(
    precisions = matrix(unlist(precisions), p^2),
    kurtosis = max(0, mean(kurtosis, na.rm = TRUE), na.rm = TRUE)
  )
}

# The z at which a `step` or a `ramp` of each age is raised: quantiles of t, whose reciprocal
# degrees of freedom add up. Each direction and sensor gets an equal share of the false changes. The
# shapes' shares were chosen to keep `change_arl0` on simulated structures, and to find creep in
# real ones.
change_thresholds <- function(wander, kurtosis) {
  chance <- wander$width / wander$spacing / (2 * wander$arl0 * length(wander$sensors))
  quantile <- function(tail, heavy) {
    -stats::qt(pmin(tail, 0.01), 1 / (heavy + 1 / length(wander$phase1$place)))
  }
  list(
    # A t with v degrees has an excess kurtosis of about 6 / v, and the running scale takes some
    # out.
    step = rep(quantile(0.2 * chance, 1 / 100 + min(kurtosis / 10, 1 / 15)), change_window),
    # A ramp's z changes little within its own age, so older ones have fewer chances. It rests on
    # the walk's variance, of which Phase I gives some twenty degrees of freedom.
    ramp = quantile(0.7 * chance * pmin(seq_len(change_window), 40), 1 / 22)
  )
}

# Each sensor's `belief` after Phase I's blocks before `time`, or its first ones, and its
# `reference`: its position at Phase I's end.
starting_states <- function(wander, time) {
  blocks <- wander$phase1
  whole <- cpp_filter_wander(blocks, wander$variances)
  known <- max(sum(blocks$known_at < time), min(3, length(blocks$place)))
  blocks$place <- blocks$place - max(0, blocks$place[known] + 0.5 - time / wander$width)
  beliefs <- cpp_filter_wander(block_subset(blocks, seq_len(known)), wander$variances)$beliefs
  last <- apply(whole$positions, 2, \(values) utils::tail(c(NA, without_missing(values)), 1))
  states <- Map(\(belief, reference) list(belief = belief, reference = reference), beliefs, last)
  stats::setNames(states, wander$sensors)
}
