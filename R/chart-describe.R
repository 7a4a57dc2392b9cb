# A chart in sentences, and as a table.

describe_chart <- function(x) {
  watched <- c(if (watches_mean(x)) "levels", if (!is.null(x[["spread"]])) "scatter")
  c(
    paste0(
      "MEWMA chart of the sensors' ", paste(watched, collapse = " and "), ", with a limit of ",
      format_number(x$limit, 4), if (x$limit_given) " (given)"
    ),
    describe_promise(x)
  )
}

describe_promise <- function(x) {
  if (!is.finite(promised_arl(x))) return("ARL0: unknown; no simulated run reached the limit")
  paste0(
    if (x$limit_given) "Expect" else "ARL0:", " a false alarm every ",
    format_rows(promised_arl(x), clock_of(x)),
    if (!is.null(x$confidence)) paste0(" or fewer, with ", 100 * x$confidence, "% confidence")
  )
}

describe_calibration <- function(x) {
  source <- switch(x$calibration,
    gaussian = "independent normal data",
    paste0(
      if (x$calibration == "cross_fit") "cross-fitted " else "in-sample ",
      if (x$resample == "moving") "moving ", "blocks of ", format_rows(x$block, clock_of(x)),
      if (!x$limit_given && is.null(x[["spread"]])) paste0(", ", count_of(x$reps, "run"))
    )
  )
  weights <- c(
    if (watches_mean(x)) paste("kappa", x$kappa),
    if (!is.null(x[["spread"]])) paste("covariance with kappa", format_number(x$spread$weight))
  )
  c(
    paste("Weights:", list_of(weights)), paste("Limit: set on", source), describe_reached(x),
    if (is.finite(x$wander$arl0)) {
      paste(
        "Changes: a false one about every", format_rows(x$wander$arl0, clock_of(x)),
        "from the medians of", format_rows(x$wander$width / x$wander$spacing, clock_of(x))
      )
    } else {
      "Changes: not tested"
    },
    if (isTRUE(x[["margin"]] > 1)) {
      paste0("Margin: the limit is ", x$margin, " times that, for what Phase I cannot show")
    }
  )
}

describe_reached <- function(x) {
  if (!is.finite(x$arl) || x$calibration == "gaussian") return(NULL)
  paste0(
    "There it gives a false alarm every ", format_number(x$arl, 4),
    " observations (Monte Carlo error ", format_number(x$arl_se, 2), ")",
    if (x$arl > 1.1 * promised_arl(x) && is.null(x$confidence)) {
      ". Phase I has few peaks, so any lower limit would fall short of ARL0"
    }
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

chart_table <- function(chart, frame) {
  list2DF(unshared(list(
    time = restore_time(frame$time, clock_of(chart)), statistic = frame$statistic,
    limit = frame$limit, alarm = exceeds(frame$statistic, frame$limit),
    extrapolated = frame$extrapolated
  )))
}

#' @export
as.data.frame.condshm_chart <- function(x, ...) {
  x <- open_method(x)
  frame <- x$baseline$frame
  chart_table(x, list(
    time = frame$time, statistic = x$statistic, limit = rep(x$limit, frame_size(frame)),
    extrapolated = is_extrapolated(x$baseline, frame)
  ))
}
