# The part that fills in a missing plain term from the others, where they say enough about it.

least_explained <- 0.9

# The model keeps NULL if no term could be filled in.
fit_standins <- function(model) {
  columns <- model$frame$z[spec_of(model)$plain]
  rows <- thin_rows(which(is_complete(columns, frame_size(model$frame))))
  values <- column_matrix(lapply(columns, `[`, rows))
  correlation <- stats::cor(values) + diag(1e-6, ncol(values))
  if (max(1 - 1 / diag(solve(correlation))) < least_explained) return(model)
  model$standins <- list(
    center = colMeans(values), scale = apply(values, 2, stats::sd), correlation = correlation
  )
  model$frame <- track_standins(model, model$frame, NULL)$frame
  model
}

track_standins <- function(model, frame, state) {
  part <- model[["standins"]]
  if (is.null(part)) return(list(frame = frame))
  columns <- frame$z[spec_of(model)$plain]
  rows <- which(!is_complete(columns, frame_size(frame)))
  values <- column_matrix(lapply(columns, `[`, rows))
  for (own in split(seq_along(rows), missing_patterns(is.na(values)))) {
    seen <- !is.na(values[own[1], ])
    if (!any(seen)) next
    shared <- part$correlation[seen, , drop = FALSE]
    weights <- solve(shared[, seen, drop = FALSE], shared)
    known <- subtract_row(values[own, seen, drop = FALSE], part$center[seen])
    guesses <- known %*% (weights / part$scale[seen])
    for (j in which(!seen & colSums(weights * shared) >= least_explained)) {
      columns[[j]][rows[own]] <- part$center[j] + part$scale[j] * guesses[, j]
    }
  }
  frame$standins <- columns
  list(frame = frame)
}

standins_part <- list(fit = fit_standins, track = track_standins)
