# Calibrating a chart that watches the covariance.

# The chart of the covariance alone, as it starts Phase I.
spread_chart <- function(chart) c(chart[c("baseline", "whitening", "spread")], watch = "covariance")

calibrate_spread <- function(chart, series, block, limit) {
  chart$spread <- new_spread(chart, series, chart$given$kappa_covariance)
  charted <- chart_series(spread_chart(chart), series, paths = "spread_standard")
  standard <- list(mean = standardise_series(chart, series), spread = charted$spread_standard)
  if (!is.null(chart$spread[["following"]])) {
    squares <- without_missing(rowSums(standard$spread^2))
    chart$spread$scale <- ncol(series) / mean(pmin(squares, chart$spread$cap))
    charted <- chart_series(spread_chart(chart), series)
    chart$start$spread_covariance <- charted$state$spread_covariance
  }
  found <- spread_calibration(chart, standard, charted$statistic, block, limit)
  chart[names(found)] <- found
  spread <- chart$spread$gain * charted$statistic
  replace(chart, "statistic", list(joint_statistic(chart, chart$statistic, spread)))
}

joint_statistic <- function(chart, mean, spread) {
  if (watches_mean(chart)) pmax(mean, spread) else spread
}

# Both statistics along one long path of resampled blocks of `rows`, after a run-in. `series` has
# the standardised rows of the `mean` and of the `spread`.
resampled_statistics <- function(chart, series, rows, blocks) {
  rank <- ncol(series$mean)
  identity <- diag(rank)
  plain <- list(
    watch = "covariance", whitening = list(whitener = identity),
    spread = c(chart$spread[c("weight", "cap", "scale", "gain")], list(transform = identity))
  )
  run_in <- ceiling(3 / chart$spread$weight)
  episodes <- min(chart$reps, 2000, max(200, 2e5 / rank^2))
  total <- run_in + min(4e6, episodes * chart$arl0)
  pieces <- state <- list()
  progress <- new_progress("Simulating episodes")
  size <- 0
  while (size < total) {
    drawn <- sample.int(length(blocks$starts), ceiling(2e4 / mean(blocks$lengths)), replace = TRUE)
    places <- (sequence(blocks$lengths[drawn], blocks$starts[drawn]) - 1) %% length(rows) + 1
    path <- lapply(series, \(own) own[rows[places], , drop = FALSE])
    mean <- cpp_mewma(path$mean, chart$kappa, state$mean %||% numeric(rank), FALSE)
    spread <- chart_whitened(plain, list(whitened = path$spread, time = places), state$spread)
    state <- list(mean = mean$state, spread = spread$state)
    pieces[[length(pieces) + 1]] <- list(mean = mean$statistic, spread = spread$statistic)
    size <- size + length(places)
    progress(size / total)
  }
  lapply(bind_frames(pieces), `[`, -seq_len(run_in))
}

# The rows per episode at falling limits, as far as that keeps falling.
episode_curve <- function(statistic, gap) {
  shares <- exp(seq(log(2 / length(statistic)), log(0.5), length.out = 80))
  limits <- sort(statistic, decreasing = TRUE)[ceiling(shares * length(statistic))]
  high <- which(statistic > limits[length(limits)])
  episodes <- vapply(limits, \(limit) sum(diff(c(-Inf, high[statistic[high] > limit])) >= gap), 1)
  rising <- episodes > c(0, cummax(episodes))[seq_along(episodes)]
  data.frame(limit = limits[rising], arl = length(statistic) / episodes[rising])
}

limit_for <- function(curve, arl) {
  if (nrow(curve) < 2) return(curve$limit[1])
  stats::approx(log(curve$arl), curve$limit, log(arl), rule = 2)$y
}

