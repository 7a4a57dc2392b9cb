# The step from (state, new rows) to (state, statistics), through which all rows are charted.
# A state of NULL starts the chart.
advance_chart <- function(chart, frame, state = NULL, reset = FALSE, paths = character()) {
  step <- advance_model(chart$baseline, frame, state$parts)
  whitened <- whiten(chart$whitening, step$features)
  rows <- named_list(whitened, time = frame$time, readings = frame$x)
  charted <- chart_whitened(chart, rows, state, reset, paths)
  charted$state$parts <- step$state
  c(charted, step[c("frame", "features")])
}

# Each row's `statistic`, the `state`, and the named `paths` of src/core/chart/chart.h.
chart_whitened <- function(chart, rows, state, reset = FALSE, paths = character()) {
  rows$readings <- as.list(rows$readings)
  rank <- ncol(rows$whitened)
  covariance_of <- function(name) {
    state[[name]] %||% chart[["start"]][[name]] %||% new_covariance_state(rank)
  }
  mean <- spread <- list()
  if (watches_mean(chart)) {
    mean <- c(chart$whitening[c("whitener", "root")], list(
      kappa = chart$kappa, average = state[["average"]] %||% numeric(rank),
      following = chart$following, covariance = covariance_of("covariance")
    ))
  }
  if (!is.null(chart[["spread"]])) {
    own <- spread_rows(chart, rows, state$previous)
    spread <- c(chart$spread, spread_whitening(chart), list(
      rows = own$rows, readings = own$readings, factor = c(state[["spread"]] %||% diag(rank)),
      covariance = covariance_of("spread_covariance")
    ))
  }
  charted <- cpp_chart(rows, mean, spread, chart[["limit"]] %||% Inf, reset, paths)
  if (length(spread) > 0) charted$state$previous <- own$previous
  charted$statistic[is.na(charted$statistic)] <- NA
  charted
}

# What a unit step in one sensor's raw readings adds to each row's whitened features.
step_signatures <- function(chart, frame) {
  baseline <- chart$baseline
  blank <- 0 * part_residuals(baseline, frame)
  variances <- row_variances(baseline, frame)
  function(sensor) {
    step <- blank
    step[, sensor] <- step[, sensor] + 1
    whiten(chart$whitening, apply_map(baseline, step, frame, variances), 0)
  }
}

# For each row and sensor, that signature's product with the whitened features, as `scores`, and its
# squared length, as `information`. The core takes the complete rows of a map that is interpolated.
step_evidence <- function(chart, frame) {
  baseline <- chart$baseline
  variances <- row_variances(baseline, frame)
  features <- apply_map(baseline, part_residuals(baseline, frame), frame, variances)
  whitened <- whiten(chart$whitening, features)
  found <- list(scores = features, information = features)
  rows <- seq_len(nrow(features))
  if (!is.null(baseline$map) && is.null(baseline$map$basis)) {
    maps <- field_rows(baseline$map$matrices, map_field(baseline)$grid, frame)
    whitener <- chart$whitening$whitener
    found <- cpp_score_steps(maps, whitened, as.numeric(variances), whitener, new_job())
    rows <- which(!stats::complete.cases(features))
  }
  if (length(rows) == 0) return(found)
  signature_of <- step_signatures(chart, frame_rows(frame, rows))
  for (sensor in seq_len(ncol(features))) {
    signature <- signature_of(sensor)
    found$scores[rows, sensor] <- rowSums(signature * take(whitened, rows))
    found$information[rows, sensor] <- rowSums(signature^2)
  }
  found
}

exceeds <- function(statistic, limit) !is.na(statistic) & statistic > limit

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

# Phase I keeps the rest, so that a quiet spell cannot make the chart jumpy.
followed_share <- 0.7

covariance_rule <- function(baseline) {
  decay <- log(2) / baseline$level$half_life
  list(
    block = block_rows(baseline), share = followed_share,
    gain = 1 - 2^(-1 / (covariance_half_life * slowness(baseline, baseline$follow))),
    # Six times the usual squared length: real spells of noise count in full, and a step does not.
    cap = 6 * sensor_count(baseline), outage = baseline$level$longest_step, decay = decay,
    most_doubt = most_doubt(baseline),
    doubt_kept = exp(-doubt_fading * decay * spacing_of(baseline))
  )
}

# In variances of the chart's average. However long an outage, a level is taken to be no further off
# than two of Phase I's levels were apart.
most_doubt <- function(baseline) {
  rows <- tail(complete_frame_rows(baseline$frame), 5e4)
  noise <- colMeans(default_averages(sample_residuals(baseline, rows))^2)
  2 * max(column_sds(baseline$frame$level)^2 / noise)
}

new_covariance_state <- function(p) {
  list(
    followed = c(diag(p)), waiting = c(diag(p)), filling = numeric(p^2), filled = 0,
    seen_at = rep(Inf, p), doubt = numeric(p), doubt_in_use = numeric(p)
  )
}

