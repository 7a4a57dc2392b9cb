# Bandwidth and shrinkage by the Gaussian log-likelihood of held-out runs of days.

tune_covariance <- function(model, bandwidth, shrinkage, pairwise) {
  if (!is.null(bandwidth) && !is.null(shrinkage)) {
    return(list(bandwidth = bandwidth, shrinkage = shrinkage))
  }
  search <- new_search(model)
  # The shrinkage for a matrix of bandwidths is chosen at their median.
  start <- one_bandwidth(bandwidth, stats::median)
  best <- coordinate_search(search, start, shrinkage)
  if (is.matrix(bandwidth)) best$bandwidth <- bandwidth
  if (pairwise && is.null(bandwidth)) {
    best <- pairwise_search(search, best$shrinkage, sensors_of(model))
  }
  best
}

new_search <- function(model) {
  columns <- plain_columns(model)
  axes <- length(columns)
  p <- sensor_count(model)
  nodes <- min(c(129, 41, 15)[axes], max(5, floor((2e6 / p^2)^(1 / axes))))
  grid <- new_grid(columns, nodes)
  # From about one and a half grid steps to twice the range.
  shares <- 2^seq(ceiling(2 * log2(1.2 / (nodes - 1))) / 2, 1, by = 0.5)
  bin <- \(grid) bin_residuals(model, grid, FALSE, by_fold = TRUE)
  list(
    grid = grid, sensors = p, make_bins = bin, bins = if (p <= few_sensors) bin(grid),
    cache = new.env(),
    rows = length(complete_frame_rows(model$frame)),
    bandwidths = lapply(grid$upper - grid$lower, `*`, shares),
    shrinkages = model$layout$unit_rows * 10^seq(-1, 2, by = 0.5)
  )
}

held_out_scores <- function(search, bandwidth, shrinkages) {
  if (search$sensors > few_sensors) search <- coarser_search(search, bandwidth)
  cpp_held_out_likelihood(
    search$bins, search$sensors, search$grid, bandwidth, shrinkages, new_job()
  ) / search$rows
}

# Of equal scores, as when all are -Inf, the smoothest.
best_candidate <- function(candidates, scores) candidates[max(which(scores == max(scores)))]

coordinate_search <- function(search, bandwidth, shrinkage) {
  open_axes <- if (is.null(bandwidth)) names(search$bandwidths)
  best <- list(
    bandwidth = bandwidth %||% vapply(search$bandwidths, stats::median, 1),
    shrinkage = shrinkage %||% search$shrinkages[3]
  )
  curves <- list()
  rounds <- if (length(open_axes) + is.null(shrinkage) > 1) 2 else 1
  progress <- new_progress("Cross-validating the covariance")
  for (round in seq_len(rounds)) {
    for (axis in open_axes) {
      candidates <- search$bandwidths[[axis]]
      scores <- bandwidth_scores(search, candidates, function(value) {
        progress((round - 1 + mean(candidates > value) / length(open_axes)) / rounds)
        held_out_scores(search, replace(best$bandwidth, axis, value), best$shrinkage)
      })
      best$bandwidth[[axis]] <- best_candidate(candidates, scores)
      curves[[axis]] <- tuning_curve(axis, candidates, scores)
    }
    if (is.null(shrinkage)) {
      scores <- held_out_scores(search, best$bandwidth, search$shrinkages)
      best$shrinkage <- best_candidate(search$shrinkages, scores)
    }
  }
  c(best, list(tuning = do.call(rbind, unname(curves))))
}

tuning_curve <- function(label, candidates, scores) {
  list2DF(list(
    curve = rep(label, length(scores)), bandwidth = candidates, log_likelihood = scores,
    chosen = candidates == best_candidate(candidates, scores)
  ))
}

# Each pair by its own bivariate likelihood, and each variance by its univariate one.
pairwise_search <- function(search, shrinkage, sensors) {
  index <- packed_index(length(sensors))
  search$bins <- search[["bins"]] %||% search$make_bins(search$grid)
  candidates <- search$bandwidths[[1]]
  bandwidth <- matrix(0, length(sensors), length(sensors), dimnames = list(sensors, sensors))
  curves <- vector("list", max(index))
  progress <- new_progress("Cross-validating each pair")
  for (second in seq_along(sensors)) {
    for (first in seq_len(second)) {
      pair <- unique(c(first, second))
      own <- search
      own$sensors <- length(pair)
      own$bins <- search$bins[c(unique(as.vector(index[pair, pair])), nrow(search$bins)), ]
      scores <- vapply(candidates, \(value) held_out_scores(own, value, shrinkage), 1)
      bandwidth[first, second] <- bandwidth[second, first] <- best_candidate(candidates, scores)
      curves[[index[first, second]]] <- tuning_curve(list_of(sensors[pair]), candidates, scores)
      progress(index[first, second] / max(index))
    }
  }
  list(bandwidth = bandwidth, shrinkage = shrinkage, tuning = do.call(rbind, curves))
}

# "lower" or "upper" for each curve whose optimum is at that edge of the search.
tuning_edges <- function(tuning) {
  if (is.null(tuning)) return(character())
  chosen <- tuning[tuning$chosen, ]
  lowest <- tapply(tuning$bandwidth, tuning$curve, min)[chosen$curve]
  highest <- tapply(tuning$bandwidth, tuning$curve, max)[chosen$curve]
  edges <- stats::setNames(c("upper", "lower")[1 + (chosen$bandwidth == lowest)], chosen$curve)
  edges[chosen$bandwidth == lowest | chosen$bandwidth == highest]
}

# With many sensors each node is dear, so a wide kernel is tried on bins with two to four nodes to
# its bandwidth.
coarser_search <- function(search, bandwidth) {
  nodes <- search$grid$nodes
  needed <- 2 * (search$grid$upper - search$grid$lower) / bandwidth
  search$grid$nodes <- unname(pmin(nodes, 1 + 2^pmax(3, ceiling(log2(needed)))))
  key <- paste(search$grid$nodes, collapse = " ")
  search$cache[[key]] <- search$cache[[key]] %||% search$make_bins(search$grid)
  replace(search, "bins", list(search$cache[[key]]))
}

# From the widest bandwidth down. With many sensors it stops once three in a row are worse than the
# best, and the rest score -Inf.
bandwidth_scores <- function(search, candidates, score) {
  scores <- rep(-Inf, length(candidates))
  for (i in rev(seq_along(candidates))) {
    scores[i] <- score(candidates[i])
    if (search$sensors > few_sensors && is.finite(max(scores)) && which.max(scores) >= i + 3) break
  }
  scores
}
