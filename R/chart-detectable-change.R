# The smallest step and creep that the test for changes finds, from its own standard errors.

# For each sensor, as a matrix with a row for each of `delays` (in rows): the size that is found by
# then with `probability`. A ramp's is for each block. Inf if no block is complete by then.
detectable_terms <- function(wander, is_ramp, delays, probability) {
  p <- length(wander$sensors)
  if (is.infinite(wander$arl0)) return(matrix(Inf, length(delays), p))
  blocks <- with_basis(wander$phase1, wander)
  ages <- pmin(floor(delays * wander$spacing / wander$width + 1e-6), change_window)
  longest <- max(1, min(max(ages), length(blocks$place) %/% 2))
  own_precision <- rep(diag(solve(matrix(wander$correlation, p))), each = length(blocks$place))
  thresholds <- rep_len(wander$rule[[if (is_ramp) "ramp" else "step"]], change_window)
  # Onsets all over Phase I's seasons, each with the weather and the gaps that followed it.
  onsets <- thin_rows(seq_len(length(blocks$place) - longest + 1)[-1], 24)
  signals <- lapply(onsets, function(onset) {
    since <- blocks$place - blocks$place[onset]
    shape <- (since >= 0) * if (is_ramp) since + 0.5 else 1
    blocks$median <- 0 * blocks$median + shape
    traces <- cpp_innovations(blocks, wander$variances)
    information <- replace(traces, is.na(traces), 0)^2 * own_precision
    information <- apply(information[onset - 1 + seq_len(longest), , drop = FALSE], 2, cumsum)
    # With the sensor missing, its change would go unseen.
    sqrt(matrix(information, longest)) + rep(0 * blocks$median[onset, ], each = longest)
  })
  sizes <- vapply(seq_len(p), function(j) {
    signal <- matrix(vapply(signals, \(own) own[, j], numeric(longest)), longest)
    found <- vapply(unique(pmin(ages, longest)), function(age) {
      if (age == 0) {
        Inf
      } else {
        size_for_power(without_missing(signal[age, ]), thresholds[age], probability)
      }
    }, 1)
    found[match(pmin(ages, longest), unique(pmin(ages, longest)))]
  }, numeric(length(delays)))
  matrix(sizes, length(delays))
}

# The size whose z passes the threshold with this probability, over onsets at which a unit gives
# each of `signals`.
size_for_power <- function(signals, threshold, probability) {
  signals <- signals[signals > 0]
  if (length(signals) == 0) return(Inf)
  excess <- \(size) mean(stats::pnorm(size * signals - threshold)) - probability
  ends <- (threshold + stats::qnorm(probability)) / rev(range(signals))
  if (ends[1] <= 0) return(0)
  stats::uniroot(excess, ends * c(0.99, 1.01), tol = 1e-4 * ends[1])$root
}
