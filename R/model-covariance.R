# The part that knows the residuals' covariance at each value of the confounders.

# Those that the help pages promise on the object itself.
covariance_fields <- c("bandwidth", "shrinkage", "partial", "tuning", "at_edge", "repaired")

fit_covariance <- function(model) {
  settings <- model$settings
  check_residuals_vary(sample_residuals(model), model$frame)
  tuned <- tune_covariance(model, settings$bandwidth, settings$shrinkage, settings$pairwise)
  if (length(tuned$bandwidth) == 1) tuned$bandwidth <- as.vector(tuned$bandwidth)
  model$covariance <- list(
    bandwidth = tuned$bandwidth, shrinkage = tuned$shrinkage, tuning = tuned$tuning,
    at_edge = tuning_edges(tuned$tuning),
    # With many sensors the estimate's own error dwarfs that of a coarser grid.
    coarse = sensor_count(model) > few_sensors && is.null(settings$shrinkage)
  )
  model <- estimate_covariance(model, fill_gaps = !is.null(settings$method))
  if (!is.null(settings$bandwidth)) {
    warn_coarse_grid(model$covariance$field$grid, one_bandwidth(settings$bandwidth, min))
  }
  model
}

# At the tuning that the part has. Gaps are filled in for a baseline, and else passed over by pair.
estimate_covariance <- function(model, fill_gaps) {
  part <- model$covariance
  residuals <- sample_residuals(model)
  has_gaps <- has_partial_rows(model$frame)
  part[c("weigh_pairs", "fill_gaps")] <- list(has_gaps && !fill_gaps, has_gaps && fill_gaps)
  part$partial <- sum_of_products(residuals) / nrow(residuals)
  dimnames(part$partial) <- rep(list(sensors_of(model)), 2)
  part$field <- NULL
  # One bandwidth on complete rows is positive semi-definite, and only singularity needs a guard.
  smallest <- min(eigen(stats::cov2cor(part$partial), TRUE, only.values = TRUE)$values)
  entrywise <- part$weigh_pairs || is.matrix(part$bandwidth) && range_width(part$bandwidth) > 0
  part$eigen_floor <- smallest * if (entrywise) 0.05 else 1e-7
  refit_covariance(replace(model, "covariance", list(part)))
}

refit_covariance <- function(model, fold = NULL) {
  field <- covariance_field(model, fold)
  model$covariance$partial[] <- field$partial
  model$covariance[c("field", "repaired")] <- list(field[c("grid", "sigma")], any(field$repaired))
  model
}

# Returns the bandwidth in the order of the confounders or sensors.
check_covariance_tuning <- function(model, bandwidth, shrinkage, pairwise) {
  check_plain_terms(plain_of(model))
  check_not_negative(shrinkage, null = TRUE)
  check_flag(pairwise)
  if ((pairwise || is.matrix(bandwidth)) && length(plain_of(model)) > 1) {
    stop_condshm("argument",
      "{.arg pairwise} and a {.arg bandwidth} matrix need a formula with one plain term."
    )
  }
  if (is.null(bandwidth)) return(NULL)
  if (!are_numbers(list(bandwidth)) || any(bandwidth <= 0)) {
    stop_argument(bandwidth, "positive and finite")
  }
  axes <- plain_of(model)
  if (needs_indexes(model)) axes <- paste0("index", head(seq_along(bandwidth), most_plain_terms))
  order_bandwidths(bandwidth, if (is.matrix(bandwidth)) sensors_of(model) else axes)
}

order_bandwidths <- function(bandwidth, names) {
  given <- rownames(bandwidth) %||% colnames(bandwidth) %||% names(bandwidth) %||% names
  order <- match(names, given)
  is_square <- is.matrix(bandwidth) && isSymmetric(unname(bandwidth))
  if (NROW(bandwidth) != length(names) || anyNA(order) || is.matrix(bandwidth) && !is_square) {
    form <- if (is.matrix(bandwidth)) "a symmetric matrix with a row" else "one number"
    stop_argument(bandwidth, paste(form, "for each of", list_of(names)))
  }
  if (is_square) return(array(bandwidth[order, order] + 0, dim(bandwidth), list(names, names)))
  setNames(as.numeric(bandwidth)[order], if (length(names) > 1) names)
}

describe_covariance <- function(model) {
  part <- model$covariance
  bandwidth <- paste("bandwidth", list_of(format_number(c(part$bandwidth))))
  if (is.matrix(part$bandwidth)) {
    ends <- format_number(range(part$bandwidth))
    bandwidth <- glue("pairwise bandwidths {ends[1]} to {ends[2]}")
  }
  edge <- function(side, meaning) {
    curves <- listed(sprintf("[%s]", names(which(part$at_edge == side))), 4)
    glue("The bandwidth is at the {side} edge of the search for {curves}: {meaning}")
  }
  c(
    glue("Covariance: {list_of(plain_of(model))}; {bandwidth}, shrinkage
      {format_number(part$shrinkage)}"),
    describe_indexes(model),
    edge("upper", "the covariance hardly depends on the confounder there."),
    edge("lower", "a smaller one, given as `bandwidth`, may fit better."),
    if (part$repaired) "Some matrices were repaired to be positive definite."
  )
}

covariance_part <- list(fit = fit_covariance, refit = refit_covariance)
