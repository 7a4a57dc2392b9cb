# What a chart follows besides the level: the covariance of its average, and its own record of
# false alarms. src/core/chart/ has the recursions.

# Charts that an exact formula or an earlier release defines keep Phase I's covariance.
follows_covariance <- function(baseline, calibration) {
  is_following(baseline) && !has_released_level(baseline) && calibration != "gaussian" &&
    baseline$method != "unsupervised"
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

# On the log scale, for each episode that came to nothing: seven in a row reach the cap.
limit_rise <- 0.15

# Rises that the limit sinks over each ARL0, which bounds the long-run episodes at so many times the
# promise. The floor holds them well below it, and at 1 steady data got under 0.6 of the promise.
limit_sinking <- 1.25

# Times the resampled limit. A step that the chart saw is then seen at under twice its size.
limit_cap <- 3

# Blocks in which the test for changes may still confirm an episode. It finds a step of one standard
# deviation in about that time.
confirming_blocks <- 14

# For a chart whose `limit` is `margin` times the resampled one.
correction_rule <- function(chart) {
  floor <- chart$limit / chart$margin
  rise <- limit_rise / slowness(chart$baseline, chart$baseline$follow)
  list(
    floor = floor, cap = limit_cap * floor, rise = exp(rise),
    sink = exp(-limit_sinking * rise / chart$arl0), apart = episode_gap(clock_of(chart)),
    # A spell of other scatter keeps the covariance's statistic up for weeks. Each third of a block
    # of it counts as an episode, and changes() keeps it.
    climb = exp(3 * rise / block_rows(chart$baseline)),
    wait = confirming_blocks * block_rows(chart$baseline)
  )
}

fixed_limit <- function(limit) {
  list(floor = limit, cap = limit, rise = 1, sink = 1, climb = 1, apart = Inf, wait = 0)
}
