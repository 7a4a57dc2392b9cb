# A chart in sentences, and as a table.

describe_chart <- function(x) {
  watched <- c(mean = "levels", covariance = "scatter", both = "levels and scatter")[[x$watch]]
  promise <- promised_arl(x)
  confidence <- if (!is.null(x$confidence)) glue(" or fewer, with {100 * x$confidence}% confidence")
  lead <- if (x$limit_given) "Expect" else "ARL0:"
  c(
    glue("MEWMA chart of the sensors' {watched}, with a limit of
      {format_number(x$limit, 4)}{only_if(x$limit_given, ' (given)')}"),
    if (is.finite(promise)) glue("{lead} a false alarm every
      {format_rows(promise, x)}{confidence}"),
    if (!is.finite(promise)) "ARL0: unknown; no simulated run reached the limit"
  )
}

describe_calibration <- function(x) {
  weights <- c(
    if (watches_mean(x)) paste("kappa", x$kappa),
    glue("covariance with kappa {format_number(x$spread$weight)}")
  )
  wander <- x$wander
  c(
    glue("Weights: {list_of(weights)}"),
    describe_resampling(x),
    if (is.infinite(wander$arl0)) "Changes: not tested" else glue("Changes: a false one about every
      {format_rows(wander$arl0, x)} from the medians of
      {format_rows(wander$width / wander$spacing, x)}"),
    if (isTRUE(x$margin > 1)) glue("Margin: the limit is {x$margin} times that, for what Phase I
      cannot show")
  )
}

describe_resampling <- function(x) {
  if (x$calibration == "gaussian") return("Limit: set on independent normal data")
  kind <- c(cross_fit = "cross-fitted", in_sample = "in-sample")[x$calibration]
  moving <- if (x$resample == "moving") "moving "
  runs <- if (!x$limit_given && is.null(x$spread)) paste(",", count_of(x$reps, "run"))
  excess <- if (x$arl > 1.1 * promised_arl(x) && is.null(x$confidence)) {
    ". Phase I has few peaks, so any lower limit would fall short of ARL0"
  }
  c(
    glue("Limit: set on {kind} {moving}blocks of {format_rows(x$block, x)}{runs}"),
    if (is.finite(x$arl)) glue("There it gives a false alarm every {format_number(x$arl, 4)}
      observations (Monte Carlo error {format_number(x$arl_se, 2)}){excess}")
  )
}

# The time between false alarms that the chart stands for, in observations.
promised_arl <- function(chart) {
  if (chart$limit_given) return(chart$arl)
  if (chart$calibration == "gaussian") return(chart$arl0)
  min(chart$arl0, longest_promise(chart$confidence, sum(!is.na(chart$statistic))))
}

#' @export
print.condshm_chart <- function(x, ...) {
  print_object(x, \(x) c(describe_chart(x), describe_baseline(x$baseline)[1:2]))
}

chart_table <- function(chart, rows) {
  rows <- new_table(
    rows[c("time", "statistic", "limit")], alarm = exceeds(rows$statistic, rows$limit),
    extrapolated = rows$extrapolated
  )
  unshared(with_shown_times(rows, "time", chart))
}

phase1_statistics <- function(chart) {
  new_table(time = chart$baseline$frame$time, statistic = chart$statistic, limit = chart$limit)
}

#' @export
as.data.frame.condshm_chart <- function(x, ...) {
  x <- open_method(x)
  is_outside <- is_extrapolated(x$baseline, x$baseline$frame)
  chart_table(x, new_table(phase1_statistics(x), extrapolated = is_outside))
}
