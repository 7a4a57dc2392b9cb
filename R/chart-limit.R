# The limit by block bootstrap. A pilot of few runs brackets it, and the full runs then give
# the ARL at many limits inside it at once.

pilot_reps <- 1000

# A factor on the resampled limit, for what Phase I cannot show of a structure that wanders. It is
# what the real series of vignette("validation") need, and more where nothing else adapts.
limit_margin <- function(chart) {
  if (!is_following(chart) || chart$calibration != "cross_fit") return(1)
  if (is.null(chart$following)) 1.3 else 1.05
}

resampling_blocks <- function(time, clock, block, resample) {
  n <- length(time)
  if (resample == "moving") {
    return(list(starts = seq_len(n), lengths = rep(as.integer(min(n, round(block$rows))), n)))
  }
  lengths <- tabulate(block_numbers(time, clock, block))
  list(starts = cumsum(lengths) - lengths + 1L, lengths = lengths)
}

# A function that gives the ARL at increasing limits. Runs that reach `horizon` are cut off and
# counted as censored, so a limit that no run reaches has an infinite ARL.
arl_simulator <- function(series, kappa, blocks) {
  seed <- draw_seed()
  function(limits, reps, horizon) {
    plan <- named_list(limits, reps, horizon, seed)
    job <- new_job(new_progress("Simulating run lengths"))
    runs <- cpp_run_lengths(series, kappa, blocks$starts, blocks$lengths, plan, job)
    arl <- runs$sum / runs$alarms
    spread <- sqrt(pmax(0, runs$sum_squares / reps - (runs$sum / reps)^2))
    se <- ifelse(runs$alarms < 0.99 * reps, arl / sqrt(runs$alarms), spread / sqrt(reps))
    list2DF(named_list(limit = limits, arl, se))
  }
}

# From below most of Phase I's statistics to beyond what a join of two blocks can reach.
pilot_limits <- function(statistic) {
  low <- max(quantiles_of(thin_rows(statistic, 1e4), 0.01), 1e-6)
  exp(seq(log(low / 10), log(16 * max(statistic, na.rm = TRUE)), length.out = 600))
}

search_limit <- function(simulate, statistic, target, reps) {
  pilot <- simulate(pilot_limits(statistic), min(reps, pilot_reps), 3 * target)
  # Four standard errors of the pilot's runs.
  margin <- exp(4 / sqrt(min(reps, pilot_reps)))
  low <- max(1, which(pilot$arl < target / margin))
  high <- min(nrow(pilot), which(pilot$arl > target * margin))
  repeat {
    limits <- seq(pilot$limit[low], pilot$limit[high], length.out = 256)
    fine <- simulate(limits, reps, 15 * target)
    too_high <- fine$arl[1] >= target && low > 1
    too_low <- fine$arl[nrow(fine)] < target && high < nrow(pilot)
    if (!too_high && !too_low) break
    low <- max(1, low - too_high * (high - low + 1))
    high <- min(nrow(pilot), high + too_low * (high - low + 1))
  }
  limit_with_curve(pilot, fine, min(nrow(fine), which(fine$arl >= target)))
}

# The ARL at a limit that the user gave. Its cost is bounded however high the limit is.
evaluate_limit <- function(simulate, statistic, limit, reps) {
  horizon <- min(10 * length(statistic), 2e5)
  pilot <- simulate(pilot_limits(statistic), min(reps, 100), horizon)
  limit_with_curve(pilot, simulate(limit, min(reps, pilot_reps), horizon), 1)
}

# The `row` of the `fine` runs, and the ARL's `curve` from those and the `pilot`.
limit_with_curve <- function(pilot, fine, row) {
  rough <- which(!in_span(pilot$limit, range(fine$limit)) & pilot$se < 0.2 * pilot$arl)
  curve <- rbind(pilot[rough, ], fine[thin_rows(seq_len(nrow(fine)), 32), ])
  is_shown <- is.finite(curve$arl) & curve$arl >= min(2, fine$arl)
  curve <- curve[intersect(order(curve$limit), which(is_shown)), ]
  # Where estimates from different numbers of runs meet, chance alone can make the curve fall.
  curve <- new_table(curve["limit"], arl = cummax(curve$arl))
  list(limit = fine$limit[row], arl = fine$arl[row], arl_se = fine$se[row], curve = curve)
}

# The fitted model varies from sample to sample too, which adds to a Poisson count's variance.
episode_dispersion <- 1.3

# Episodes above a limit arrive nearly as a Poisson process, so k of them in Phase I bound the true
# number by qgamma(confidence, k + 1). Returns the resampled ARL at which that bound meets `arl0`.
confident_arl <- function(arl0, rows, confidence) {
  promised <- rows / arl0
  excess <- function(episodes) {
    episode_dispersion * stats::qgamma(confidence, episodes / episode_dispersion + 1) - promised
  }
  if (excess(0.5) >= 0) return(2 * rows)
  rows / stats::uniroot(excess, c(0.5, promised + 10 * sqrt(promised) + 10), extendInt = "upX")$root
}

# The promise that a limit which Phase I exceeds once can keep.
longest_promise <- function(confidence, rows) {
  if (is.null(confidence)) return(rows)
  rows / max(1, episode_dispersion * stats::qgamma(confidence, 1 / episode_dispersion + 1))
}

