#' Confidence bands for the conditional covariance
#'
#' Does the sensors' covariance really depend on the weather, and how well is that dependence known?
#' This gives confidence bands for the variances, covariances and correlations along a confounder,
#' and `summary()` tests whether they are constant.
#'
#' @section Method:
#' The residuals are resampled in blocks, which keeps their autocorrelation (Künsch, 1989). If block
#' \eqn{b} is drawn \eqn{n_b} times, then in the symbols of [cond_cov()] the replicate is
#' \deqn{\Sigma^*(z) = \frac{\sum_b n_b \sum_{i \in b} w_i r_i r_i' + s S}{\sum_b n_b \sum_{i \in b}
#'   w_i + s}.}{Sigma*(z) = (sum_b n_b sum_(i in b) w_i r_i r_i' + s S) / (sum_b n_b sum_(i in b)
#'   w_i + s).}
#' The band lies between two percentiles of the replicates (Davison and Hinkley, 1997). The mean and
#' the tuning stay fixed. A cross-validated bandwidth brings smoothing bias as well as sampling
#' error, so the band is then extended on one side by the difference from the estimate at half the
#' bandwidth.
#'
#' A replicate whose kernel weights at a point add up to less than 0.1 is left out at that point,
#' and counted. Where all are left out, the band is `NA`.
#'
#' The test uses no bandwidth. It scores the residuals' products against a linear and a quadratic
#' trend in each confounder's rank, and compares that score with 1,999 in which the blocks have
#' random signs.
#'
#' @section Reading the result:
#' A small overall p-value before reconstruction says that the conditional method is needed. After
#' reconstruction it says that some dependence is left. A pointwise band holds the truth at one
#' value of the confounder, so use `simultaneous = TRUE` to judge whether a whole curve could be
#' flat.
#'
#' @section When not to trust it:
#' The bands are too narrow where only a few blocks have such weather, as at the ends of the range.
#' The p-values of single curves are not adjusted for their number. Shrinkage flattens the curves
#' and narrows the bands, so to compare data before and after reconstruction, fit both with one
#' bandwidth and `shrinkage = 0`.
#'
#' @param x A result of [cond_cov()]; or a conditional baseline, or a chart or run with one.
#' @param at Numbers: values of the first confounder. `NULL` takes 100 across its range. Other
#'   confounders stay at their medians. For another slice give a data frame or a named list, such as
#'   `list(humidity = 40:90, temperature = 15)`.
#' @param level A number between 0 and 1: the confidence level.
#' @param reps A whole number of replicates, at most 10 million.
#' @param block A duration (see [condshm-data]): the blocks' length. `NULL` takes six times the
#'   residuals' autocorrelation time, in whole days for sub-daily data, and at most a thirtieth of
#'   the data.
#' @param resample `"block"` for blocks that do not overlap, or `"moving"` for blocks that may start
#'   at each sixth of a block.
#' @param simultaneous `TRUE` widens each curve's band until it holds for all of `at` at once, and
#'   further where few blocks stand behind the estimate.
#' @param pairs A list of pairs of sensor names, such as `list(c("s1", "s2"))`. `NULL` takes all.
#' @return A `condshm_bands`. `as.data.frame()` has the confounders, `sensor1`, `sensor2`, `type`
#'   (variance, covariance or correlation), `estimate`, `lower` and `upper`. `$uncovered` counts the
#'   replicates left out at each point. `summary()$table` has the test's `p_value`, overall and for
#'   each curve. `$kernel` names the vector code that ran: `"avx2"` or `"portable"`.
#' @references Davison, A. C. and Hinkley, D. V. (1997). *Bootstrap Methods and Their Application*.
#'   Cambridge University Press.
#'
#'   Künsch, H. R. (1989). The jackknife and the bootstrap for general stationary observations.
#'   *Annals of Statistics*, 17, 1217-1241.
#'
#'   Neumann, L., Wittenberg, P. and Gertheiss, J. (2025). Confidence intervals for conditional
#'   covariances of natural frequencies. arXiv:2509.26348.
#'
#'   Neumann, L., Wittenberg, P., Mendler, A. and Gertheiss, J. (2026). Feature reconstruction and
#'   monitoring of load test data under varying environmental conditions. arXiv:2604.00662.
#' @seealso [plot_bands()]
#' @examples
#' covariance <- cond_cov(cbind(s1, s2, s3) ~ temperature, subset(bridge, phase == "I"))
#' bands <- cond_bands(covariance)
#' summary(bands)
#' head(as.data.frame(bands))
#' plot(bands)
#' @export
cond_bands <- function(x, at = NULL, level = 0.95, reps = 1e5, block = NULL,
                       resample = c("block", "moving"), simultaneous = FALSE, pairs = NULL) {
  x <- covariance_of(x)
  check_probability(level)
  check_reps(reps)
  resample <- check_choice(resample)
  check_flag(simultaneous)
  points <- slice_points(x, at)
  curves <- if (is.null(pairs)) all_curves(x) else pair_curves(match_pairs(pairs, sensors_of(x)))
  if (!is.null(block)) block <- given_block(block, x, frame_size(x$frame))
  block <- block %||% automatic_block(6 * x$layout$memory, x$layout, fewest = 30)
  plan <- c(named_list(reps, level, simultaneous, resample), seed = draw_seed())
  found <- bootstrap_curves(x, points, curves, block, plan)
  table <- curve_table(x, points, curves)
  ends <- lapply(found[c("lower", "upper")], \(own) c(t(own)))
  widening <- if (simultaneous) few_blocks_factor(x, points, block, level) - 1 else 0
  extra <- widening * (ends$upper - ends$lower) / 2
  limit <- ifelse(table$type == "correlation", 1, Inf)
  least <- ifelse(table$type == "variance", 0, -limit)
  bias <- smoothing_bias(x, points, curves, table$estimate)
  table$lower <- pmax(ends$lower - extra - pmax(bias, 0), least)
  table$upper <- pmin(ends$upper + extra - pmin(bias, 0), limit)
  table[is.na(table$lower), c("lower", "upper")] <- NA
  along <- names(points)[1]
  new_object(class = "bands", c(plan[names(plan) != "seed"], named_list(
    table, along, points = list2DF(points), uncovered = reps - found$covered,
    block = block$rows, kernel = found$kernel,
    test = model_constancy_test(x, block, curves, plan$seed),
    clock = clock_of(x), units = units_of(x), density = value_density(plain_columns(x)[[along]])
  )))
}

