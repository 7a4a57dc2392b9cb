# The part that sums up more than three plain terms in a few indexes, for the covariance to depend
# on. `model$indexes` has their weights, as terms x indexes.

# The first principal components, scaled so that an index of thermometers is a temperature.
index_candidates <- function(model) {
  columns <- filled_columns(model$frame)[spec_of(model)$plain]
  values <- column_matrix(take(columns, sample_rows(model$frame)))
  components <- signed_eigen(stats::cor(values))
  kept <- head(which(components$values > 1e-8), 5)
  weights <- components$vectors[, kept, drop = FALSE] / column_sds(values)
  `rownames<-`(sweep(weights, 2, colSums(abs(weights)), `/`), names(columns))
}

with_indexes <- function(model, weights) {
  colnames(weights) <- paste0("index", seq_len(ncol(weights)))
  model$indexes <- weights
  model$frame <- track_indexes(model, model$frame, NULL)$frame
  model
}

# Candidates join in the order of their own held-out likelihood, while the joint one gains.
fit_indexes <- function(model) {
  candidates <- index_candidates(model)
  with_these <- \(chosen) with_indexes(model, candidates[, chosen, drop = FALSE])
  given <- length(model$settings$bandwidth)
  if (given > ncol(candidates)) stop_argument(given, "no longer than the indexes", "bandwidth")
  if (given > 0) return(with_these(seq_len(given)))
  scores <- function(chosen) {
    search <- new_search(with_these(chosen))
    coordinate_search(search, NULL, search$shrinkages[3])$tuning$log_likelihood
  }
  alone <- lapply(seq_len(ncol(candidates)), scores)
  order <- order(-vapply(alone, max, 1))
  chosen <- order[1]
  best <- max(alone[[chosen]])
  least_gain <- 0.002 * sensor_count(model)
  for (candidate in head(order[-1], most_plain_terms - 1)) {
    # Its widest bandwidth stands for a covariance that does not depend on it.
    if (!isTRUE(max(alone[[candidate]]) > rev(alone[[candidate]])[1] + least_gain)) next
    joint <- max(scores(c(chosen, candidate)))
    if (joint > best + least_gain) chosen <- c(chosen, candidate)
    best <- max(best, joint)
  }
  with_these(chosen)
}

track_indexes <- function(model, frame, state) {
  columns <- filled_columns(frame)[rownames(model$indexes)]
  frame$indexes <- matrix_columns(column_matrix(columns) %*% model$indexes)
  list(frame = frame)
}

describe_indexes <- function(model) {
  if (is.null(model$indexes)) return(NULL)
  sum_of <- \(weights) paste(sprintf("%+.2g", weights), names(weights), collapse = " ")
  paste(colnames(model$indexes), "=", sub("^\\+", "", apply(model$indexes, 2, sum_of)))
}

indexes_part <- list(fit = fit_indexes, track = track_indexes)
