#' Lasting changes
#'
#' Has a sensor moved for good? This lists every lasting change in a run, with its sensor, its time
#' and its size, and says whether it is still there. The chart gets used to a step within days, but
#' a change stays open however long it lasts. It closes when the sensor returns, or when you accept
#' it with [log_event()].
#'
#' @section Method:
#' The test takes the median of each sensor's residuals in each block, which for hourly rows is a
#' day. For a healthy sensor, the median \eqn{y_b} of block \eqn{b} is
#' \deqn{y_b = B_b' \theta + \mu_b + s_b + \varepsilon_b.}{y_b = B_b' theta + mu_b + s_b + e_b.}
#' The first term is the error of the baseline's mean in the block's weather. It is the same at all
#' times, so the test learns it as new weather comes. The level \eqn{\mu} is a random walk, \eqn{s}
#' is an autoregressive part that dies out, and the last term is noise. Their variances are fitted
#' to Phase I, and again as the run grows. A Kalman filter turns the medians of all sensors into
#' innovations \eqn{v_b}, which are the errors of its forecasts, with the inverse covariance
#' \eqn{P_b}.
#'
#' A step or a ramp in one sensor, from a given onset, would leave a known trace \eqn{g_b} in the
#' innovations. Its estimated size and its test statistic are (Willsky and Jones, 1976)
#' \deqn{\hat\beta = \frac{\sum_b g_b' P_b v_b}{\sum_b g_b' P_b g_b}, \qquad z = \hat\beta
#'   \sqrt{\sum_b g_b' P_b g_b}.}{beta = sum_b g_b' P_b v_b / sum_b g_b' P_b g_b,   z = beta
#'   sqrt(sum_b g_b' P_b g_b).}
#' Every sensor is tried with onsets up to 1,024 blocks ago, and so is a recent step in all sensors
#' at once. A change is raised when \eqn{|z|} passes a threshold, which follows from `change_arl0`
#' in [mewma_chart()]. It then becomes part of the model, and the search goes on.
#' `vignette("method")` has the equations, and `vignette("check")` computes a \eqn{z} in plain R.
#'
#' @section Reading the result:
#' The column `level` has each change's severity, which sets the run's status.
#'
#' | `kind` | Meaning | Severity |
#' |---|---|---|
#' | `"step"` | A jump that stayed | alarm |
#' | `"creep"` | A steady or changing rate | warning, then alarm |
#' | `"trigger"` | A bound of [add_triggers()] was passed | as you gave it |
#' | `"variance"` | More or less scatter within each day | alarm if large |
#' | `"response"` | A weaker or stronger answer to the weather | alarm if large |
#' | `"correlation"` | Two sensors move more or less together | alarm if large |
#'
#' Creep becomes an alarm when it speeds up, or when its \eqn{z} reaches twice the threshold. The
#' kind, onset and size of a change are estimated further as rows arrive, so a young step may turn
#' out to be creep.
#'
#' The last three kinds come from the same test on other summaries of each day, and take three days
#' or more to show. `plot(run, "behaviour")` draws the days before and after one. Damage that comes
#' at the same hour each day shows as scatter, and often as response too.
#'
#' @section When not to trust it:
#' A change says that a sensor's readings have moved, and cannot say whether the structure or the
#' instrument did. The test cannot tell creep from wandering that is as fast as Phase I's, so set
#' triggers for what must not be passed. When most sensors move together, it may name the one that
#' stayed.
#'
#' A step that comes together with new weather must be larger to be seen. The default `change_arl0`
#' stands for one false change in ten years, which holds on simulations. Real series without known
#' damage give about three a year, most of which close again; see `vignette("validation")`.
#'
#' @param run,object A result of [monitor()].
#' @param parm A character vector of changes' ids, or their row numbers. By default all.
#' @param level A probability: the intervals' confidence. Onsets have an interval only at 0.95.
#' @param ... Must be empty.
#' @return `changes()` gives a data frame with a row for each change, in the order in which they
#'   were raised:
#'   * `id`: text that stays the same as the run grows;
#'   * `sensor` and `kind`;
#'   * `level`: `"alarm"`, `"warning"`, or `"note"` for a change that sets no status, as inside a
#'     tolerance (see [add_triggers()]);
#'   * `onset`, when it began, and `raised`, when it was first reported;
#'   * `size`, in the sensor's units: what is there now of a step or creep, or the most that it was
#'     if it has returned; the worst value beyond a trigger; the change of the standard deviation
#'     within a day, or of the correlation; or the response's relative change, so that -0.5 is a
#'     halving;
#'   * `closed`, a time or `NA`, and `outcome`: `"open"`, `"returned"` or `"accepted"`;
#'   * `in_gap`: `TRUE` if it began in a gap of the readings, which `onset` then ends;
#'   * `trigger`: the trigger in words, or `NA`;
#'   * `lower` and `upper`, `onset_lower` and `onset_upper`: 95% intervals for the size and the
#'     onset of a step or creep, and otherwise `NA`;
#'   * `acknowledged`: when it was marked as seen (see [log_event()]), or `NA`;
#'   * `z`: the size over its standard error, which is the present evidence for the change.
#'
#'   `confint()` gives the intervals' four columns, with the ids as row names.
#' @references Durbin, J. and Koopman, S. J. (2012). *Time Series Analysis by State Space Methods*,
#'   2nd edition. Oxford University Press.
#'
#'   Willsky, A. S. and Jones, H. L. (1976). A generalized likelihood ratio approach to the
#'   detection and estimation of jumps in linear systems. *IEEE Transactions on Automatic Control*,
#'   21, 108-112.
#' @seealso [movement()] for where every sensor is, [alarms()] for the chart's episodes.
#' @examples
#' chart <- mewma_chart(fit_baseline(. ~ temperature, subset(bridge, phase == "I")))
#' changes(monitor(chart, subset(bridge, phase == "II")))
#' @export
changes <- function(run) {
  run <- open_run(run)
  shown_changes(change_table(run), clock_of(run))
}

