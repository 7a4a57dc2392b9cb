# Bands before and after the map for the pair whose correlation varies most, along the first
# confounder. An empty list where the baseline has none to draw them against.
report_bands <- function(baseline) {
  if (is.null(baseline[["support"]])) return(list())
  frame <- phase1_rows(baseline, thin_rows(seq_len(frame_size(baseline$frame)), 5e4))
  along <- frame_axes(frame, names(baseline$support$grid$lower)[1])
  # A space keeps the name apart from the bands' own columns.
  unit <- c(units_of(baseline), character())[names(along)]
  names(along) <- paste0(names(along), " ", if (!is.na(unit)) paste0("(", unit, ")"))
  stages <- list(before = part_residuals(baseline, frame), after = apply_parts(baseline, frame))
  pair <- variable_pair(stages$before, along[[1]])
  sensors <- sensors_of(baseline)[pair]
  lapply(stages, function(values) {
    table <- c(list(.time = restore_time(frame$time, clock_of(baseline))), along)
    table[sensors] <- lapply(pair, \(j) values[, j])
    fit <- suppressWarnings(classes = "condshm_warning", cond_cov(
      model_formula(sensors, list(as.name(names(along)))),
      structure(list2DF(table), units = units_of(baseline)), ".time",
      bandwidth = diff(range(along[[1]], na.rm = TRUE)) / 12, shrinkage = 0
    ))
    with_own_seed(cond_bands(fit, reps = 4000))
  })
}

variable_pair <- function(residuals, along) {
  if (ncol(residuals) <= 2) return(seq_len(ncol(residuals)))
  residuals[is.na(residuals)] <- 0
  halves <- lapply(split(
    seq_along(along), rank(along, "keep", "first") > sum(!is.na(along)) / 2
  ), function(rows) {
    stats::cov2cor(sum_of_products(residuals[rows, , drop = FALSE]) + diag(1e-300, ncol(residuals)))
  })
  pairs <- all_pairs(ncol(residuals))
  pairs[which.max(abs(halves[[1]] - halves[[2]])[pairs]), ]
}
