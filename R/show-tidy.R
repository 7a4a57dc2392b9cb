#' Tidy tables
#'
#' These methods turn a baseline, a chart or a run into plain data frames, as the package broom does
#' for other models.
#'
#' | | `tidy()` | `glance()`, one row |
#' |---|---|---|
#' | baseline | each sensor's mean, spread, and share explained | the method and tuning |
#' | chart | each feature's centre and spread | the limit and its ARL0 |
#' | run | the episodes, as [alarms()] | the status and counts |
#'
#' `tidy(chart, "variances")` has a row for each sensor with the variances of the model of
#' [changes()]: the level's `walk` in a block, the autoregressive part (`swing`) with its time
#' constant in blocks (`memory`), the `noise`, and the `prior` of each term of the mean's error. For
#' [cond_mean()], [cond_cov()], [cond_pca()] and [cond_bands()], `tidy()` gives the long table that
#' their plots draw.
#'
#' `augment()` adds `.fitted_`, `.resid_` and `.reconstructed_` columns for each sensor, and
#' `.extrapolated`. For a chart or run it also adds `.statistic`, `.limit` and `.alarm`. For a run,
#' `.feature_` columns have the features that were charted. Those are the reconstruction without any
#' followed level, scaled down where the prediction variance is large. They are `NA` before the last
#' refit.
#'
#' @param x A result of [fit_baseline()], [mewma_chart()] or [monitor()].
#' @param newdata A data frame of rows to augment. A chart monitors them, and a run goes on with
#'   them. `NULL` takes Phase I, or a run's own rows.
#' @param type For a chart, `"features"` or `"variances"`.
#' @param ... Must be empty.
#' @return A data frame.
#' @examples
#' chart <- mewma_chart(fit_baseline(cbind(s1, s2) ~ temperature, subset(bridge, phase == "I")))
#' run <- monitor(chart, subset(bridge, phase == "II"))
#' tidy(chart$baseline)
#' glance(run)
#' head(augment(run))
#' @name condshm-tidiers
NULL

#' @importFrom generics tidy
#' @export
generics::tidy

#' @importFrom generics glance
#' @export
generics::glance

#' @importFrom generics augment
#' @export
generics::augment

#' @rdname condshm-tidiers
#' @export
tidy.condshm_baseline <- function(x, ...) {
  x <- open_method(x, ...)
  table <- explained_variance(x)
  new_table(table[1], mean = column_means(x$frame$x), table[-1])
}

#' @rdname condshm-tidiers
#' @export
tidy.condshm_chart <- function(x, type = c("features", "variances"), ...) {
  x <- open_method(x, ...)
  if (check_choice(type) == "features") {
    return(new_table(sensor = sensors_of(x), center = x$center, sd = noise_of(x)))
  }
  wander <- fitted_wander(x)
  variances <- wander$variances[c("walk", "swing", "noise", "memory")]
  new_table(sensor = wander$sensors, variances, prior = wander$spread^2)
}

#' @evalNamespace sprintf("S3method(tidy, condshm_%s, tidy_curves)", c("mean", "cov", "pca",
#'   "bands"))
tidy_curves <- function(x, ...) as.data.frame(open_method(x, ...))

#' @export
tidy.condshm_run <- function(x, ...) alarms(open_method(x, ...))

#' @rdname condshm-tidiers
#' @export
glance.condshm_baseline <- function(x, ...) {
  x <- open_method(x, ...)
  ends <- restore_time(range(x$frame$time), x)
  new_table(
    method = x$method, sensors = sensor_count(x), nobs = nobs(x), start = ends[1], end = ends[2],
    bandwidth = if (length(x$bandwidth) == 1) x$bandwidth else NA_real_,
    shrinkage = x$shrinkage %||% NA_real_, follow = if (is_following(x)) x$follow else NA_real_
  )
}

#' @export
glance.condshm_chart <- function(x, ...) {
  x <- open_method(x, ...)
  data.frame(
    kappa = x$kappa, limit = x$limit, arl0 = promised_arl(x), arl = x$arl,
    calibration = x$calibration, block = x[["block"]] %||% NA_real_, nobs = nobs(x)
  )
}

#' @export
glance.condshm_run <- function(x, ...) {
  x <- open_method(x, ...)
  verdict <- run_verdict(x)
  new_table(
    status = verdict$status, nobs = nobs(x), alarm_counts(x, verdict$episodes),
    limit = x$chart$limit
  )
}

#' @rdname condshm-tidiers
#' @export
augment.condshm_baseline <- function(x, newdata = NULL, ...) {
  augmented(own_rows(open_method(x, ...), newdata))
}

#' @export
augment.condshm_chart <- function(x, newdata = NULL, ...) {
  x <- open_method(x, ...)
  if (!is.null(newdata)) return(augment(monitor(x, newdata)))
  rows <- own_rows(x)
  charted <- phase1_statistics(x)
  augmented(rows, chart_columns(charted$statistic[match(rows$frame$time, charted$time)], x$limit))
}

#' @export
augment.condshm_run <- function(x, newdata = NULL, ...) {
  x <- open_method(x, ...)
  if (!is.null(newdata)) x <- monitor(x, newdata)
  model <- model_of(x)
  features <- matrix(NA_real_, run_size(x), sensor_count(x), dimnames = list(NULL, sensors_of(x)))
  features[present_rows(x), ] <- replay_chart(x, \(step, rows) step$features)
  features <- matrix_columns(subtract_row(features, -model$mean$center), ".feature_")
  augmented(own_rows(x), c(chart_columns(x$rows$statistic, x$rows$limit), features))
}

augmented <- function(rows, more = NULL) {
  fitted <- rows$values("fitted")
  with_columns(rows$table, c(
    matrix_columns(fitted, ".fitted_"),
    matrix_columns(column_matrix(rows$frame$x) - fitted, ".resid_"),
    matrix_columns(rows$values("corrected"), ".reconstructed_"),
    list(.extrapolated = rows$extrapolated()), more
  ))
}

chart_columns <- function(statistic, limit) {
  unshared(new_table(.statistic = statistic, .limit = limit, .alarm = exceeds(statistic, limit)))
}