#' @rdname changes
#' @export
confint.condshm_run <- function(object, parm, level = 0.95, ...) {
  check_probability(level, "level")
  table <- changes(open_method(object, ...))
  if (missing(parm)) parm <- seq_along(table$id)
  rows <- if (is.numeric(parm)) parm else match(parm, table$id)
  if (!all(rows %in% seq_along(table$id))) stop_argument("parm", "ids or rows of changes()", parm)
  reach <- (table$upper - table$size) * stats::qnorm(0.5 + level / 2) / errors_for_95
  onsets <- table[c("onset_lower", "onset_upper")]
  is.na(onsets) <- matrix(level != 0.95, nrow(onsets), 2)
  data.frame(
    lower = table$size - reach, upper = table$size + reach, onsets, row.names = table$id
  )[rows, ]
}

shown_changes <- function(table, clock) {
  times <- c("onset", "raised", "closed", "onset_lower", "onset_upper", "acknowledged")
  unshared(with_shown_times(table[names(table) != "extent"], times, clock))
}

# With times on the clock's scale.
change_table <- function(run) with_notes(apply_pending_events(run$changes, run), run)

with_notes <- function(table, run) {
  is_level <- table$kind %in% level_kinds
  is_open <- is_level & table$outcome == "open"
  sizes <- replace(
    table$size, is_open, stats::ave(table$size[is_open], table$sensor[is_open], FUN = sum)
  )
  # What outlasts a confounder's error was not that error's.
  is_explained <- table$kind != "trigger" & is_miscalibrated(run, table$onset) &
    is_miscalibrated(run, pmin(table$closed, run_end(run), na.rm = TRUE))
  table$level[is_level & is_tolerated(run, table$sensor, sizes) | is_explained] <- "note"
  table
}

# Those that set a status, worst first.
open_changes <- function(run, table = change_table(run)) {
  worst_changes_first(table[table$outcome == "open" & table$level != "note", ])
}

worst_changes_first <- function(table) {
  table[order(match(table$level, c("alarm", "warning")), table$kind != "trigger", table$raised), ]
}

# An event after the last row and before the next takes effect at once. It does not move a reading
# or a total back inside its trigger. Only steps and creep can outgrow an acknowledgement.
apply_pending_events <- function(table, run) {
  events <- past_closings(run, test_events)
  is_level <- table$kind %in% level_kinds
  for (i in seq_len(nrow(events))) {
    is_own <- involves(table, events$sensor[i]) & table$raised <= events$time[i] &
      !(table$closed < events$time[i]) %in% TRUE
    is_pending <- events$time[i] > run_end(run)
    if (events$type[i] == "acknowledge") {
      table$acknowledged[is_own & (is_pending | !is_level)] <- events$time[i]
    } else if (is_pending) {
      stays <- grepl("^(reading|total)", table$trigger) & events$type[i] != "ignore"
      if (events$type[i] == "expect") {
        stays <- !is_level | cumsum(is_own & table$kind == "creep") == 0
      }
      closes <- is_own & table$outcome == "open" & !stays
      table$closed[closes] <- events$time[i]
      table$outcome[closes] <- "accepted"
    }
  }
  table
}

# The rows of changes(), which the tests and the triggers all give.

# The standard errors on each side of a 95% interval.
errors_for_95 <- stats::qnorm(0.975)

