# Summaries: a description, then findings that each name a remedy, then perhaps a table.

new_summary <- function(description, findings) {
  new_object(list(description = description, findings = findings), "summary")
}

verdict_lines <- function(findings) {
  if (nrow(findings) == 0) return("Verdict: no problem found in Phase I.")
  c(
    paste0("Verdict: ", count_of(nrow(findings), "finding"), " to weigh."),
    paste("-", findings$finding, findings$remedy)
  )
}

#' @export
print.condshm_summary <- function(x, ...) {
  print_lines(x$description, if (!is.null(x$findings)) c("", verdict_lines(x$findings)))
  if (NROW(x[["table"]]) > 0) {
    cat("\n")
    print(utils::head(x$table, 40), digits = 3, row.names = FALSE)
    if (nrow(x$table) > 40) print_lines(paste("...", nrow(x$table) - 40, "more rows in `$table`"))
  }
  invisible(x)
}

#' @export
as.data.frame.condshm_summary <- function(x, ...) unshared(x[["table"]] %||% x$findings)

#' @export
summary.condshm_baseline <- function(object, ...) {
  object <- open_method(object, ...)
  new_summary(describe_baseline(object), baseline_findings(object))
}

#' @export
summary.condshm_chart <- function(object, ...) {
  object <- open_method(object, ...)
  new_summary(c(describe_chart(object), describe_baseline(object$baseline)), chart_findings(object))
}

#' @export
summary.condshm_bands <- function(object, ...) {
  object <- open_method(object, ...)
  result <- new_summary(describe_bands(object), NULL)
  result$table <- object$test
  result$p_value <- object$test$p_value[1]
  result
}

#' @export
summary.condshm_run <- function(object, ...) {
  object <- open_method(object, ...)
  episodes <- alarms(object)
  result <- new_summary(
    c(describe_run(object, episodes), describe_chart(object$chart)),
    bind_findings(unusual_drift_finding(object), chart_findings(object$chart))
  )
  result$status <- run_status(object, episodes)
  result$table <- episodes
  result$settings <- run_settings(object)
  result
}

# What it takes to repeat a run, with the tuning that was chosen.
run_settings <- function(run) {
  chart <- run$chart
  baseline <- chart$baseline
  exact <- \(x) if (length(x) > 0) list_of(as.character(signif(x, 10)), Inf)
  conditional <- baseline$method == "conditional"
  settings <- c(
    sensors = list_of(sensors_of(baseline), Inf), data = describe_phase1(baseline),
    method = baseline$method, drop = if (baseline$method == "unsupervised") baseline$settings$drop,
    mean = if (length(terms_of(baseline)) > 0) sub("^Mean: ", "", describe_mean(baseline)),
    rotation = if (conditional) baseline$settings$rotation,
    bandwidth = exact(baseline[["bandwidth"]]), shrinkage = exact(baseline[["shrinkage"]]),
    allowance = if (conditional) format(baseline$settings$allowance), kappa = exact(chart$kappa),
    follow = if (is_following(baseline)) exact(baseline$follow) else "FALSE",
    arl0 = exact(if (chart$limit_given) chart$arl0 else promised_arl(chart)),
    watch = chart[["watch"]], kappa_covariance = exact(chart[["spread"]]$weight),
    confidence = exact(chart$confidence), calibration = chart$calibration,
    block = exact(chart[["block"]]), resample = chart$resample, reps = format_number(chart$reps),
    limit = exact(chart$limit), reset = format(run$reset), calibrated_with = chart$versions
  )
  data.frame(setting = names(settings), value = unname(settings))
}
