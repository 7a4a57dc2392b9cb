# From the fields of a released format to the next one's. Nothing stored is estimated again.

#' @export
upgrade_format.default <- function(x) { # nolint: object_name_linter.
  if (x$format == 1) x <- from_format_1(x)
  if (x$format == 2) x <- from_format_2(x)
  from_format_3(x)
}

from_format_3 <- function(x) {
  for (name in intersect(c("baseline", "chart", "run", "covariance"), names(x))) {
    if (is.list(x[[name]]) && !is.null(x[[name]][["format"]])) x[[name]] <- from_format_3(x[[name]])
  }
  if (inherits(x, "condshm_chart")) {
    # Its episodes keep the onsets and sizes that they were given.
    x[c("wander", "own_steps")] <- list(fit_wander(x$baseline, x$arl0), TRUE)
    x$behaviour <- fit_behaviour(x)
  }
  for (i in seq_along(x[["epochs"]])) {
    if (!is.null(x$epochs[[i]][["chart"]])) {
      x$epochs[[i]]$chart <- from_format_3(x$epochs[[i]]$chart)
    }
    x$epochs[[i]]$ledger <- NULL
  }
  x$format <- 4L
  if (inherits(x, "condshm_run")) upgrade_run(x) else x
}

from_format_2 <- function(x) {
  for (name in intersect(c("baseline", "chart", "run", "covariance"), names(x))) {
    if (is.list(x[[name]]) && !is.null(x[[name]][["format"]])) x[[name]] <- from_format_2(x[[name]])
  }
  if (inherits(x, "condshm_baseline")) {
    # Fitted again, it keeps the kind of model that it has.
    follows <- !is.null(x[["level"]])
    x$settings$follow <- x$settings[["follow"]] %||% follows
    x$settings[c("lags", "released_level", "released_lags")] <- list(FALSE, follows, TRUE)
  }
  x[c("repeats", "limits")] <- NULL
  replace(x, "format", 3L)
}

from_format_1 <- function(x) {
  for (name in intersect(c("baseline", "chart", "run", "covariance"), names(x))) {
    if (is.list(x[[name]])) x[[name]] <- from_format_1(x[[name]])
  }
  if (!is.null(x[["spec"]])) x <- model_from_format_1(x)
  if (inherits(x, "condshm_chart")) x$whole_episodes <- TRUE
  if (inherits(x, "condshm_run")) {
    x$state <- list(parts = list(lags = x$lag_states), average = x$state)
    x$lag_states <- NULL
    for (i in seq_along(x$segments)) {
      x$segments[[i]]$frame <- frame_from_format_1(x$segments[[i]]$frame, x$chart$baseline)
    }
    x$events <- list2DF(list(
      time = numeric(), type = character(), sensors = list(), end = numeric(), note = character()
    ))
    last <- x$segments[[length(x$segments)]]$frame
    x$held <- rapply(last[c("x", "z", "time")], \(column) column[0], how = "replace")
    x$unchecked <- max(-Inf, last$time)
  }
  replace(x, "format", 2L)
}

frame_from_format_1 <- function(frame, model) {
  frame$lags <- frame$terms[names(model$lags$half_life)]
  frame[setdiff(names(frame), c("terms", if (length(frame$lags) == 0) "lags"))]
}

model_from_format_1 <- function(x) {
  lags <- Filter(\(term) term$kind == "lag", x$spec$terms)
  if (length(lags) > 0) {
    edges <- names(Filter(\(term) isTRUE(term$at_edge), lags))
    x$lags <- list(half_life = vapply(lags, `[[`, 1, "half_life"), at_edge = edges)
  }
  x$frame <- frame_from_format_1(x$frame, x)
  x$settings <- x[["settings"]] %||% x["smoother"]
  if (inherits(x, "condshm_baseline")) {
    x$follow <- FALSE
    x$settings[c("follow", "screen")] <- FALSE
  }
  field <- x[["field"]] %||% x$map[c("grid", "sigma")]
  x$map <- if (!is.null(x$map$matrices)) x$map[setdiff(names(x$map), c("mean", "grid", "sigma"))]
  moved <- c("weigh_pairs", "fill_gaps", "eigen_floor")
  if (!is.null(x[["partial"]])) {
    shown <- c("bandwidth", "shrinkage", "partial", "tuning", "at_edge", "repaired")
    x$fill_gaps <- isTRUE(x[["fill_gaps"]])
    x$covariance <- c(unclass(x)[c(shown, moved)], list(field = field))
  } else if (!is.null(x$map)) {
    x$map$field <- field
  }
  if (!is.null(x[["data"]])) {
    data <- if (is.matrix(x$data)) as.data.frame(unclass(x$data)) else x$data
    x$shell <- list(columns = c(data), attributes = attributes(data))
  }
  x$parts <- intersect(c("lags", "mean", "support", "covariance", "map", "allowance"), names(x))
  x[c(moved, "field", "smoother", "data")] <- NULL
  x
}
