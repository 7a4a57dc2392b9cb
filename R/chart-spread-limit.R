# Calibrating a chart that watches the covariance.

# Both statistics along one long path of resampled blocks of `rows`, after a run-in. `series` has
# the standardised rows of the `mean` and of the `spread`.
resampled_statistics <- function(chart, series, rows, blocks) {
  rank <- ncol(series$mean)
  plain <- list(
    watch = "covariance", whitening = list(whitener = diag(rank)),
    spread = c(chart$spread[c("weight", "cap", "scale", "gain")], list(transform = diag(rank)))
  )
  run_in <- ceiling(3 / chart$spread$weight)
  total <- run_in + min(4e6, chart$arl0 * min(chart$reps, 2000, max(200, 2e5 / rank^2)))
  draws <- ceiling(2e4 / mean(blocks$lengths))
  mean <- spread <- NULL
  pieces <- with_progress("Simulating episodes", seq_len(ceiling(total / 2e4)), function(piece) {
    drawn <- sample.int(length(blocks$starts), draws, replace = TRUE)
    places <- (sequence(blocks$lengths[drawn], blocks$starts[drawn]) - 1) %% length(rows) + 1
    path <- take(series, rows[places])
    mean <<- cpp_mewma(path$mean, chart$kappa, mean$state %||% numeric(rank), FALSE)
    spread <<- chart_whitened(plain, list(whitened = path$spread, time = places), spread$state)
    list(mean = mean$statistic, spread = spread$statistic)
  })
  take(stack_rows(pieces), -seq_len(run_in))
}

# The rows per episode at falling limits, as far as that keeps falling.
episode_curve <- function(statistic, gap) {
  shares <- exp(seq(log(2 / length(statistic)), log(0.5), length.out = 80))
  limits <- sort(statistic, decreasing = TRUE)[ceiling(shares * length(statistic))]
  episodes <- vapply(limits, count_episodes, 1, statistic, gap)
  rising <- episodes > c(0, cummax(episodes))[seq_along(episodes)]
  new_table(limit = limits[rising], arl = length(statistic) / episodes[rising])
}

count_episodes <- function(limit, statistic, gap) {
  sum(diff(c(-Inf, which(statistic > limit))) >= gap)
}

limit_for <- function(curve, arl) {
  if (nrow(curve) < 2) return(curve$limit[1])
  stats::approx(log(curve$arl), curve$limit, log(arl), rule = 2)$y
}

# The fitted covariance has an error that stays for a season, and resampling mixes it away. It adds
# to the statistic as the rows in the chart's window compare with those behind the estimate.
estimation_factor <- function(chart) {
  model <- chart$baseline
  rows <- complete_count(model)
  if (!is.null(model[["covariance"]])) {
    points <- take(plain_columns(model), sample_rows(model$frame, 100))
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
  chart$spread <- new_spread(chart, series, chart$given$kappa_covariance)
  alone <- function(...) {
    chart_series(c(chart[c("baseline", "whitening", "spread")], watch = "covariance"), series, ...)
  }
  charted <- alone(paths = "spread_standard")
  standard <- list(mean = standardise_series(chart, series), spread = charted$spread_standard)
  is_followed <- !is.null(chart$following)
  if (is_followed) {
    chart$spread$scale <- capped_scale(complete_rows(standard$spread), chart$spread$cap)
    charted <- alone()
  }
  if (chart$calibration == "gaussian") {
    normal <- matrix(stats::rnorm(1e5 * ncol(series)), 1e5)
    standard <- list(mean = normal, spread = normal %*% chart$spread$transform)
    blocks <- list(starts = 1:1e5, lengths = rep(1L, 1e5))
    plan <- list(rows = 1:1e5, blocks = blocks, target = chart$arl0, kept = list(margin = 1))
  } else {
    plan <- resampling_plan(chart, standard$mean, block, limit)
  }
  path <- resampled_statistics(chart, standard, plan$rows, plan$blocks)
  # Resampling also cuts up spells of other scatter, so Phase I in its own order sets the scale.
  path$spread <- path$spread * if (is_followed) {
    max(1, quantiles_of(charted$statistic, 0.95) / quantiles_of(path$spread, 0.95))
  } else if (chart$calibration == "cross_fit") {
    estimation_factor(chart)
  } else {
    1
  }
  gap <- episode_gap(chart)
  share_of <- \(statistic) limit_for(episode_curve(statistic, gap), 2 * plan$target)
  if (watches_mean(chart)) chart$spread$gain <- share_of(path$mean) / share_of(path$spread)
  joint <- \(mean, spread) pmax(if (watches_mean(chart)) mean else 0, chart$spread$gain * spread)
  statistic <- plan$kept$margin * joint(path$mean, path$spread)
  curve <- episode_curve(statistic, gap)
  limit <- limit %||% limit_for(curve, plan$target)
  episodes <- count_episodes(limit, statistic, gap)
  arl <- length(statistic) / episodes
  c(plan$kept, named_list(
    spread = chart$spread, limit, arl, arl_se = arl / sqrt(episodes),
    curve = curve[order(curve$limit), ], statistic = joint(chart$statistic, charted$statistic),
    start = if (is_followed) charted$state["spread_covariance"]
  ))
}

new_spread <- function(chart, series, weight) {
  rank <- ncol(series)
  follows <- !is.null(chart$following)
  rows <- thin_rows(seq_len(nrow(series)))
  sample <- complete_rows(take(series, rows) - if (follows) take(series, pmax(1, rows - 1)) else 0)
  # With a followed level, the chart's own whitening is that of its average.
  transform <- diag(rank)
  if (is_following(chart)) transform <- backsolve(chol(crossprod(sample) / nrow(sample)), transform)
  cap <- stats::qchisq(0.95, rank)
  # Real scatter falls far below Phase I's too, which this chart would see, so little of that stays.
  rule <- if (follows) replace(chart$following, c("share", "outage", "cap"), list(0.95, Inf, cap))
  weight <- weight %||% min(0.05, max(0.001, 3.6 / chart$arl0), 1 / (3 * rank))
  scale <- capped_scale(sample %*% transform, cap)
  named_list(weight, cap, scale, transform, gain = 1, following = rule)
}

# The factor that gives rows a mean square of one once their squared lengths are capped.
capped_scale <- function(rows, cap) ncol(rows) / mean(pmin(rowSums(rows^2), cap))
