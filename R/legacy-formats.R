# From the fields of a released format to today's. Means, covariances and limits stay as they are.

#' @export
upgrade_format.default <- function(x) { # nolint: object_name_linter.
  format <- x$format
  # What a run needs of its chart as that was saved.
  if (inherits(x, "condshm_run")) x$saved <- unclass(x$chart)
  x <- with_parts_upgraded(x)
  if (format == 1 && !is.null(x[["spec"]])) x <- model_from_format_1(x)
  x <- switch(class(x)[1],
    condshm_baseline = upgrade_baseline(x, format),
    condshm_chart = upgrade_chart(x),
    condshm_run = run_from_segments(x, format),
    condshm_job = upgrade_job(x),
    x
  )
  new_object(unclass(x), sub("^condshm_", "", class(x)[1]))
}

with_parts_upgraded <- function(x) {
  is_old <- \(part) is.list(part) && isTRUE(part[["format"]] < current_format)
  for (name in intersect(c("baseline", "chart", "run", "covariance"), names(x))) {
    if (is_old(x[[name]])) x[[name]] <- upgrade_format(x[[name]])
  }
  if (length(x[["epochs"]]) > 0) x$epochs[[1]]$chart <- upgrade_format(x$epochs[[1]]$chart)
  x
}

upgrade_baseline <- function(x, format) {
  # Fitted again, it keeps the kind of model that it has. Giving `shrinkage` used to decide that.
  if (format < 3 || !is.null(x$settings[["shrinkage"]])) {
    x$settings$follow <- x$settings[["follow"]] %||% !is.null(x[["level"]])
    x$settings$lags <- x$settings[["lags"]] %||% FALSE
  }
  x$settings[c("released_level", "released_lags")] <- NULL
  x$parts <- setdiff(x$parts, "unrest")
  # A very long Phase I kept only the states from which its history and level could be replayed.
  if (!is.null(x[["checkpoints"]]$history)) x <- fit_history(x)
  if (!is.null(x[["checkpoints"]]$level)) x <- refit_level(x)
  x[c("unrest", "checkpoints", "checkpoint_rows")] <- NULL
  # The level of format 2 remembered where it was before a jump.
  if (!is.null(x[["level"]][["keep_for"]])) {
    x$level <- level_rule(x, x$follow)
    x <- fit_level(x)
  }
  x$faults <- x[["faults"]] %||% phase1_faults(x)
  x
}

upgrade_chart <- function(x) {
  if (is.null(x[["given"]])) {
    # Format 1 kept only what the arguments came to.
    block <- x[["block"]]
    if (!is.null(block) && block == chart_block(x, x$memory, FALSE)$rows) block <- NULL
    x$given <- list(arl0 = x$arl0, block = block, confidence = x$confidence)
  }
  x$watch <- x[["watch"]] %||% "mean"
  x$wander <- new_wander(x$baseline, x$arl0, x[["wander"]]$arl0, condshm_control())
  x$behaviour <- fit_behaviour(x)
  x[c("correction", "repeats", "limits", "own_steps", "whole_episodes")] <- NULL
  x
}

model_from_format_1 <- function(x) {
  lags <- Filter(\(term) term$kind == "lag", x$spec$terms)
  if (length(lags) > 0) {
    edges <- names(Filter(\(term) isTRUE(term$at_edge), lags))
    x$lags <- list(half_life = vapply(lags, `[[`, 1, "half_life"), at_edge = edges)
  }
  x$frame$lags <- if (length(lags) > 0) x$frame$terms[names(lags)]
  x$frame$terms <- NULL
  x$settings <- x[["settings"]] %||% x["smoother"]
  if (inherits(x, "condshm_baseline")) {
    x$follow <- FALSE
    x$settings[c("follow", "screen")] <- FALSE
  }
  field <- x[["field"]] %||% x$map[c("grid", "sigma")]
  x$map <- if (!is.null(x$map$matrices)) x$map[setdiff(names(x$map), c("mean", "grid", "sigma"))]
  moved <- c("weigh_pairs", "fill_gaps", "eigen_floor")
  if (!is.null(x[["partial"]])) {
    x$fill_gaps <- isTRUE(x[["fill_gaps"]])
    x$covariance <- c(unclass(x)[c(covariance_fields, moved)], list(field = field))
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

# A drift() of format 2 allowed four of its own spreads.
with_drift_fan <- function(details) c(details, allowed = 4)
