#' Faults of the instruments
#'
#' Can the readings be believed? This lists the periods in which a sensor, a confounder or the
#' logger's clock was faulty. Such readings are left out, and the other sensors are still watched.
#' While a fault is open, the run's status is at best `"degraded"`.
#'
#' @section Kinds of fault:
#' | `problem` | Meaning |
#' |---|---|
#' | `"dead"` | No reading for a day, and for three of the channel's own spacings. |
#' | `"frozen"` | One value for six hours and six readings, and four times as long as in Phase I. |
#' | `"filled"` | Every channel on a straight line for six hours and six readings. |
#' | `"impossible"` | A logger's code such as 85, -127 or -9999, beyond Phase I's range. |
#' | `"spike"` | Up to three readings, or twelve wild ones, far from those before and after. |
#' | `"miscalibrated"` | An error in a confounder explains the sensors' changes. |
#' | `"sparse"` | Under a fifth of the readings that Phase I had. Those are still used. |
#' | `"gap"` | No row for over a day, and for three rows. |
#' | `"garbled"` | In the scheduled job, a line that cannot be read. It is open for a day. |
#' | `"past"` | In the scheduled job, rows after the clock was set back. They are held back. |
#' | `"fast"` | The last row is stamped over half an hour after `now`, or after its file's time. |
#' | `"future"` | Rows after a jump of the clock. They are held back. |
#'
#' @section Instrument or structure:
#' Leaving out a reading could hide damage, so a fault needs evidence that points to the instrument.
#' That is what the other channels did at the time, and what this one did in Phase I.
#'
#' * Sensors that leap together, each to a value of its own, show the structure. That takes three,
#'   or two of up to four. A leap to a value that another channel has too is the logger's code.
#' * A spike that goes the same way as the last three, at the same hour or in the same weather, is
#'   the structure's. From a sensor's third other spike within a week, each stays open as a fault
#'   for three days. A spike shows only once it is over, and an alarm that it raised is withdrawn.
#' * A confounder is not frozen at an end of its range or where it rested in Phase I, as with no
#'   rain or a full reservoir. Nor is a sensor that rested at an end of its range. A confounder that
#'   has frozen at a value, and has not passed it since, is frozen whenever it is there.
#' * A sensor that freezes where it has leapt to may be at the end of its stroke. Its first two days
#'   there are kept, so it has both a change and a fault.
#' * A confounder that leaps by more than its range in Phase I, to half that range beyond it, is
#'   impossible. So is a sensor 100 ranges away, unless it got there gradually or with others.
#' * A confounder is miscalibrated if half of the sensors, and at least three, have changed in
#'   proportion to their slopes against it. Those changes are then notes, and set no status.
#' * An instrument that is read by hand may wait two and a half times as long as it last did.
#'
#' The clock is taken to be wrong if it jumps by more than a day, to more than a day after the
#' present, or if it later steps back by more than 30 days. Periods that you ignore with
#' [log_event()] have no faults.
#'
#' @section When not to trust it:
#' These are rules, and have no stated error rate. A sensor that drifts or steps because of its own
#' fault looks like the structure, and is reported by [changes()].
#'
#' @inheritParams alarms
#' @return A data frame with a row for each fault, in order of time: `channel`, `problem`, `start`,
#'   `end`, and `open`, which is `TRUE` if it reaches the last row. No rows when all is well.
#' @examples
#' chart <- mewma_chart(fit_baseline(. ~ temperature, subset(bridge, phase == "I")))
#' rows <- subset(bridge, phase == "II")[1:96, ]
#' rows$s1[20] <- 900
#' rows$s4[60:96] <- NA
#' health(monitor(chart, rows))
#' @export
health <- function(run) {
  run <- open_run(run)
  with_shown_times(run_faults(run), c("start", "end"), run)
}

run_faults <- function(run) {
  # A new sensor's faults count from when it joined.
  joined <- each_named(spare_names(run), \(name) Inf)
  for (judge in judges_of(run)[-1]) joined[sensors_of(judge$chart)] <- judge$from
  faults <- run$faults[!(run$faults$end < c(0, unlist(joined))[run$faults$channel]) %in% TRUE, ]
  faults$open[spiking_periods(run, faults)$open] <- TRUE
  faults$problem[faults$problem == "pinned"] <- "frozen"
  faults <- bind_tables(faults, miscalibrations(run)[names(faults)], blind_triggers(run))
  faults$open[faults$open] <- !is_retired(run, faults$channel[faults$open])
  # The rows of a wrong clock are missing from the right one, and that is one fault.
  apart <- abs(faults$end - faults$start - range_width(run$held$.time))
  is_theirs <- faults$problem == "gap" & apart <= clock_of(run)$step
  faults <- bind_tables(faults[!is_theirs %in% TRUE, ], run$clock_faults)
  take(faults, order(faults$start, faults$channel, method = "radix"))
}

