# Local polynomial means. With several terms, the model's spline fit removes the other terms.
fit_local_mean <- function(model, smoother) {
  pilot <- model$mean
  columns <- term_columns(model)
  readings <- levelled_readings(model)
  fits <- lapply(seq_along(columns), function(term) {
    with_progress("Smoothing the means", seq_along(readings), function(sensor) {
      curves <- select_curves(pilot$curves[-term], sensor)
      others <- if (length(curves) > 0) c(cpp_evaluate_curves(curves, columns[-term], new_job()))
      partial <- readings[[sensor]] - pilot$center[[sensor]] - (others %||% 0)
      fit_local_curve(partial, columns[term], model$layout, smoother)
    })
  })
  with_values <- function(curves, stack) {
    Map(\(curve, own) replace(curve, "values", list(stack(own))), curves, fits)
  }
  stack_folds <- function(own) {
    matrix(aperm(simplify2array(fields_of(own, "folds")), 3:1), ncol = fold_curve_nodes)
  }
  list(
    center = pilot$center,
    curves = with_values(pilot$curves, \(own) do.call(rbind, fields_of(own, "all"))),
    fold_curves = with_values(pilot$fold_curves, stack_folds),
    tuning = do.call(rbind, lapply(fits, \(own) unlist(fields_of(own, "bandwidth"))))
  )
}

# Phase I's, less any level, and missing where a term is.
levelled_readings <- function(model) {
  levels <- if (is_following(model)) fit_level(model)$frame$level else 0
  Map(\(x, level) replace(x - level, -rows_with_terms(model), NA), model$frame$x, levels)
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

# The user's own mean, tabulated on the grids of the spline fit that the model has already.

fit_custom_mean <- function(model, smoother) {
  pilot <- model$mean
  columns <- term_columns(model)
  readings <- levelled_readings(model)
  as_given <- function(columns) {
    shown <- \(term, own) if (is.null(term$levels)) own else category_values(own, term$levels)
    list2DF(Map(shown, terms_of(model), columns))
  }
  # For each sensor a function of term columns, fitted without one fold; fold 0 leaves out none.
  means <- with_progress("Fitting the means", 0:model$layout$folds, function(fold) {
    Map(function(y, center) {
      rows <- which(!is.na(y) & model$layout$fold != fold)
      own <- smoother$fit(as_given(take(columns, rows)), y[rows])
      function(at) {
        values <- smoother$predict(own, as_given(at))
        if (!are_numbers(list(values)) || length(values) != length(at[[1]])) {
          stop_argument(values, "a function that gives a finite number for each row", "predict")
        }
        as.numeric(values) - center
      }
    }, readings, pilot$center, USE.NAMES = FALSE)
  })
  usual <- usual_terms(model, columns)
  tabulate_all <- function(curves, means) {
    Map(function(curve, position) {
      curve$values <- do.call(rbind, lapply(means, tabulate_mean, model, curve, position, usual))
      curve
    }, curves, seq_along(curves))
  }
  model$mean <- list(
    center = pilot$center, curves = tabulate_all(pilot$curves, means[[1]]),
    fold_curves = tabulate_all(pilot$fold_curves, unlist(means[-1])), tuning = pilot$tuning * NA
  )
  check_tabulated(model, means[[1]], take(columns, thin_rows(rows_with_terms(model), 2000)))
  model$mean
}

# One curve's table, with the other terms at their `usual` values. The first curve has the constant,
# and a surface has only what its two curves lack.
tabulate_mean <- function(mean, model, curve, position, usual) {
  inputs <- curve$inputs %||% position
  axes <- Map(seq, curve$lower, curve$upper, length.out = curve$nodes %||% ncol(curve$values))
  # A level that Phase I did not have counts as the commonest.
  for (k in which(term_shapes(model)[inputs] == "levels")) axes[[k]][1] <- usual[[inputs[k]]]
  grid <- expand.grid(axes)
  along <- \(moved) mean(replace(lapply(usual, rep, nrow(grid)), inputs[moved], grid[moved]))
  if (length(inputs) == 2) return(along(1:2) - along(1) - along(2) + mean(usual))
  along(1) - (position > 1) * mean(usual)
}

check_tabulated <- function(model, means, columns) {
  direct <- vapply(means, \(mean) mean(columns), columns[[1]])
  tabulated <- subtract_row(predict_mean(model, columns), model$mean$center)
  is_off <- colMeans((direct - tabulated)^2) > 0.02^2 * apply(direct, 2, stats::var) + 1e-20
  if (!any(is_off)) return(invisible())
  stop_condshm("formula",
    "The custom mean of {.field {sensors_of(model)[is_off]}} is not a sum of the formula's terms.",
    i = "If it has two confounders act together, say so in the formula, as in `temperature * load`."
  )
}
