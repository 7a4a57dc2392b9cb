# P-spline means.

# Those of a season's own curve, and of a surface.
season_knots <- cbind(day = c(24, 12), week = c(56, 14), year = c(18, 8))

# For each additive component: a grid of knots, the terms that are its `inputs`, and their `shapes`.
spline_components <- function(model, smoother) {
  terms <- terms_of(model)
  columns <- term_columns(model)
  shapes <- match(term_shapes(model), basis_shapes)
  knots_of <- function(i, partner) {
    term <- terms[[i]]
    if (shapes[i] == 3) return(c(0, length(term$levels), length(term$levels) + 1))
    if (shapes[i] == 2) {
      return(c(0, season_lengths[[term$period]], season_knots[1 + (partner > 0), term$period] + 1))
    }
    c(cpp_range(columns[[i]]), 2 + min(smoother$knots, c(Inf, 5, 5, 10)[partner + 1]))
  }
  pairs <- lapply(spec_of(model)$interactions, match, names(terms))
  # A surface is drawn along its first term, so that is the one with a curve.
  pairs <- lapply(pairs, \(pair) pair[order(shapes[pair] == 3)])
  inputs <- c(as.list(seq_along(terms)), pairs)
  names(inputs) <- lapply(inputs, \(own) paste(names(terms)[own], collapse = ":"))
  components <- lapply(inputs, function(inputs) {
    knots <- mapply(knots_of, inputs, if (length(inputs) == 1) 0 else rev(shapes[inputs]))
    list(
      lower = knots[1, ], upper = knots[2, ], nodes = knots[3, ], inputs = inputs,
      shapes = shapes[inputs]
    )
  })
  size <- sum(vapply(components, basis_size, 1))
  if (size <= 2500) return(components)
  stop_condshm("size", "The mean would have {size} coefficients. Use fewer terms, levels or knots.")
}

solve_splines <- function(model, smoother, tune_each_term = TRUE) {
  frame <- list(x = model$frame$x, time = phase1_times(model), terms = term_columns(model))
  components <- spline_components(model, smoother)
  center <- column_means(frame$x)
  # From no smoothing to a straight line, whatever the numbers of rows and knots.
  scale <- frame_size(frame) * ((smoother$knots + 1) / 21)^3
  penalties <- smoother$lambda %||% (scale * 10^seq(-6, 3, by = 0.5))
  linear <- history_terms(model)
  fit <- cpp_fit_splines(
    frame, center, components, model$layout, penalties, tune_each_term, as.list(model[["level"]]),
    linear, new_job()
  )
  c(fit, named_list(center, components, scales = linear$scales))
}

fit_spline_mean <- function(model, smoother) {
  # Thermometers that move together cannot each be tuned apart, and one penalty steadies them.
  fit <- solve_splines(model, smoother, tune_each_term = !needs_indexes(model))
  p <- length(fit$center)
  coefficients <- matrix(fit$coefficients, ncol = p * (model$layout$folds + 1))
  tabulate_components <- function(columns, nodes) {
    done <- 0
    lapply(fit$components, function(knots) {
      curve <- curve_grid(knots, nodes)
      own <- coefficients[done + seq_len(basis_size(knots)), columns, drop = FALSE]
      done <<- done + nrow(own)
      c(curve, list(values = cpp_tabulate_component(knots, curve$nodes %||% nodes, own)))
    })
  }
  mean <- list(
    center = fit$center, curves = tabulate_components(seq_len(p), curve_nodes),
    fold_curves = tabulate_components(-seq_len(p), fold_curve_nodes),
    tuning = matrix(fit$penalty, ncol = p)
  )
  if (length(fit$scales) == 0) return(mean)
  slopes <- unname(tail(coefficients, length(fit$scales)) / fit$scales)
  c(mean, list(
    lines = history_curves(model, slopes[, seq_len(p), drop = FALSE]),
    fold_lines = history_curves(model, slopes[, -seq_len(p), drop = FALSE])
  ))
}

# In the order of src/core/model/basis.h.
basis_shapes <- c("spline", "cyclic", "levels")

basis_size <- function(knots) prod(knots$nodes + c(2, -1, 0)[knots$shapes])

term_shapes <- function(model) {
  shape_of <- \(term) if (!is.null(term$levels)) 3 else if (term$kind == "season") 2 else 1
  basis_shapes[vapply(terms_of(model), shape_of, 1)]
}

# Only a surface, or the constants of a factor, states its `nodes` and `inputs`.
curve_grid <- function(knots, nodes) {
  if (identical(knots$shapes, 1L)) return(knots[c("lower", "upper")])
  is_levels <- knots$shapes == 3
  knots$nodes[!is_levels] <- if (length(is_levels) == 1) nodes else nodes %/% 16 + 33
  knots[c("lower", "upper", "nodes", "inputs")]
}
