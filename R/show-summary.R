# Summaries: the verdict with findings that each name a remedy, a few lines to `lead` with, and on
# request the whole description.

new_summary <- function(...) new_object(list(...), "summary")

#' @export
print.condshm_summary <- function(x, settings = FALSE, ...) {
  check_flag(settings)
  count <- NROW(x$findings)
  verdict <- c(
    if (count > 0) glue("Verdict: {count_of(count, 'finding')} to weigh."),
    glue("- {x$findings$finding} {x$findings$remedy}")[seq_len(count)],
    if (count == 0 && !is.null(x$findings)) "Verdict: no problem found in Phase I."
  )
  is_short <- !settings && !is.null(x$lead)
  lines <- if (is_short) c(x$lead, "For the settings, print(summary(x), settings = TRUE).")
  blocks <- Filter(length, list(verdict, lines %||% x$description))
  if (!is.null(x$status)) blocks <- rev(blocks)
  print_lines(unlist(lapply(blocks, append, "", 0))[-1])
  if (is.null(x$lead)) print_table(x$table, "table")
  open <- x$changes[is_open(x$changes), c("sensor", "kind", "level", "onset", "size")]
  print_table(open, "changes")
  invisible(x)
}

print_table <- function(table, name, most = 40) {
  if (NROW(table) == 0) return(invisible())
  cat("\n")
  more <- if (nrow(table) > most) glue("... {nrow(table) - most} more rows in `${name}`")
  print_results(head(table, most), more)
}

#' @export
as.data.frame.condshm_summary <- function(x, ...) unshared(x[["table"]] %||% x$findings)

#' @export
summary.condshm_baseline <- function(object, ...) {
  object <- open_method(object, ...)
  lines <- describe_baseline(object)
  new_summary(description = lines, findings = baseline_findings(object), lead = lines[1:2])
}

#' @export
summary.condshm_chart <- function(object, ...) {
  chart <- open_method(object, ...)
  lead <- describe_chart(chart)
  new_summary(
    description = c(lead, describe_calibration(chart), describe_baseline(chart$baseline)),
    findings = chart_findings(chart), lead = c(lead, describe_phase1(chart$baseline))
  )
}

#' @export
summary.condshm_bands <- function(object, ...) {
  bands <- open_method(object, ...)
  new_summary(
    description = describe_bands(bands), table = bands$test, p_value = bands$test$p_value[1]
  )
}

#' @export
summary.condshm_run <- function(object, ...) {
  run <- open_method(object, ...)
  verdict <- run_verdict(run)
  # What speeds up is creep, or one step after another. Other runs need not wait for the smoother.
  open <- verdict$open[verdict$open$kind %in% level_kinds, ]
  failures <- if (any(open$kind == "creep" | duplicated(open$sensor))) {
    describe_failures(run, outlook_table(run$cache$smoothed %||% smooth_record(run), NULL))
  }
  lead <- c(failures, describe_run(run, verdict), describe_chart(run$chart))
  new_summary(
    description = c(lead, describe_calibration(run$chart)), lead = lead, status = verdict$status,
    findings = bind_tables(unusual_drift_finding(open), chart_findings(run$chart)),
    table = shown_episodes(verdict$episodes, run), changes = shown_changes(verdict$changes, run),
    unmonitored = unmonitored_columns(run), settings = run_settings(run)
  )
}

# What it takes to repeat a run, with the tuning that was chosen.
run_settings <- function(run) {
  chart <- run$chart
  baseline <- chart$baseline
  own <- switch(baseline$method, conditional = c("rotation", "allowance"), unsupervised = "drop")
  settings <- Filter(length, c(
    list(sensors = sensors_of(baseline), data = describe_phase1(baseline)),
    mean = if (length(terms_of(baseline)) > 0) sub("^Mean: ", "", describe_mean(baseline)),
    baseline[c("method", "bandwidth", "shrinkage", "follow")], baseline$settings[own],
    lags = !is.null(baseline$history),
    learn = without_missing(planned(run, "every")) / spacing_of(run),
    arl0 = if (chart$limit_given) chart$arl0 else promised_arl(chart),
    kappa_covariance = chart$spread$weight, change_arl0 = chart$wander$arl0,
    chart[c("kappa", "watch", "confidence", "calibration", "block", "resample", "limit")],
    reps = format_number(chart$reps), reset = planned(run, "reset"),
    calibrated_with = chart$versions
  ))
  exact <- \(x) toString(if (is.numeric(x)) signif(x, 10) else x)
  new_table(setting = names(settings), value = vapply(settings, exact, ""))
}
