#' @rdname update.condshm_baseline
#' @export
update.condshm_chart <- function(object, newdata = NULL, ...) {
  object <- open_method(object)
  for_fit <- names(formals(fit_baseline))
  check_dots(..., .allowed = c(for_fit, setdiff(names(formals(mewma_chart)), "x")))
  changes <- list(...)
  refits <- names(changes) %in% for_fit
  baseline <- object$baseline
  if (!is.null(newdata) || any(refits)) {
    baseline <- rlang::exec(update, baseline, newdata, !!!changes[refits])
  }
  arguments <- c(object[c("kappa", "calibration", "resample", "reps")], object$given)
  if (object$limit_given && !any(c("arl0", "watch") %in% names(changes))) {
    arguments$limit <- object$limit
  }
  if (identical(changes[["watch"]] %||% object[["watch"]], "covariance")) {
    arguments$kappa <- NULL
    if ("kappa" %in% names(changes)) arguments$kappa_covariance <- NULL
  }
  arguments[names(changes)[!refits]] <- changes[!refits]
  chart <- rlang::exec(mewma_chart, baseline, !!!arguments)
  triggers <- object[["triggers"]]
  is_kept <- triggers$sensor %in% c(sensors_of(chart), spec_of(chart)$confounders)
  if (any(is_kept)) chart$triggers <- triggers[is_kept, ]
  chart
}

#' @export
update.condshm_run <- function(object, ...) {
  stop_condshm("argument",
    "A run cannot be refitted.",
    i = "Add rows with `monitor(run, newdata)`, or start again from `update(run$chart, ...)`."
  )
}

# Sorts named arguments into those of fit_baseline() and those of mewma_chart().
split_model_arguments <- function(..., .except = character()) {
  for_fit <- setdiff(names(formals(fit_baseline)), c("formula", "data", .except))
  for_chart <- setdiff(names(formals(mewma_chart)), c("x", "time", .except))
  check_dots(..., .allowed = c(for_fit, for_chart))
  given <- list(...)
  list(fit = given[names(given) %in% for_fit], chart = given[names(given) %in% for_chart])
}
