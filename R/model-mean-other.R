# Local polynomial means. With several terms, the model's spline fit removes the other terms.
fit_local_mean <- function(model, smoother) {
  frame <- model$frame
  pilot <- model$mean
  columns <- term_columns(model)
  terms <- seq_along(columns)
  usable <- is_complete(columns, frame_size(frame))
  levels <- if (is_following(model)) fit_level(model)$frame$level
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

# The user's own mean, tabulated on the grids of the spline fit that the model has already.

fit_custom_mean <- function(model, smoother) {
  pilot <- model$mean
  columns <- term_columns(model)
  levels <- if (is_following(model)) fit_level(model)$frame$level
  usable <- is_complete(columns, frame_size(model$frame))
  usual <- usual_terms(model, columns)
  progress <- new_progress("Fitting the means")
  # A function of term columns, fitted without one fold; fold 0 leaves out none.
  fitted_mean <- function(sensor, fold) {
    progress((sensor - 1) / sensor_count(model))
    y <- model$frame$x[[sensor]] - if (is.null(levels)) 0 else levels[[sensor]]
    rows <- which(usable & !is.na(y) & model$layout$fold != fold)
    own <- smoother$fit(term_table(model, lapply(columns, `[`, rows)), y[rows])
    function(at) {
      values <- smoother$predict(own, term_table(model, at))
      if (!is.numeric(values) || length(values) != length(at[[1]]) || !all(is.finite(values))) {
        stop_argument("predict", "a function that gives a finite number for each row", values)
      }
      as.numeric(values) - pilot$center[[sensor]]
    }
  }
  sensors <- seq_len(sensor_count(model))
  means <- lapply(sensors, fitted_mean, 0)
  folds <- Map(fitted_mean, sensors, rep(seq_len(model$layout$folds), each = length(sensors)))
  tabulate_all <- function(curves, means) {
    Map(function(curve, position) {
      values <- lapply(means, tabulate_mean, model, curve, position, usual)
      replace(curve, "values", list(do.call(rbind, values)))
    }, curves, seq_along(curves))
  }
  model$mean <- list(
    center = pilot$center, curves = tabulate_all(pilot$curves, means),
    fold_curves = tabulate_all(pilot$fold_curves, folds), tuning = pilot$tuning * NA
  )
  check_tabulated(model, means, lapply(columns, `[`, thin_rows(which(usable), 2000)))
  model$mean
}

term_table <- function(model, columns) {
  as_given <- \(own, term) if (is.null(term$levels)) own else category_values(own, term$levels)
  list2DF(stats::setNames(Map(as_given, columns, terms_of(model)), names(terms_of(model))))
}

# One curve's table, with the other terms at their `usual` values. The first curve has the constant,
# and a surface has only what its two curves lack.
tabulate_mean <- function(mean, model, curve, position, usual) {
  inputs <- curve[["inputs"]] %||% position
  axes <- Map(seq, curve$lower, curve$upper, length.out = curve[["nodes"]] %||% ncol(curve$values))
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
