# What Phase I must offer before anything is fitted to it.

check_phase1 <- function(frame) {
  check_enough_rows(frame)
  for (name in names(frame$x)) check_varies(frame$x[[name]], name, "Sensor")
  for (name in names(frame$z)) check_varies(frame$z[[name]], name, "Confounder")
}

check_enough_rows <- function(frame) {
  needed <- max(20, 2 * length(frame$x) + 10)
  found <- length(complete_frame_rows(frame))
  if (found >= needed) return(invisible())
  missing <- vapply(c(frame$x, frame$z), \(column) sum(is.na(column)), 1)
  stop_condshm("size",
    "Phase I has too few rows: {found} complete one{?s}, where at least {needed} are needed.",
    x = if (any(missing > 0)) {
      "Column {.field {names(which.max(missing))}} is missing in {max(missing)} row{?s}."
    },
    i = if (min(frame_size(frame) - missing) >= needed && found < needed / 2) {
      "The columns have their readings at different times. Bring them to one step with
       `downsample()`, or in the job with --every."
    } else {
      "Use a longer Phase I, or leave out columns that are mostly missing."
    }
  )
}

check_varies <- function(column, name, role, but = "") {
  ends <- cpp_range(column)
  if (!isTRUE(diff(ends) > 1e-14 * max(abs(ends)))) {
    stop_condshm("constant",
      "{role} {.field {name}} is constant in Phase I{but}.", i = "Leave it out of {.arg formula}."
    )
  }
}

rows_outside <- function(column, ends) which(column < ends[1] | column > ends[2])

# One undeclared missing code would stretch every grid and knot sequence over empty space.
warn_far_values <- function(column, name) {
  ends <- stats::quantile(thin_rows(column, 1000), c(0.05, 0.95), na.rm = TRUE, names = FALSE)
  reach <- 3 * diff(ends)
  rows <- if (reach > 0) rows_outside(column, ends + c(-reach, reach))
  if (length(rows) > 0) {
    warn_condshm("outlier",
      "Confounder {.field {name}} is far outside its usual range in {describe_rows(rows)}
       ({column[rows[1]]}), which coarsens the fit everywhere.",
      i = "If that is a fault or a code for missing, replace it with NA."
    )
  }
}

check_not_collinear <- function(frame) {
  x <- column_matrix(frame_rows(frame, sample_rows(frame, 2e4))$x)
  x <- subtract_row(x, colMeans(x))
  # The QR decomposition is slow, and only needed where the correlations come near to singular.
  products <- sum_of_products(x)
  is_clear <- all(diag(products) > 0) &&
    min(eigen(stats::cov2cor(products), TRUE, only.values = TRUE)$values) > 1e-9
  if (is_clear) return(invisible())
  decomposition <- qr(x, tol = 1e-7)
  if (decomposition$rank == ncol(x)) return(invisible())
  culprit <- decomposition$pivot[decomposition$rank + 1]
  weights <- abs(qr.coef(decomposition, x[, culprit])) * sqrt(colSums(x^2))
  partners <- names(frame$x)[which(weights > 1e-4 * max(weights, na.rm = TRUE))]
  if (length(partners) == 0) partners <- "a constant"
  stop_condshm("collinear",
    "Sensor {.field {names(frame$x)[culprit]}} is collinear with {list_of(partners)} on Phase I's
     complete rows.",
    i = "Leave it out of {.arg formula}."
  )
}

# A sensor that the confounders determine leaves only rounding error to monitor.
check_residuals_vary <- function(residuals, frame) {
  total <- vapply(frame$x, \(column) stats::var(column, na.rm = TRUE), 1)
  exact <- names(frame$x)[colMeans(residuals^2, na.rm = TRUE) < 1e-13 * total]
  if (length(exact) > 0) {
    stop_condshm("collinear",
      "Sensor{?s} {.field {exact}} {?is/are} collinear with the confounders: nothing is left
       once they are removed.",
      i = "Choose the sensors with `cbind()` in {.arg formula}."
    )
  }
}

warn_far_confounders <- function(input, confounders = names(input$frame$z)) {
  for (name in confounders[!is_category(input, confounders)]) {
    warn_far_values(input$frame$z[[name]], name)
  }
}