# A band that must hold everywhere fails where its width happens to come out small. So it is widened
# as a t interval is, taking the curve as eight independent points and two blocks to a degree of
# freedom, because products of residuals have heavy tails.
few_blocks_factor <- function(model, points, block, level) {
  tail <- (1 - level) / 2 / 8
  stats::qt(tail, pmax(3, effective_blocks(model, points, block) / 2)) / stats::qnorm(tail)
}

model_constancy_test <- function(model, block, curves, seed) {
  rows <- sample_rows(model$frame, 5e4)
  blocks <- block_numbers(model$frame$time, clock_of(model), block)[rows]
  used <- sort(unique(c(curves$first, curves$second)))
  curves[c("first", "second")] <- lapply(curves[c("first", "second")], match, used)
  memory <- model$layout$memory * model$layout$unit_rows / block$rows
  residuals <- sample_residuals(model, rows)[, used, drop = FALSE]
  constancy_test(residuals, take(plain_columns(model), rows), blocks, curves, memory, seed)
}

# A two-column matrix of sensor positions, the lower first.
match_pairs <- function(pairs, sensors) {
  if (is.character(pairs) && !is.matrix(pairs)) pairs <- list(pairs)
  if (is.matrix(pairs)) pairs <- asplit(pairs, 1)
  is_pair <- \(pair) length(pair) == 2 && all(pair %in% sensors) && pair[1] != pair[2]
  if (!is.list(pairs) || length(pairs) == 0 || !all(vapply(pairs, is_pair, TRUE))) {
    stop_argument(pairs, paste("a list of pairs of different names from", list_of(sensors)))
  }
  unique(t(vapply(unname(pairs), \(pair) sort(match(pair, sensors)), integer(2))))
}

value_density <- function(values, bins = 60) {
  edges <- seq(min(values, na.rm = TRUE), max(values, na.rm = TRUE), length.out = bins + 1)
  counts <- tabulate(findInterval(values, edges, all.inside = TRUE), bins)
  new_table(from = edges[-(bins + 1)], to = edges[-1], share = counts / max(counts))
}

#' @export
as.data.frame.condshm_bands <- function(x, ...) unshared(open_method(x)$table)