# Rows between two exceedances that make separate episodes of them.
episode_gap <- function(clock) {
  if (has_calendar(clock)) max(2, round(day_seconds / spacing_of(clock))) else 2
}

# The chart for the covariance. `chart$spread` has the rule of src/core/chart/mewmc.h, a `transform`
# to rows of unit covariance, and the `gain` that puts its statistic on the chart's scale.
#
# Where the chart is `following`, those rows are the changes from one row to the next, against their
# own followed covariance. Real features wander, which is no scatter, and their scatter has seasons.

watches_mean <- function(chart) !identical(chart[["watch"]], "covariance")

spread_whitening <- function(chart) {
  combine <- if (is.null(chart$spread$following)) solve else crossprod
  whitener <- combine(chart$spread$transform, chart$whitening$whitener)
  list(whitener = whitener, root = t(whitener))
}

# The `rows` that the chart takes, `readings` that are NA where those lack a sensor, and the last
# charted row, which is the `previous` one of the next call.
spread_rows <- function(chart, rows, previous) {
  transform <- chart$spread$transform
  if (is.null(chart$spread$following)) {
    return(list(rows = rows$whitened %*% transform, readings = rows$readings))
  }
  previous <- previous %||% list(whitened = 0, readings = lapply(rows$readings, \(column) 0))
  whitened <- rbind(previous$whitened, rows$whitened)
  readings <- Map(c, previous$readings, rows$readings)
  last_charted <- cummax(seq_len(nrow(whitened)) * !is.na(whitened[, 1]))
  before <- head(last_charted, -1)
  last <- tail(last_charted, 1)
  list(
    rows = (rows$whitened - take(whitened, before)) %*% transform,
    readings = lapply(readings, \(column) column[-1] - column[before]),
    previous = list(whitened = whitened[last, ], readings = lapply(readings, `[`, last))
  )
}

# The chart runs on whitened features, whose covariance is the identity. `whitener` (rank x sensors)
# takes centred features there, and `root` takes them back.

# Works on the correlation scale, so that the sensors' units do not matter.
new_whitening <- function(moments, rank) {
  scale <- sqrt(diag(moments$covariance))
  components <- eigen(moments$covariance / tcrossprod(scale), symmetric = TRUE)
  values <- components$values[seq_len(rank)]
  if (values[rank] < 1e-14) {
    stop_condshm("collinear",
      "The features are collinear on Phase I's complete rows, so they cannot be charted.",
      i = "Leave out a sensor that the others determine, or use a longer Phase I."
    )
  }
  vectors <- components$vectors[, seq_len(rank), drop = FALSE]
  list(
    center = moments$center, whitener = t(vectors / scale) / sqrt(values),
    root = vectors * scale * rep(sqrt(values), each = length(scale))
  )
}

# The whitening for other moments, in coordinates that agree with `whitening` as far as they can.
adapt_whitening <- function(whitening, moments) {
  inner <- whitening$whitener %*% tcrossprod(moments$covariance, whitening$whitener)
  list(
    center = moments$center, whitener = matrix_power(inner, -0.5) %*% whitening$whitener,
    root = whitening$root %*% matrix_power(inner, 0.5)
  )
}

# A row with missing sensors gets the shortest whitened vector that agrees with the others. That
# fills in their expectations, so the statistic becomes that of the sensors present.
whiten <- function(whitening, features, center = whitening$center) {
  center <- rep_len(center, ncol(features))
  if (!anyNA(features)) return(times_transposed(features, whitening$whitener, center))
  features <- subtract_row(features, center)
  missing <- is.na(features)
  whitened <- times_transposed(fill_missing(features, 0), whitening$whitener)
  absent <- rowSums(missing)
  whitened[absent == ncol(features), ] <- NA
  if (ncol(whitened) == ncol(features)) {
    return(cpp_remove_unseen(whitened, features, whitening$whitener, new_job()))
  }
  partial <- which(absent > 0 & absent < ncol(features))
  for (rows in split(partial, missing_patterns(take(missing, partial)))) {
    seen <- !missing[rows[1], ]
    root <- take(whitening$root, seen)
    scale <- sqrt(rowSums(root^2))
    whitened[rows, ] <- features[rows, seen, drop = FALSE] %*% (t(MASS::ginv(root / scale)) / scale)
  }
  whitened
}

# The moments that the chart is scaled by. What a followed level leaves is far more persistent in
# some directions than in others, so there the covariance is that of the chart's own average, scaled
# to agree for independent rows.
chart_scale <- function(baseline, rows, kappa) {
  follows <- is_following(baseline)
  moments <- feature_moments(baseline, rows, function(model, frame) {
    features <- apply_parts(baseline, frame)
    if (!follows) return(features)
    cpp_mewma(complete_rows(features), kappa, numeric(ncol(features)), TRUE)$path
  })
  if (follows) moments$center <- moments$center * sqrt(kappa / (2 - kappa))
  moments
}
