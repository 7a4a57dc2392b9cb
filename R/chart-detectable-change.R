# The smallest step and creep that the test for changes finds, from its own standard errors.

# For each sensor, as a matrix with a row for each of `delays` (in rows): the size that is found by
# then with `probability`. A ramp's is for each block. Inf if no block is complete by then.
detectable_terms <- function(wander, is_ramp, delays, probability) {
  blocks <- wander$phase1
  p <- length(wander$sensors)
  ages <- pmin(floor(delays * wander$spacing / wander$width + 1e-6), change_window)
  longest <- max(1, min(max(ages), length(blocks$place) %/% 2))
  own_precision <- t(
    wander$precisions[diagonal_rows(p), , drop = FALSE]
  )[blocks$weather + 1, , drop = FALSE]
  thresholds <- wander[[if (is_ramp) "ramp" else "step"]]
  # Onsets all over Phase I's seasons, each with the weather and the gaps that followed it.
  onsets <- thin_rows(seq_len(length(blocks$place) - longest + 1)[-1], 24)
  signals <- lapply(onsets, function(onset) {
    since <- blocks$place - blocks$place[onset]
    shape <- (since >= 0) * if (is_ramp) since + 0.5 else 1
    traces <- cpp_filter_wander(
      replace(blocks, "median", list(0 * blocks$median + shape)), wander$variances
    )
    information <- replace(traces$innovations, is.na(traces$innovations), 0)^2 * own_precision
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
