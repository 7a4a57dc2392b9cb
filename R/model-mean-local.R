# Local polynomial means. With several terms, the model's spline fit removes the other terms.
fit_local_mean <- function(model, smoother) {
  frame <- model$frame
  pilot <- model$mean
  columns <- term_columns(model)
  terms <- seq_along(columns)
  usable <- is_complete(columns, frame_size(frame))
  levels <- if (is_following(model)) phase1_rows(fit_level(model))$level
  progress <- new_progress("Smoothing the means")
  fits <- lapply(terms, function(term) {
    lapply(seq_along(frame$x), function(sensor) {
      progress((term - 1 + sensor / length(frame$x)) / length(terms))
      partial <- replace(frame$x[[sensor]] - pilot$center[[sensor]], !usable, NA)
      if (is_following(model)) partial <- partial - levels[[sensor]]
      if (length(terms) > 1) {
        others <- select_curves(pilot$curves[-term], sensor)
        partial <- partial - drop(cpp_evaluate_curves(others, columns[-term], new_job()))
      }
      fit_local_curve(partial, columns[term], model$layout, smoother)
    })
  })

  grid <- new_grid(columns, curve_nodes)
  stack_folds <- function(term) {
    folds <- simplify2array(lapply(term, `[[`, "folds"))
    matrix(aperm(folds, c(3, 2, 1)), ncol = fold_curve_nodes)
  }
  list(
    center = pilot$center,
    curves = new_curves(grid, lapply(fits, \(term) do.call(rbind, lapply(term, `[[`, "all")))),
    fold_curves = new_curves(grid, lapply(fits, stack_folds)),
    tuning = do.call(rbind, lapply(fits, \(term) vapply(term, `[[`, 1, "bandwidth")))
  )
}

fit_local_curve <- function(values, term, layout, smoother) {
  range <- diff(range(term[[1]], na.rm = TRUE))
  bin <- function(nodes, fold, folds) {
    bins <- cpp_bin_values(values, term, new_grid(term, nodes), fold, folds)
    list(counts = matrix(bins[1, ], nodes), sums = matrix(bins[2, ], nodes))
  }
  smooth <- function(bins, bandwidth) {
    steps <- bandwidth / range * (nrow(bins$counts) - 1)
    bridge_holes(cpp_fit_local(bins$counts, bins$sums, smoother$degree, steps, new_job()))
  }
  test <- bin(fold_curve_nodes, layout$fold, layout$folds)
  train <- lapply(test, \(bins) bins %*% (1 - diag(layout$folds)))
  held_out_error <- function(bandwidth) {
    fitted <- smooth(train, bandwidth)
    sum(fitted * (test$counts * fitted - 2 * test$sums))
  }

  bandwidth <- smoother$bandwidth
  if (is.null(bandwidth)) {
    candidates <- range * 2^seq(-7.5, 0, by = 0.5)
    bandwidth <- candidates[which.min(vapply(candidates, held_out_error, 1))]
  } else {
    warn_coarse_grid(new_grid(term, curve_nodes), bandwidth)
  }
  list(
    bandwidth = bandwidth, all = drop(smooth(bin(curve_nodes, integer(), 1L), bandwidth)),
    folds = smooth(train, bandwidth)
  )
}

# Draws straight lines where every kernel weight underflowed.
bridge_holes <- function(fitted) {
  nodes <- seq_len(nrow(fitted))
  for (set in which(is.na(colSums(fitted)))) {
    known <- sum(!is.na(fitted[, set])) > 1
    fitted[, set] <- if (known) stats::approx(nodes, fitted[, set], nodes, rule = 2)$y else 0
  }
  fitted
}