describe_bands <- function(x) {
  sparse <- format_number(x$points[[1]][x$uncovered > 0.01 * x$reps])
  p_value <- x$test$p_value[1]
  kind <- if (x$simultaneous) "simultaneous" else "pointwise"
  moving <- if (x$resample == "moving") "moving "
  verdict <- if (p_value <= 0.05) "The covariance" else "No evidence that the covariance"
  c(
    glue("{100 * x$level}% {kind} bands at {count_of(nrow(x$points), 'value')} of {x$along}, from
      {count_of(x$reps, 'replicate')} of {moving}blocks of {format_rows(x$block, x$clock)}"),
    glue("At {count_of(length(sparse), 'value')} ({listed(sparse, 4)}) up to
      {percent(max(x$uncovered) / x$reps)} of the replicates had no data and were left out. Trust
      the bands less there."),
    glue("{verdict} depends on {list_of(names(x$points))} (p = {format_number(p_value, 2)}).")
  )
}

#' @export
print.condshm_bands <- function(x, ...) print_object(x, describe_bands)

# Limits as curves x points. Pairs go to the core in groups, which bounds its memory; every group
# sees the same replicates.
bootstrap_curves <- function(model, points, curves, block, plan) {
  data <- band_data(model, points, block, plan$resample)
  draws <- max(1, round(max(data$piece) / data$span))
  plan <- c(plan, span = data$span, draws = draws, avx2 = allows_avx2())
  pairs <- as.matrix(curves[curves$type == "covariance", c("first", "second")])
  size <- max(1, min(120, 5e6 %/% (max(data$piece) * length(points[[1]]))))
  groups <- lapply(pieces_of(nrow(pairs), size), \(rows) pair_curves(take(pairs, rows)))
  if (length(groups) == 0) groups <- list(curves)
  progress <- new_progress("Resampling the covariance")
  parts <- Map(function(group, before) {
    job <- new_job(\(done) progress((before + done) / length(groups)))
    bootstrap_group(model, data, group, plan, job)
  }, groups, seq_along(groups) - 1)
  rows <- vctrs::vec_match(curves, bind_tables(!!!groups))
  ends <- take(stack_rows(lapply(parts, `[`, c("lower", "upper"))), rows)
  c(ends, list(covered = do.call(pmin, fields_of(parts, "covered")), kernel = parts[[1]]$kernel))
}

band_data <- function(model, points, block, resample) {
  frame <- with_readings(frame_rows(model$frame, rows_with_terms(model)))
  scale <- sqrt(diag(model$covariance$partial))
  span <- if (resample == "moving") min(6, round(block$rows)) else 1
  # Beyond the range the covariance keeps its edge value.
  grid <- model$covariance$field$grid
  inside <- pmin(pmax(do.call(rbind, points[plain_of(model)]), grid$lower), grid$upper)
  named_list(
    residuals = part_residuals(model, frame) / rep(scale, each = frame_size(frame)),
    confounders = plain_columns(model, frame), points = inside, scale, span,
    piece = block_numbers(frame$time, clock_of(model), block, span),
    shrinkage = model$covariance$shrinkage
  )
}

bootstrap_group <- function(model, data, curves, plan, job) {
  is_entry <- curves$type != "correlation"
  entries <- cbind(curves$first, curves$second)[is_entry, , drop = FALSE]
  # Entries share a denominator when they share their rows and their bandwidth.
  bandwidth <- model$covariance$bandwidth
  own <- if (is.matrix(bandwidth)) bandwidth[entries] else rep(0, nrow(entries))
  denominator <- if (model$covariance$weigh_pairs) seq_along(own) else match(own, unique(own))
  data$entries <- cbind(entries, denominator)
  data$bandwidths <- if (is.matrix(bandwidth)) {
    t(own[!duplicated(denominator)])
  } else {
    matrix(bandwidth, length(bandwidth), max(denominator))
  }
  pairs <- which(curves$type == "covariance")
  variances <- match(take(entries, pairs), curves$first[curves$type == "variance"])
  plan$correlations <- cbind(pairs, matrix(variances, ncol = 2))
  found <- cpp_bands(data, plan, job)
  units <- ifelse(is_entry, data$scale[curves$first] * data$scale[curves$second], 1)
  replace(found, c("lower", "upper"), list(found$lower * units, found$upper * units))
}

# Kish's effective number of blocks behind the estimate at each point.
effective_blocks <- function(model, points, block) {
  rows <- sample_rows(model$frame, 2e4)
  blocks <- block_numbers(model$frame$time, clock_of(model), block)[rows]
  columns <- take(plain_columns(model), rows)
  bandwidth <- one_bandwidth(model$covariance$bandwidth, median)
  vapply(each_row(points[names(columns)]), function(point) {
    squares <- Reduce(`+`, Map(\(z, at, h) ((z - at) / h)^2, columns, point, bandwidth))
    weights <- rowsum(exp((min(squares) - squares) / 2), blocks)
    sum(weights)^2 / sum(weights^2)
  }, 1)
}

# Cross-validation accepts bias in return for less variance, and resampling cannot see that bias.
smoothing_bias <- function(model, points, curves, estimate) {
  if (is.null(model$covariance$tuning)) return(0)
  model$covariance$bandwidth <- model$covariance$bandwidth / 2
  model$covariance$shrinkage <- model$covariance$shrinkage / 2^length(points)
  if (length(points) > 1) model$covariance$field <- covariance_field(model)
  estimate - curve_table(model, points, curves)$estimate
}
