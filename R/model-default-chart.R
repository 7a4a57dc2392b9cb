# The default chart in miniature, by which parts of the model are tuned before any chart exists.

default_kappa <- 0.2

# Enough for a few coefficients, and in order, as an average needs them.
recent_complete_rows <- function(model) utils::tail(complete_frame_rows(model$frame), 5e4)

default_averages <- function(x) cpp_mewma(x, default_kappa, numeric(ncol(x)), TRUE)$path

# For complete rows: the `statistic`, and each sensor's `noise` given the others.
default_statistic <- function(features) {
  averages <- default_averages(features)
  products <- sum_of_products(averages) / nrow(averages)
  scale <- pmax(sqrt(diag(products)), .Machine$double.xmin^0.25)
  precision <- MASS::ginv(products / tcrossprod(scale))
  list(
    statistic = rowSums(times_transposed(averages, precision / tcrossprod(scale)) * averages),
    noise = scale / sqrt(diag(precision))
  )
}
