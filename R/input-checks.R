# What Phase I must offer before anything is fitted to it.

check_phase1 <- function(frame) {
  check_enough_rows(frame)
  check_all_vary(frame$x, "Sensor")
  check_all_vary(frame$z, "Confounder")
}

check_enough_rows <- function(frame) {
  needed <- max(20, 2 * length(frame$x) + 10)
  found <- length(complete_frame_rows(frame))
  if (found >= needed) return(invisible())
  missing <- vapply(c(frame$x, frame$z), \(column) sum(is.na(column)), 1)
  is_apart <- frame_size(frame) - max(missing) >= needed && found < needed / 2
  stop_condshm("size",
    "Phase I has too few rows: {found} complete one{?s}, where at least {needed} are needed.",
    x = if (any(missing > 0)) {
      "Column {.field {names(which.max(missing))}} is missing in {max(missing)} row{?s}."
    },
    i = if (is_apart) "The columns have their readings at different times. Bring them to one step
      with `downsample()`, or in the job with --every.",
    i = if (!is_apart) "Use a longer Phase I, or leave out columns that are mostly missing."
  )
}

check_all_vary <- function(columns, role, but = "") {
  ends <- lapply(columns, cpp_range)
  for (name in names(Filter(\(own) !isTRUE(diff(own) > 1e-14 * max(abs(own))), ends))) {
    stop_condshm("constant",
      "{role} {.field {name}} is constant in Phase I{but}.", i = "Leave it out of {.arg formula}."
    )
  }
}

check_not_collinear <- function(frame) {
  x <- column_matrix(take(frame$x, sample_rows(frame, 2e4)))
  products <- sum_of_products(subtract_row(x, colMeans(x)))
  products <- products / tcrossprod(pmax(sqrt(diag(products)), 1e-150))
  decomposition <- qr(products, tol = 1e-12)
  if (decomposition$rank == ncol(x)) return(invisible())
  culprit <- decomposition$pivot[decomposition$rank + 1]
  partners <- listed(names(frame$x)[which(abs(qr.coef(decomposition, products[, culprit])) > 1e-4)])
  stop_condshm("collinear",
    "Sensor {.field {names(frame$x)[culprit]}} is collinear with {last_of(partners, 'a constant')}
     on Phase I's complete rows.",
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

# One undeclared missing code would stretch every grid and knot sequence over empty space.
warn_far_confounders <- function(input) {
  for (name in measured(input)) {
    column <- input$frame$z[[name]]
    ends <- quantiles_of(thin_rows(column, 1000), c(0.05, 0.95))
    rows <- if (diff(ends) > 0) which(!in_span(column, ends + c(-3, 3) * diff(ends)))
    warn_far(column, rows, name, "That coarsens the fit. If it is a fault or a code, make it NA.")
  }
}

warn_far <- function(column, rows, name, remedy) {
  if (length(rows) > 0) warn_condshm("outlier",
    "Column {.field {name}} is far outside its usual range in {describe_rows(rows)}
     ({column[rows[1]]}).", i = remedy
  )
}
