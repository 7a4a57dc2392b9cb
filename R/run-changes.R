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
#' damage give about two a year, most of which close again; see `vignette("validation")`.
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
  shown_changes(change_table(run), run)
}

#' @rdname changes
#' @export
confint.condshm_run <- function(object, parm, level = 0.95, ...) {
  check_probability(level)
  table <- changes(open_method(object, ...))
  if (missing(parm)) parm <- seq_along(table$id)
  rows <- if (is.numeric(parm)) parm else match(parm, table$id)
  if (!all(rows %in% seq_along(table$id))) stop_argument(parm, "ids or rows of changes()")
  reach <- (table$upper - table$size) * stats::qnorm(0.5 + level / 2) / errors_for_95
  onsets <- table[c("onset_lower", "onset_upper")]
  is.na(onsets) <- matrix(level != 0.95, nrow(onsets), 2)
  ends <- list(lower = table$size - reach, upper = table$size + reach)
  data.frame(ends, onsets, row.names = table$id)[rows, ]
}

shown_changes <- function(table, clock) {
  unshared(with_shown_times(table[names(table) != "extent"], change_times, clock))
}

change_times <- c("onset", "raised", "closed", "onset_lower", "onset_upper", "acknowledged")

in_raised_order <- function(table) take(table, order(table$raised, table$id, method = "radix"))

# With times on the clock's scale.
change_table <- function(run) {
  table <- apply_pending_events(run$changes, run)
  is_level <- table$kind %in% level_kinds
  sums <- stats::ave(table$size * (is_level & is_open(table)), table$sensor, FUN = sum)
  is_small <- is_tolerated(run, table$sensor, ifelse(is_open(table), sums, table$size))
  # What outlasts a confounder's error was not that error's.
  is_explained <- table$kind != "trigger" & is_miscalibrated(run, table$onset) &
    is_miscalibrated(run, pmin(ends_of(table), run_end(run)))
  table$level[is_level & is_small | is_explained] <- "note"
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
  is_level <- table$kind %in% level_kinds
  for (event in each_row(past_closings(run, test_events))) {
    is_own <- involves(table, event$sensor) & table$raised <= event$time &
      ends_of(table) >= event$time
    is_pending <- event$time > run_end(run)
    if (event$type == "acknowledge") {
      table$acknowledged[is_own & (is_pending | !is_level)] <- event$time
    } else if (is_pending) {
      stays <- grepl("^(reading|total)", table$trigger) & event$type != "ignore"
      if (event$type == "expect") stays <- !is_level | cumsum(is_own & table$kind == "creep") == 0
      closes <- is_own & is_open(table) & !stays
      table[closes, c("closed", "outcome")] <- list(event$time, "accepted")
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
  if (NROW(records) == 0) return(no_changes)
  numbers <- c(change_times, "size", "error", "extent")
  own <- each_named(numbers, \(name) fill_missing(as.numeric(records[[name]] %||% NA), NA))
  stamp <- if (has_calendar(clock)) gsub("[-:Z]", "", iso_time(own$raised))
  stamp <- stamp %||% sprintf("%.15g", own$raised)
  id <- paste0(records$sensor, if (!is.null(tag)) "/", tag, "@", stamp)
  outcome <- replace(c("returned", "accepted")[records$is_accepted + 1], is.na(own$closed), "open")
  new_table(
    own, id = make.unique(id, "+"), sensor = records$sensor, kind = records$kind,
    level = c("warning", "alarm")[records$is_alarm + 1], in_gap = records$in_gap == 1,
    outcome, trigger, z = own$size / own$error,
    lower = own$size - errors_for_95 * own$error, upper = own$size + errors_for_95 * own$error
  )[names(no_changes)]
}

pair_name <- function(sensors) paste(sensors, collapse = " & ")

changed_sensors <- function(run, change) Filter(\(name) involves(change, name), all_sensors(run))

# Which rows are about this sensor, alone or in a pair.
involves <- function(table, sensor) {
  is_pair <- table$kind == "correlation"
  table$sensor == sensor | is_pair &
    (startsWith(table$sensor, paste(sensor, "& ")) | endsWith(table$sensor, paste(" &", sensor)))
}

# The changes that the tests have found, and those that an earlier release had.
tested_changes <- function(run) {
  records <- function(test, record) {
    table <- with_times(bind_tables(record$closed, record$state$open), test, record$blocks)
    table$onset_lower <- pmax(table$onset_lower, run_start(run) - test$width)
    table
  }
  levels <- judged_table(run, "wander", \(test, own) level_rows(records(test, own), run))
  tracks <- judged_table(run, "behaviour", \(test, own) track_rows(records(test, own), test, run))
  with_given(bind_tables(no_changes, levels, tracks), run)
}

level_rows <- function(records, clock) {
  change_rows(new_table(records, kind = rev(level_kinds)[records$is_step + 1]), clock)
}

# In the units of changes(), and not of the tracks.
track_rows <- function(records, test, clock) {
  clearness <- c(test$swing / test$scatter, NA)[match(records$sensor, test$sensors)]^2
  records$kind <- sub(" .*", "", records$sensor)
  records$sensor <- sub("^\\S+ ", "", records$sensor)
  table <- change_rows(records, clock, ifelse(records$kind == "response", "response", "scatter"))
  ends <- c("size", "lower", "upper")
  table[ends] <- lapply(table[ends], function(size) {
    by_kind(kind = table$kind, cbind(
      variance = exp(records$reference) * expm1(size),
      # Back from with_log_responses(), at the usual swing.
      response = sqrt(pmax(0, exp(2 * size) + expm1(2 * size) / fill_missing(clearness, Inf))) - 1,
      correlation = tanh(records$reference + size) - tanh(records$reference)
    ))
  })
  # A sensor with more noise of its own is less correlated with all the others, which is no news.
  for (own in each_row(table[table$kind != "correlation", ])) {
    is_during <- table$raised >= own$raised & ends_of(table) <= ends_of(own)
    table <- table[!(table$kind == "correlation" & involves(table, own$sensor) & is_during), ]
  }
  table
}

# A given change keeps its kind and its onset. Once there are new rows, its size is today's.
with_given <- function(found, run) {
  given <- run$given[run$given$kind != "trigger", ]
  if (nrow(given) == 0) return(found)
  own <- found[match(given$id, found$id), ]
  has_new <- run_end(run) > run$judged
  latest <- c("closed", "outcome", "acknowledged", if (has_new) c("size", "lower", "upper", "z"))
  given[!is.na(own$id), latest] <- own[!is.na(own$id), latest]
  given$level[has_new & own$level %in% "alarm"] <- "alarm"
  rbind(given, found[!found$id %in% given$id, ])
}
