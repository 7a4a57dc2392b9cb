#' Fit or calibrate again
#'
#' Refits a baseline with more healthy rows, another formula or other arguments. Whatever you do not
#' change stays as it was given, and tuning that was cross-validated is chosen again. A chart is
#' calibrated again, after its baseline if that changes too. To refit as a run goes on, use `learn`
#' in [monitor()].
#'
#' @param object A result of [fit_baseline()], [mewma_chart()], [cond_mean()] or [cond_cov()].
#' @param newdata A data frame of more healthy rows, of which those that Phase I already has are
#'   skipped. Or a formula in which `.` stands for that side of the old one. Or `NULL`.
#' @param ... Arguments of the function that made it, and for a chart of [fit_baseline()] too, by
#'   name.
#' @return An object of the same class. Runs that were made from the old one do not change.
#' @examples
#' baseline <- fit_baseline(. ~ temperature, subset(bridge, phase == "I"))
#' update(baseline, subset(bridge, phase == "II")[1:96, ])
#' update(baseline, cbind(s1, s2) ~ .)
#' update(baseline, bandwidth = 2)
#' update(mewma_chart(baseline), kappa = 0.1)
#' @export
update.condshm_baseline <- function(object, newdata = NULL, ...) {
  object <- open_method(object)
  check_dots(..., .allowed = names(formals(fit_baseline)))
  changes <- list(...)
  if (rlang::is_formula(newdata)) {
    changes$formula <- newdata
  } else if (!is.null(newdata)) {
    object <- with_rows(object, newdata)
  }
  settings <- object$settings
  if (length(changes) == 0) {
    input <- list(spec = spec_of(object), frame = phase1_frame(object), shell = object$shell)
    return(new_baseline(input, settings))
  }
  if (settings$method == "none") {
    stop_condshm("argument", "This chart has no model to change.", i = "Use `fit_baseline()`.")
  }
  settings$rezeros <- NULL
  if ("preset" %in% names(changes)) settings[names(paper_settings)] <- NULL
  if (!is.null(settings$exclude)) {
    settings$exclude <- in_periods(phase1_frame(object)$time, settings$exclude)
  }
  fit_again(fit_baseline, object, settings, changes)
}

#' @export
update.condshm_cov <- function(object, newdata = NULL, ...) {
  object <- open_method(object)
  fit <- if (inherits(object, "condshm_cov")) cond_cov else cond_mean
  check_dots(..., .allowed = names(formals(fit)))
  changes <- c(list(...), if (rlang::is_formula(newdata)) list(formula = newdata))
  if (!is.null(newdata) && !rlang::is_formula(newdata)) object <- with_rows(object, newdata)
  fit_again(fit, object, object$settings, changes)
}

#' @export
update.condshm_mean <- update.condshm_cov

with_rows <- function(model, newdata) {
  old <- phase1_frame(model)
  model$spec <- with_levels(spec_of(model), as_table(newdata, "newdata", spec_of(model)$time))
  new <- read_frame(model, newdata, timed = TRUE)
  if (clock_of(model)$kind == "row") new$time <- new$time + frame_size(old)
  model$frame <- merge_frames(old, drop_known_rows(new, old, "Phase I", model))
  model[c("shell", "aside")] <- NULL
  model
}

fit_again <- function(fit, model, settings, changes) {
  settings[c("data", "time")] <- list(phase1_table(model), spec_of(model)$time)
  settings[names(changes)] <- changes
  settings$formula <- spec_formula(spec_of(model))
  change <- changes$formula
  if (!is.null(change)) {
    if (!rlang::is_formula(change)) stop_argument(change, "a formula", "formula")
    settings$formula <- stats::update.formula(settings$formula, change)
    environment(settings$formula) <- environment(change)
  }
  exec(fit, !!!settings)
}