# The fitted covariance has an error that stays for a season, and resampling mixes it away. It adds
# to the statistic as the rows in the chart's window compare with those behind the estimate.
estimation_factor <- function(chart) {
  model <- chart$baseline
  rows <- length(complete_frame_rows(model$frame))
  if (!is.null(model[["covariance"]])) {
    points <- plain_columns(model, frame_rows(model$frame, sample_rows(model$frame, 100)))
    near <- rows / min(rows, 2e4) / mean(1 / effective_blocks(model, points, list(rows = 1)))
    # A window spans about as much weather as the kernel does, which widens it by the root of two.
    rows <- min(rows, sqrt(2) * near)
  }
  1 + 2 / chart$spread$weight / rows
}

# This statistic is slow, and crosses its limit several times in one excursion. So the limit is set
# by the rate of episodes on a chart that never restarts, which is what an owner sees. Where both
# statistics are watched, each gets the same share of them.
spread_calibration <- function(chart, series, phase1_path, block, limit) {
  model <- chart$baseline
  rows <- which(!is.na(chart$statistic))
  found <- list(margin = 1)
  if (chart$calibration == "gaussian") {
    rows <- 1:1e5
    normal <- matrix(stats::rnorm(1e5 * ncol(series$mean)), 1e5)
    series <- list(mean = normal, spread = normal %*% chart$spread$transform)
    blocks <- list(starts = rows, lengths = rep(1L, 1e5))
    target <- chart$arl0
  } else {
    found <- resampling_plan(chart, series$mean, rows, block, limit)
    blocks <- found$blocks
    target <- if (is.null(limit)) supported_arl(chart, length(rows)) else chart$arl0
  }
  path <- resampled_statistics(chart, series, rows, blocks)
  if (!is.null(chart$spread[["following"]])) {
    # Resampling also cuts up spells of other scatter, so Phase I in its own order sets the scale.
    high <- \(statistic) stats::quantile(statistic, 0.95, na.rm = TRUE, names = FALSE)
    path$spread <- path$spread * max(1, high(phase1_path) / high(path$spread))
  } else if (chart$calibration == "cross_fit") {
    path$spread <- path$spread * estimation_factor(chart)
  }
  gap <- episode_gap(clock_of(model))
  share_of <- \(statistic) limit_for(episode_curve(statistic, gap), 2 * target)
  gain <- if (watches_mean(chart)) share_of(path$mean) / share_of(path$spread) else 1
  statistic <- found$margin * joint_statistic(chart, path$mean, gain * path$spread)
  curve <- episode_curve(statistic, gap)
  limit <- limit %||% limit_for(curve, target)
  episodes <- sum(diff(c(-Inf, which(statistic > limit))) >= gap)
  arl <- length(statistic) / episodes
  c(found[names(found) != "blocks"], list(
    spread = replace(chart$spread, "gain", gain), limit = limit, arl = arl,
    arl_se = arl / sqrt(episodes), curve = curve[rev(seq_len(nrow(curve))), ]
  ))
}

new_spread <- function(chart, series, weight) {
  rank <- ncol(series)
  follows <- !is.null(chart[["following"]])
  rows <- thin_rows(seq_len(nrow(series)))
  sample <- series[rows, , drop = FALSE]
  if (follows) sample <- sample - series[pmax(1, rows - 1), , drop = FALSE]
  sample <- complete_rows(sample)
  # With a followed level, the chart's own whitening is that of its average.
  transform <- diag(rank)
  if (is_following(chart)) transform <- backsolve(chol(crossprod(sample) / nrow(sample)), transform)
  cap <- stats::qchisq(0.95, rank)
  spread <- list(
    weight = weight %||% min(0.05, max(0.001, 3.6 / chart$arl0), 1 / (3 * rank)), cap = cap,
    scale = rank / mean(pmin(rowSums((sample %*% transform)^2), cap)), transform = transform,
    gain = 1
  )
  if (follows) {
    # Real scatter falls far below Phase I's too, which this chart would see, so little of that
    # stays.
    spread$following <- covariance_rule(chart$baseline, share = 0.95)
    spread$following[c("outage", "cap")] <- list(Inf, cap)
  }
  spread
}
