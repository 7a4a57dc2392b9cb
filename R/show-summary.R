# Summaries: the verdict with findings that each name a remedy, a few lines to `lead` with, and on
# request the whole description.

new_summary <- function(description, findings, lead = NULL) {
  summary <- list(description = description, findings = findings)
  summary$lead <- lead
  new_object(summary, "summary")
}

verdict_lines <- function(findings) {
  if (nrow(findings) == 0) return("Verdict: no problem found in Phase I.")
  c(
    paste0("Verdict: ", count_of(nrow(findings), "finding"), " to weigh."),
    paste("-", findings$finding, findings$remedy)
  )
}

#' @export
print.condshm_summary <- function(x, settings = FALSE, ...) {
  check_flag(settings, "settings")
  verdict <- if (!is.null(x$findings)) verdict_lines(x$findings)
  if (is.null(x[["lead"]])) {
    print_lines(x$description, if (!is.null(verdict)) c("", verdict))
    print_table(x[["table"]], "table")
    return(invisible(x))
  }
  lines <- if (settings) {
    x$description
  } else {
    c(x$lead, "For the settings, print(summary(x), settings = TRUE).")
  }
  if (is.null(x[["status"]])) print_lines(verdict, "", lines) else print_lines(lines, "", verdict)
  open <- x[["changes"]][
    x[["changes"]]$outcome == "open", c("sensor", "kind", "level", "onset", "size")
  ]
  print_table(open, "changes")
  invisible(x)
}

print_table <- function(table, name, most = 40) {
  if (NROW(table) == 0) return(invisible())
  cat("\n")
  print(utils::head(table, most), digits = 3, row.names = FALSE)
  if (nrow(table) > most) {
    print_lines(paste0("... ", nrow(table) - most, " more rows in `$", name, "`"))
  }
}

#' @export
as.data.frame.condshm_summary <- function(x, ...) unshared(x[["table"]] %||% x$findings)

#' @export
summary.condshm_baseline <- function(object, ...) {
  object <- open_method(object, ...)
  new_summary(describe_baseline(object), baseline_findings(object), describe_baseline(object)[1:2])
}

#' @export
summary.condshm_chart <- function(object, ...) {
  object <- open_method(object, ...)
  new_summary(
    c(describe_chart(object), describe_calibration(object), describe_baseline(object$baseline)),
    chart_findings(object), c(describe_chart(object), describe_phase1(object$baseline))
  )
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
  run <- open_method(object, ...)
  verdict <- run_verdict(run)
  table <- verdict$changes
  # What speeds up is creep, or one step after another. Other runs need not wait for the smoother.
  open <- verdict$open[verdict$open$kind %in% level_kinds, ]
  failures <- if (any(open$kind == "creep" | duplicated(open$sensor))) {
    describe_failures(run, outlook_table(run$cache[["smoothed"]] %||% smooth_record(run), NULL))
  }
  lead <- c(failures, describe_run(run, verdict), describe_chart(run$chart))
  result <- new_summary(
    c(lead, describe_calibration(run$chart)),
    bind_findings(unusual_drift_finding(table), chart_findings(run$chart)), lead
  )
  result$status <- verdict$status
  result$table <- shown_episodes(verdict$episodes, run)
  result$changes <- shown_changes(table, clock_of(run))
  result$unmonitored <- unmonitored_columns(run)
  result$settings <- run_settings(run)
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
    lags = format(!is.null(baseline[["history"]])),
    learn = exact(without_missing(planned(run, "every")) / clock_of(run)$spacing),
    arl0 = exact(if (chart$limit_given) chart$arl0 else promised_arl(chart)),
    watch = chart[["watch"]], kappa_covariance = exact(chart[["spread"]]$weight),
    change_arl0 = exact(chart$wander$arl0),
    confidence = exact(chart$confidence), calibration = chart$calibration,
    block = exact(chart[["block"]]), resample = chart$resample, reps = format_number(chart$reps),
    limit = exact(chart$limit), reset = format(planned(run, "reset")),
    calibrated_with = chart$versions
  )
  data.frame(setting = names(settings), value = unname(settings))
}