# From records with `sensor`, `kind`, `is_alarm`, `onset`, `in_gap`, `raised`, `size`, `closed` and
# `is_accepted`, and perhaps the size's `error` and the ends of the onset's interval. `tag`
# tells apart the ids of one sensor and time.
change_rows <- function(records, clock, tag = NULL, trigger = NA_character_) {
  n <- NROW(records)
  if (n == 0) return(no_changes)
  number <- function(name) {
    values <- as.numeric(records[[name]] %||% rep(NA, n))
    replace(values, is.na(values), NA)
  }
  reach <- errors_for_95 * number("error")
  raised <- number("raised")
  stamp <- if (has_calendar(clock)) {
    format(.POSIXct(raised, "UTC"), "%Y%m%dT%H%M%S")
  } else {
    sprintf("%.15g", raised)
  }
  is_open <- is.na(number("closed"))
  list2DF(list(
    id = make.unique(paste0(records$sensor, if (!is.null(tag)) "/", tag, "@", stamp), "+"),
    sensor = records$sensor, kind = records$kind,
    level = c("warning", "alarm")[number("is_alarm") + 1], onset = number("onset"), raised = raised,
    size = number("size"), closed = number("closed"),
    outcome = replace(c("returned", "accepted")[number("is_accepted") + 1], is_open, "open"),
    in_gap = number("in_gap") == 1, trigger = rep_len(trigger, n), lower = number("size") - reach,
    upper = number("size") + reach, onset_lower = number("onset_lower"),
    onset_upper = number("onset_upper"), acknowledged = number("acknowledged"),
    z = number("size") / number("error"), extent = number("extent")
  ))
}

pair_name <- function(sensors) paste(sensors, collapse = " & ")

# Which rows are about this sensor, alone or in a pair.
involves <- function(table, sensor) {
  is_pair <- table$kind == "correlation"
  table$sensor == sensor | is_pair &
    (startsWith(table$sensor, paste(sensor, "& ")) | endsWith(table$sensor, paste(" &", sensor)))
}

# The changes that the tests have found, and those that an earlier release had.
tested_changes <- function(run) {
  clock <- clock_of(run)
  records <- function(test, record) {
    table <- with_times(bind_tables(list(record$closed, record$state$open)), test, record$blocks)
    table$onset_lower <- pmax(table$onset_lower, run_start(run) - test$width)
    table
  }
  levels <- judged_table(run, "wander", function(test, record) {
    table <- records(test, record)
    change_rows(cbind(table, kind = rev(level_kinds)[table$is_step + 1]), clock)
  })
  tracks <- judged_table(run, "behaviour", \(test, own) track_rows(records(test, own), test, clock))
  with_given(bind_tables(list(no_changes, levels, tracks)), run)
}

# In the units of changes(), and not of the tracks.
track_rows <- function(records, test, clock) {
  track <- match(records$sensor, test$sensors)
  records$kind <- sub(" .*", "", records$sensor)
  records$sensor <- sub("^\\S+ ", "", records$sensor)
  order <- order(records$kind != "response")
  table <- rbind(
    change_rows(records[records$kind == "response", ], clock, "response"),
    change_rows(records[records$kind != "response", ], clock, "scatter")
  )
  reference <- records$reference[order]
  clearness <- pmin(c(test$swing / test$scatter, NA)[track[order]]^2, Inf, na.rm = TRUE)
  for (name in c("size", "lower", "upper")) {
    size <- table[[name]]
    sizes <- cbind(
      variance = exp(reference) * expm1(size),
      # Back from with_log_responses(), at the usual swing.
      response = sqrt(pmax(0, exp(2 * size) + expm1(2 * size) / clearness)) - 1,
      correlation = tanh(reference + size) - tanh(reference)
    )
    table[[name]] <- sizes[cbind(seq_along(size), match(table$kind, colnames(sizes)))]
  }
  table[!is_side_effect(table), ]
}

# A sensor with more noise of its own is less correlated with all the others, which is no news.
is_side_effect <- function(table) {
  closed <- replace(table$closed, is.na(table$closed), Inf)
  is_hidden <- logical(nrow(table))
  for (i in which(table$kind != "correlation")) {
    is_hidden <- is_hidden | table$kind == "correlation" & involves(table, table$sensor[i]) &
      table$raised >= table$raised[i] & closed <= closed[i]
  }
  is_hidden
}

# A given change keeps its kind and its onset. Once there are new rows, its size is today's.
with_given <- function(found, run) {
  given <- run$given[run$given$kind != "trigger", ]
  own <- match(given$id, found$id)
  rows <- which(!is.na(own))
  latest <- c(
    "closed", "outcome", "acknowledged",
    if (run_end(run) > run$judged) c("size", "lower", "upper", "z")
  )
  given[rows, latest] <- found[own[rows], latest]
  given$level[rows[found$level[own[rows]] == "alarm" & run_end(run) > run$judged]] <- "alarm"
  rbind(given, found[!found$id %in% given$id, ])
}
