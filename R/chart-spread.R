# The chart for the covariance. `chart$spread` has the rule of src/core/chart/mewmc.h, a `transform` to
# features whose rows have unit covariance, and the `gain` that puts its statistic on the chart's
# scale.

watches_mean <- function(chart) !identical(chart[["watch"]], "covariance")

new_spread <- function(chart, series, weight) {
  rank <- series$rank
  sample <- complete_rows(series_rows(series, thin_rows(seq_len(series$rows))))
  # With a followed level, the chart's own whitening is that of its average.
  transform <- diag(rank)
  if (is_following(chart)) transform <- backsolve(chol(crossprod(sample) / nrow(sample)), transform)
  cap <- stats::qchisq(0.95, rank)
  list(
    weight = weight %||% min(0.05, max(0.001, 3.6 / chart$arl0), 1 / (3 * rank)), cap = cap,
    scale = rank / mean(pmin(rowSums((sample %*% transform)^2), cap)), transform = transform,
    gain = 1
  )
}

# `readings` shows which sensors are missing.
advance_spread <- function(chart, whitened, readings, state, restart = Inf) {
  spread <- chart$spread
  directions <- solve(spread$transform, chart$whitening$whitener)
  found <- cpp_mewmc(
    whitened %*% spread$transform, readings, directions, spread, restart / spread$gain,
    state %||% diag(ncol(whitened))
  )
  replace(found, "statistic", list(spread$gain * found$statistic))
}

joint_statistic <- function(chart, mean, spread) {
  if (watches_mean(chart)) pmax(mean, spread) else spread
}

# Both statistics along one long path of resampled blocks of the series' `rows`, after a run-in.
resampled_statistics <- function(chart, series, rows, blocks) {
  rank <- series$rank
  run_in <- ceiling(3 / chart$spread$weight)
  episodes <- min(chart$reps, 2000, max(200, 2e5 / rank^2))
  total <- run_in + min(4e6, episodes * chart$arl0)
  pieces <- state <- list()
  progress <- new_progress("Simulating episodes")
  size <- 0
  while (size < total) {
    drawn <- sample.int(length(blocks$starts), ceiling(2e4 / mean(blocks$lengths)), replace = TRUE)
    places <- (sequence(blocks$lengths[drawn], blocks$starts[drawn]) - 1) %% length(rows) + 1
    path <- series_rows(series, rows[places])
    mean <- cpp_mewma(path, chart$kappa, Inf, state$mean %||% numeric(rank), FALSE)
    spread <- advance_spread(chart, path, list(), state$spread)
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
spread_calibration <- function(chart, series, block, limit) {
  model <- chart$baseline
  rows <- charted_rows(chart$statistic)
  found <- list(margin = 1)
  if (chart$calibration == "gaussian") {
    rows <- 1:1e5
    series <- new_series(1e5, series$rank)
    on.exit(release_series(series), add = TRUE)
    write_series(series, rows, matrix(stats::rnorm(1e5 * series$rank), 1e5))
    blocks <- list(starts = rows, lengths = rep(1L, 1e5))
    target <- chart$arl0
  } else {
    found <- resampling_plan(chart, series, rows, block, limit)
    blocks <- found$blocks
    target <- if (is.null(limit)) supported_arl(chart, length(rows)) else chart$arl0
  }
  path <- resampled_statistics(chart, series, rows, blocks)
  if (chart$calibration == "cross_fit") path$spread <- path$spread * estimation_factor(chart)
  gap <- if (has_calendar(clock_of(model))) {
    max(2, round(day_seconds / clock_of(model)$spacing))
  } else {
    2
  }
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
