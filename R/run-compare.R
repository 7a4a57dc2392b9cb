#' Compare methods on a damage test
#'
#' Which method finds known damage best on your data? This fits the unsupervised, partial and
#' conditional methods to Phase I, calibrates a chart for each `kappa`, and counts false alarms and
#' detections, as in Table 1 of Neumann et al. (2026). As in the paper, the level is fixed unless
#' you give `follow`.
#'
#' @section Method:
#' False alarms are the rows above the limit among all that are not damaged, Phase I included, with
#' the chart restarted after each one. The probability of detection is counted on a chart that runs
#' over the rows outside Phase I without restarts:
#' \deqn{\mathrm{POD} = \frac{\mbox{damaged rows above the limit}}{\mbox{damaged rows}}.}{POD =
#'   damaged rows above the limit / damaged rows.}
#' On that same chart, `new_above` is the share of the healthy rows outside Phase I that are
#' flagged, and `delay` the rows from the first damaged one to the first such that is flagged.
#' Rows without a statistic do not count.
#'
#' The package's default chart forgets a step, and leaves it to the test for [changes()]. So the
#' `pod` of the method `"default"` is the share of damaged rows whose status is alarm or warning.
#' Its `new_above`, its `delay` and its panel of the plot count those rows too. Its false alarms are
#' counted like the others'.
#'
#' @section Reading the result:
#' Compare the detections of methods that have about the same `new_above`. A chart that is
#' always above its limit detects everything.
#'
#' @section When not to trust it:
#' Most healthy rows here fitted the model and set the limit, so `false_alarm_rate` flatters every
#' method. `new_above` counts the rows just after the damage too, while a chart comes down. The
#' detections rest on one test, whose rows are far from independent, so a difference of a few points
#' means little.
#'
#' @inheritParams cond_mean
#' @param phase1,damaged Logical vectors with an element for each row of `data`.
#' @param kappa A numeric vector of the charts' weights.
#' @param ... Arguments for [fit_baseline()] and [mewma_chart()], by name.
#' @param scenario A vector that labels each row's damage scenario. `NULL` takes each unbroken
#'   stretch of damaged rows as one.
#' @param add_default `TRUE` adds the method `"default"`, with the package's own baseline and
#'   calibration, whatever `...` says of those.
#' @return A data frame with `method`, `kappa`, `limit`, `false_alarms`, `false_alarm_rate` and
#'   `pod`. With `scenario`, or two to twelve stretches, a column `pod_<scenario>` follows for each,
#'   and then come `new_above` and `delay`.
#'   Rates are shares between 0 and 1. `plot()` stacks the methods' charts or series.
#' @references Neumann, L., Wittenberg, P., Mendler, A. and Gertheiss, J. (2026). Feature
#'   reconstruction and monitoring of load test data under varying environmental conditions.
#'   arXiv:2604.00662.
#' @seealso [condshm-plots]
#' @examples
#' table <- compare_methods(. ~ temperature, bridge,
#'   phase1 = bridge$phase == "I", damaged = bridge$load != "none", kappa = c(0.2, 1),
#'   scenario = bridge$load, reps = 1e4
#' )
#' table
#' plot(table)
#' @export
compare_methods <- function(formula, data, phase1, damaged, kappa = c(0.1, 0.2, 0.3, 1), ...,
                            scenario = NULL, add_default = FALSE) {
  check_flag(add_default)
  arguments <- split_model_arguments(..., .except = c("method", "kappa", "rate"))
  arguments$fit$follow <- arguments$fit$follow %||% FALSE
  data <- list2DF(as_table(data, "data", arguments$fit$time))
  check_row_flags(if (!missing(phase1)) phase1, nrow(data), "phase1")
  check_row_flags(if (!missing(damaged)) damaged, nrow(data), "damaged")
  if (any(phase1 & damaged)) {
    stop_condshm("argument",
      "{.arg phase1} must be healthy, but {.arg damaged} marks
       {describe_rows(which(phase1 & damaged))} of it."
    )
  }
  if (length(kappa) == 0) stop_argument(kappa, "one or more numbers")
  for (value in kappa) check_kappa(value)
  scenarios <- c(list(pod = which(damaged)), scenario_rows(scenario, damaged))
  methods <- c("unsupervised", "partial", "conditional", if (add_default) "default")
  results <- lapply(methods, function(method) {
    with_warnings_in(glue("the {method} method"), "comparison", {
      compare_method(method, formula, data, phase1, damaged, kappa, arguments)
    })
  })
  table <- bind_each(function(chart) {
    c(
      chart$row, lapply(scenarios, \(rows) share(chart$is_flagged[rows])),
      new_above = share(chart$is_flagged[!phase1 & !damaged]),
      delay = which(chart$is_flagged & damaged)[1] - match(TRUE, damaged)
    )
  }, do.call(c, fields_of(results, "charts")))
  new_result(table, "comparison", comparison = named_list(results, phase1, damaged, scenario))
}

