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
  entrywise <- part$weigh_pairs || is.matrix(part$bandwidth) && diff(range(part$bandwidth)) > 0
  part$eigen_floor <- smallest * if (entrywise) 0.05 else 1e-7
  model$covariance <- part
  model$covariance <- with_field(part, covariance_field(model))
  model
}

with_field <- function(part, field) {
  part$partial[] <- field$partial
  replace(part, c("field", "repaired"), list(field[c("grid", "sigma")], any(field$repaired)))
}

# Returns the bandwidth in the order of the confounders or sensors.
check_covariance_tuning <- function(model, bandwidth, shrinkage, pairwise) {
  check_plain_terms(plain_of(model))
  check_not_negative(shrinkage, "shrinkage", null = TRUE)
  check_flag(pairwise, "pairwise")
  if ((pairwise || is.matrix(bandwidth)) && length(plain_of(model)) > 1) {
    stop_condshm("argument",
      "{.arg pairwise} and a {.arg bandwidth} matrix need a formula with one plain term."
    )
  }
  if (is.null(bandwidth)) return(NULL)
  if (!is.numeric(bandwidth) || !all(is.finite(bandwidth) & bandwidth > 0)) {
    stop_argument("bandwidth", "positive and finite", bandwidth)
  }
  if (needs_indexes(model)) {
    order_bandwidths(bandwidth, paste0("index", seq_len(min(length(bandwidth), most_plain_terms))))
  } else if (is.matrix(bandwidth)) {
    order_bandwidth_matrix(bandwidth, sensors_of(model))
  } else {
    order_bandwidths(bandwidth, plain_of(model))
  }
}

order_bandwidths <- function(bandwidth, plain) {
  given <- names(bandwidth) %||% plain
  if (length(bandwidth) != length(plain) || !setequal(given, plain)) {
    stop_argument("bandwidth", paste("one number for each of", list_of(plain)), bandwidth)
  }
  ordered <- as.numeric(bandwidth)[match(plain, given)]
  if (length(plain) > 1) stats::setNames(ordered, plain) else ordered
}

order_bandwidth_matrix <- function(bandwidth, sensors) {
  given <- rownames(bandwidth) %||% colnames(bandwidth) %||% sensors
  fits <- all(dim(bandwidth) == length(sensors)) && isSymmetric(unname(bandwidth))
  if (!fits || !setequal(given, sensors)) {
    wanted <- paste("a symmetric matrix with a row for each of", list_of(sensors))
    stop_argument("bandwidth", wanted, bandwidth)
  }
  order <- match(sensors, given)
  matrix(as.numeric(bandwidth[order, order]), length(order), dimnames = list(sensors, sensors))
}

describe_covariance <- function(model) {
  part <- model$covariance
  bandwidth <- if (is.matrix(part$bandwidth)) {
    paste("pairwise bandwidths", paste(format_number(range(part$bandwidth)), collapse = " to "))
  } else {
    paste("bandwidth", list_of(format_number(part$bandwidth)))
  }
  edge <- function(side, meaning) {
    curves <- names(part$at_edge)[part$at_edge == side]
    if (length(curves) == 0) return(NULL)
    paste0(
      "The bandwidth is at the ", side, " edge of the search for ",
      list_of(paste0("[", curves, "]"), 4), ": ", meaning
    )
  }
  c(
    paste0(
      "Covariance: ", list_of(plain_of(model)), "; ", bandwidth, ", shrinkage ",
      format_number(part$shrinkage)
    ),
    describe_indexes(model),
    edge("upper", "the covariance hardly depends on the confounder there."),
    edge("lower", "a smaller one, given as `bandwidth`, may fit better."),
    if (part$repaired) "Some matrices were repaired to be positive definite."
  )
}

refit_covariance <- function(model, fold) {
  model$covariance <- with_field(model$covariance, covariance_field(model, fold))
  model
}

covariance_part <- list(fit = fit_covariance, refit = refit_covariance)