# A trigger on a column outside the baseline is blind once that has no readings.
blind_triggers <- function(run) {
  time <- run$readings$.time
  names <- setdiff(limiting_triggers(run)$sensor, c(all_sensors(run), spec_of(run)$confounders))
  bind_each(function(name) {
    read <- tail(which(!is.na(run$readings[[name]])), 4)
    last <- last_of(time[read], -Inf)
    if (run_size(run) == 0 || is_watching(last, run_end(run), run, own_spacing(time[read], run))) {
      return()
    }
    new_fault(name, "dead", time[max(0, read) + 1], run_end(run))
  }, names)
}

# Spikes that are left out must not leave the status green while they go on. So from a sensor's
# third within a week, each is an open fault for three days. The `start` and `end` of those times,
# and the rows of the faults that are `open`.
spiking_periods <- function(run, faults) {
  rows <- which(faults$problem == "spike" & faults$channel %in% all_sensors(run))
  rows <- rows[order(faults$channel[rows], faults$start[rows], method = "radix")]
  width <- block_width(run)
  third_last <- c(NA, NA, rows)[seq_along(rows)]
  is_frequent <- faults$channel[rows] == faults$channel[third_last] &
    faults$start[rows] - faults$start[third_last] <= 7 * width
  # A run of them is one open fault, which is its last.
  rows <- rows[which(is_frequent)]
  start <- faults$end[rows] + clock_of(run)$step / 2
  end <- start + 3 * width
  is_last <- !duplicated(faults$channel[rows], fromLast = TRUE)
  named_list(start, end, open = rows[is_last & end >= run_end(run)])
}

# How much the open `faults` cost, in a sentence.
describe_loss <- function(run, faults) {
  if (nrow(faults) == 0) return(NULL)
  if ("miscalibrated" %in% faults$problem) return(describe_miscalibration(run))
  harmless <- c(
    fast = "The readings are watched, but are older than they seem. Check the clock and its zone.",
    spike = "Such readings are left out, and may hide a real load.",
    garbled = "The file's other rows are watched."
  )
  if (all(faults$problem %in% names(harmless))) return(unname(harmless[unique(faults$problem)]))
  if (any(faults$problem %in% c("future", "past"))) {
    return("All sensitivity is gone: rows with such times are not watched.")
  }
  if (last_charted(run) != run_end(run)) return("All sensitivity is gone: no sensor is watched.")
  lost <- sensors_of(run) %in% faults$channel
  if (!any(lost)) {
    if (!any(faults$channel %in% spec_of(run)$confounders)) {
      return("No trigger there can be checked.")
    }
    return("The other confounders stand in, at some cost in sensitivity.")
  }
  precision <- \(own) diag(MASS::ginv(stats::cov2cor(run$chart$covariance)[own, own]))
  cost <- round(100 * median(sqrt(precision(TRUE)[!lost] / precision(!lost))) - 100)
  others <- only_if(cost > 0, glue(", and a step in another must be {cost}% larger"))
  glue("Sensitivity: {sum(lost)} of {length(lost)} sensors ({percent(mean(lost))}) cannot show
    damage{others}.")
}

# For the problems that can be open.
fault_words <- c(
  dead = "has had no readings", frozen = "has been frozen at one value",
  impossible = "has given impossible values", sparse = "has given few readings",
  filled = "has been filled in with a straight line", garbled = "has been garbled",
  spike = "has had frequent spikes", miscalibrated = "has probably been reading wrongly",
  fast = "has been ahead of the present", future = "has been ahead", past = "has been set back"
)

describe_faults <- function(faults, clock) {
  is_clock <- faults$problem %in% c("future", "past", "fast")
  channel <- replace(faults$channel, is_clock, "the logger's clock")
  since <- ifelse(is_clock, ", at ", ifelse(faults$problem == "spike", ", the last at ", " since "))
  words <- paste0(fault_words[faults$problem], since, format_time(faults$start, clock))
  # Channels that failed together, as on one cable, share a sentence.
  groups <- split(channel, factor(words, unique(words)))
  words <- ifelse(lengths(groups) > 1, sub("^has", "have", names(groups)), names(groups))
  listed(paste(vapply(groups, list_of, ""), words), 5)
}