# Phase I cannot show an event rarer than once in its own length, so the aim is capped there.
supported_arl <- function(chart, rows) {
  target <- chart$arl0
  if (!is.null(chart$confidence)) target <- confident_arl(target, rows, chart$confidence)
  if (target > rows / 2) {
    warn_condshm("short",
      "Phase I is too short to support {.arg arl0} = {format_number(chart$arl0)}{if
       (!is.null(chart$confidence)) ' with this confidence'}: its {rows} rows should hold two
       or more false alarms to calibrate on.",
      x = if (target > rows) {
        "ARL0 is cut to {format_number(longest_promise(chart$confidence, rows))} rows."
      },
      i = "Lower {.arg arl0}, or use a longer Phase I."
    )
  }
  min(target, rows)
}

# Blocks must outlast the features' memory and the chart's own.
chart_block <- function(chart, memory, warn) {
  layout <- chart$baseline$layout
  if (warn && !is_following(chart) && is_memory_too_long(memory, layout)) {
    remedy <- memory_remedy(chart$baseline)
    warn_condshm("memory", describe_long_memory(chart$baseline, memory), i = remedy)
  }
  automatic_block(max(8 * memory, 3 / chart$kappa / layout$unit_rows), layout, fewest = 15)
}

bootstrap_calibration <- function(chart, series, block, limit) {
  plan <- resampling_plan(chart, series, block, limit)
  simulate <- arl_simulator(complete_rows(series), chart$kappa, plan$blocks)
  found <- if (is.null(limit)) {
    search_limit(simulate, chart$statistic, plan$target, chart$reps)
  } else {
    evaluate_limit(simulate, chart$statistic, limit / plan$kept$margin, chart$reps)
  }
  found$limit <- limit %||% (found$limit * plan$kept$margin)
  found$curve$limit <- found$curve$limit * plan$kept$margin
  c(found, plan$kept)
}

# The `blocks` of the series' charted `rows`, the `target` ARL, and what is `kept` in the chart.
resampling_plan <- function(chart, series, block, limit) {
  model <- chart$baseline
  rows <- which(!is.na(chart$statistic))
  memory <- series_memory(take(series, thin_rows(rows)), model$layout$unit[thin_rows(rows)])
  block <- block %||% chart_block(chart, memory, warn = is.null(limit))
  arl0 <- min(chart$arl0, if (is.null(limit)) longest_promise(chart$confidence, length(rows)))
  list(
    rows = rows,
    blocks = resampling_blocks(model$frame$time[rows], clock_of(model), block, chart$resample),
    target = if (is.null(limit)) supported_arl(chart, length(rows)) else chart$arl0,
    kept = named_list(block = block$rows, memory, margin = limit_margin(chart), arl0)
  )
}

# Run lengths for independent normal data. In control only the state's length matters, and its
# next square is noncentral chi-squared. The integral equation for the ARL (Rigdon, 1995) is solved
# by Gauss-Legendre quadrature.

gauss_legendre <- function(size) {
  k <- seq_len(size - 1)
  jacobi <- matrix(0, size, size)
  jacobi[cbind(k + 1, k)] <- k / sqrt(4 * k^2 - 1)
  found <- eigen(jacobi, symmetric = TRUE)
  list(nodes = (found$values + 1) / 2, weights = found$vectors[1, ]^2)
}

gaussian_arl <- function(limit, kappa, rank) {
  if (kappa == 1) return(1 / stats::pchisq(limit, rank, lower.tail = FALSE))
  reach <- sqrt(limit / (kappa * (2 - kappa)))
  rule <- gauss_legendre(max(30, ceiling(2.5 * reach)))
  radius <- reach * rule$nodes
  centrality <- ((1 - kappa) * c(0, radius))^2
  density <- outer(centrality, radius, \(from, to) 2 * to * stats::dchisq(to^2, rank, from))
  moves <- density * rep(reach * rule$weights, each = length(centrality))
  remaining <- solve(diag(length(radius)) - moves[-1, ], rep(1, length(radius)), tol = 0)
  arl <- 1 + sum(moves[1, ] * remaining)
  # Beyond this, rounding error swamps the chance of an alarm.
  if (arl < 1 || arl > 1e11) Inf else arl
}

gaussian_calibration <- function(chart, limit) {
  rank <- nrow(chart$whitening$whitener)
  # Hotelling's limit for the same ARL is an upper bound.
  hotelling <- \(arl) stats::qchisq(1 / arl, rank, lower.tail = FALSE)
  arl_at <- \(limit) if (limit > hotelling(1e12)) Inf else gaussian_arl(limit, chart$kappa, rank)
  if (is.null(limit)) {
    excess <- \(limit) log(min(arl_at(limit), 1e12) / chart$arl0)
    limit <- stats::uniroot(excess, c(1e-9, 1.01) * hotelling(chart$arl0), tol = 1e-7)$root
  }
  limits <- limit * seq(0.6, 1.2, by = 0.1)
  arls <- vapply(limits, arl_at, 1)
  list(limit = limit, arl = arls[5], arl_se = 0, curve = data.frame(limit = limits, arl = arls))
}