share <- function(flags) fill_missing(mean(flags, na.rm = TRUE), NA)

scenario_rows <- function(scenario, damaged) {
  if (is.null(scenario)) {
    scenario <- cumsum(diff(c(FALSE, damaged)) == 1)
    if (!max(0, scenario) %in% 2:12) return(list())
  }
  if (!is.atomic(scenario) || length(scenario) != length(damaged)) {
    stop_argument(scenario, paste("a label for each of the", length(damaged), "rows"))
  }
  rows <- split(which(damaged), scenario[damaged], drop = TRUE)
  setNames(rows, paste0("pod_", names(rows), recycle0 = TRUE))
}

compare_method <- function(method, formula, data, phase1, damaged, kappas, arguments) {
  settings <- c(list(method = method), arguments$fit)
  if (method == "default") {
    settings <- settings[names(settings) %in% c("time", "exclude")]
    arguments$chart[c("calibration", "block", "resample")] <- NULL
  }
  baseline <- exec(fit_baseline, formula, take(data, phase1), !!!settings)
  frame <- model_frame(baseline, data, timed = TRUE, name = "data")
  charts <- lapply(kappas, function(kappa) {
    chart <- exec(mewma_chart, baseline, kappa = kappa, !!!arguments$chart)
    charted <- \(rows, reset = FALSE) advance_chart(chart, take(frame, rows), NULL, reset)$statistic
    is_false <- without_missing(charted(!damaged, TRUE) > chart$limit)
    statistic <- c(charted(phase1), charted(!phase1))[order(order(!phase1))]
    is_flagged <- statistic > chart$limit
    if (method == "default") {
      is_flagged[!phase1] <- row_statuses(monitor(chart, take(data, !phase1))) %in%
        c("alarm", "warning")
    }
    named_list(statistic, is_flagged, row = named_list(
      method, kappa, limit = chart$limit, false_alarms = sum(is_false),
      false_alarm_rate = mean(is_false)
    ))
  })
  features <- reconstruct_frame(baseline, frame)
  named_list(method, charts, frame = raw_frame(frame), features, clock = clock_of(baseline))
}

#' @export
print.condshm_comparison <- function(x, ...) {
  shown <- as.data.frame(x)
  for (name in grep("^(pod|false_alarm_rate|new_above)", names(x), value = TRUE)) {
    form <- if (name == "false_alarm_rate") "%.2f%%" else "%.0f%%"
    shown[[name]] <- replace(sprintf(form, 100 * x[[name]]), is.na(x[[name]]), "-")
  }
  print_results(shown, if ("new_above" %in% names(x)) {
    "False alarms pool Phase I and restart the chart, as in the paper. new_above is the share of new
     healthy rows that are flagged, with no restart. The delay is in rows."
  })
  invisible(x)
}
