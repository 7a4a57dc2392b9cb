# What a chart follows besides the level: the covariance of its average. src/core/chart/ has the
# recursion.

# Charts that an exact formula defines keep Phase I's covariance.
follows_covariance <- function(baseline, calibration) {
  is_following(baseline) && calibration != "gaussian" && baseline$method != "unsupervised"
}

# In blocks. As slow as the level, so that a step is not taken for noise while the chart can see it.
covariance_half_life <- 10

# In the level's own rates of forgetting. Its catching up gives 2, and the followed covariance takes
# over the rest. Chosen on the real series with outages.
doubt_fading <- 3.5

# Phase I keeps the rest of the `share`, so that a quiet spell cannot make the chart jumpy.
covariance_rule <- function(baseline, share = 0.7) {
  level <- baseline$level
  decay <- log(2) / level$half_life
  spacing <- clock_of(baseline)$spacing
  drifts <- isTRUE(baseline[["is_smooth"]])
  list(
    block = block_rows(baseline), share = share,
    gain = 1 - 2^(-1 / (covariance_half_life * slowness(baseline, baseline$follow))),
    # Six times the usual squared length: real spells of noise count in full, and a step does not.
    cap = 6 * sensor_count(baseline), outage = level$longest_step,
    decay = decay, most_doubt = most_doubt(baseline), drifts = drifts,
    # A level that has drifted far first waits out its patience.
    doubt_kept = max(exp(-doubt_fading * decay * spacing), drifts * 2^(-1 / level$patience))
  )
}

# In variances of the chart's average. However long an outage, a level is taken to be no further off
# than two of Phase I's levels were apart.
most_doubt <- function(baseline) {
  noise <- colMeans(default_averages(sample_residuals(baseline, recent_complete_rows(baseline)))^2)
  noise <- noise * default_kappa / (2 - default_kappa)
  levels <- phase1_rows(baseline, thin_rows(seq_len(frame_size(baseline$frame))))$level
  wander <- vapply(levels, stats::var, 1, na.rm = TRUE)
  2 * max(wander / noise)
}

new_covariance_state <- function(p) {
  list(
    followed = c(diag(p)), waiting = c(diag(p)), filling = numeric(p^2), filled = 0,
    seen_at = rep(Inf, p), doubt = numeric(p), doubt_in_use = numeric(p)
  )
}

# Rows between two exceedances that make separate episodes of them.
episode_gap <- function(clock) {
  if (has_calendar(clock)) max(2, round(day_seconds / clock$spacing)) else 2
}
