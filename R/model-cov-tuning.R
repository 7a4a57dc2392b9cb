# Bandwidth and shrinkage by the Gaussian log-likelihood of held-out runs of days.

tune_covariance <- function(model, bandwidth, shrinkage, pairwise) {
  if (!is.null(bandwidth) && !is.null(shrinkage)) return(named_list(bandwidth, shrinkage))
  search <- new_search(model)
  # The shrinkage for a matrix of bandwidths is chosen at their median.
  best <- coordinate_search(search, one_bandwidth(bandwidth, median), shrinkage)
  if (is.matrix(bandwidth)) best$bandwidth <- bandwidth
  if (!pairwise || !is.null(bandwidth)) return(best)
  pairwise_search(search, best$shrinkage, sensors_of(model))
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
    cache = new.env(), rows = complete_count(model),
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
last_best <- function(scores) max(which(scores == max(scores)))

coordinate_search <- function(search, bandwidth, shrinkage) {
  open_axes <- if (is.null(bandwidth)) names(search$bandwidths)
  best <- list(
    bandwidth = bandwidth %||% vapply(search$bandwidths, median, 1),
    shrinkage = shrinkage %||% search$shrinkages[3]
  )
  curves <- list()
  for (round in seq_len(min(2, length(open_axes) + is.null(shrinkage)))) {
    for (axis in open_axes) {
      curves[[axis]] <- tuning_curve(search, axis, search$bandwidths[[axis]], function(value) {
        held_out_scores(search, replace(best$bandwidth, axis, value), best$shrinkage)
      })
      best$bandwidth[[axis]] <- chosen_bandwidth(curves[[axis]])
    }
    if (is.null(shrinkage)) {
      scores <- held_out_scores(search, best$bandwidth, search$shrinkages)
      best$shrinkage <- search$shrinkages[last_best(scores)]
    }
  }
  c(best, list(tuning = do.call(rbind, unname(curves))))
}

# From the widest bandwidth down. With many sensors it stops once three in a row are worse than the
# best, and the rest score -Inf.
tuning_curve <- function(search, label, candidates, score) {
  scores <- rep(-Inf, length(candidates))
  progress <- new_progress("Cross-validating the covariance")
  for (i in rev(seq_along(candidates))) {
    progress(1 - i / length(candidates))
    scores[i] <- score(candidates[i])
    if (search$sensors > few_sensors && is.finite(max(scores)) && which.max(scores) >= i + 3) break
  }
  chosen <- seq_along(scores) == last_best(scores)
  new_table(curve = label, bandwidth = candidates, log_likelihood = scores, chosen)
}

chosen_bandwidth <- function(tuning) tuning$bandwidth[tuning$chosen]

# Each pair by its own bivariate likelihood, and each variance by its univariate one.
pairwise_search <- function(search, shrinkage, sensors) {
  index <- packed_index(length(sensors))
  bins <- search$bins %||% search$make_bins(search$grid)
  curves <- with_progress("Cross-validating each pair", seq_len(max(index)), function(entry) {
    pair <- sort(row(index)[index == entry])
    search$sensors <- length(pair)
    search$bins <- bins[c(unique(c(index[pair, pair])), nrow(bins)), ]
    score <- \(value) held_out_scores(search, value, shrinkage)
    tuning_curve(search, list_of(sensors[pair]), search$bandwidths[[1]], score)
  })
  tuning <- bind_tables(!!!curves)
  bandwidth <- array(chosen_bandwidth(tuning)[index], dim(index), list(sensors, sensors))
  named_list(bandwidth, shrinkage, tuning)
}

# "lower" or "upper" for each curve whose optimum is at that edge of the search.
tuning_edges <- function(tuning) {
  edges <- only_if(!duplicated(tuning$curve, fromLast = TRUE), "upper")
  edges[!duplicated(tuning$curve)] <- "lower"
  setNames(edges, tuning$curve)[tuning$chosen & edges != ""]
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
