# The review of a period, which an owner signs.

# The run as it stood at `time`.
run_until <- function(run, time) {
  if (time >= run_end(run)) return(run)
  run$readings <- table_rows_at(run$readings, run$readings$.time <= time)
  run$held <- table_rows_at(run$held, FALSE)
  run$events <- run$events[run$events$time <= time, ]
  run$clock_faults <- run$clock_faults[run$clock_faults$start <= time, ]
  run$given <- run$given[run$given$raised <= time, ]
  run$given[which(run$given$closed > time), c("closed", "outcome")] <- list(NA, "open")
  update_run(run, time + 1e-3)
}

# The `movement` in the period; a `table` of it beside the same times of up to five years before;
# and the period's `events`, `faults` and `instruments`.
review_parts <- function(run, from, to, units) {
  moved <- movement(run, from, to)
  ends <- attr(moved, "movement")$breaks
  clock <- clock_of(run)
  before <- function(years) {
    times <- as.POSIXlt(.POSIXct(ends, shown_zone(clock)))
    times$year <- times$year - years
    as.numeric(as.POSIXct(times))
  }
  first <- attr(moved, "movement")$record$time[1]
  periods <- if (has_calendar(clock) && diff(ends) <= 367 * day_seconds) lapply(5:1, before)
  # A year's last days alone would say little.
  periods <- Filter(\(own) own[2] - diff(ends) / 2 > first, periods)
  run$cache$smoothed <- attr(moved, "movement")
  tables <- lapply(periods, \(own) movement_table(smooth_record(run, own[1]), pmax(own, first)))
  cells <- lapply(c(tables, list(moved)), function(table) {
    # No more digits than the interval bears.
    reach <- signif(table$total_upper - table$total, 1)
    total <- round(table$total, pmin(12, -floor(log10(reach)), na.rm = TRUE))
    text <- paste0(signed(total, table$sensor, NULL), " \u00b1\u00a0", format_number(reach))
    replace(text, is.na(total), "-")
  })
  years <- format(.POSIXct(vapply(c(periods, list(ends)), `[`, 1, 2), shown_zone(clock)), "%Y")
  names(cells) <- if (length(periods) > 0) years else "Irreversible"
  period <- format_time(ends, clock)
  if (diff(ends) > 10 * day_seconds && has_calendar(clock)) period <- sub(" .*", "", period)
  list(
    movement = moved, period = paste(period, collapse = " to "),
    table = list2DF(c(
      list(Sensor = with_units(moved$sensor, units)), cells,
      list(Reversible = sub("^\\+", "", signed(signif(moved$reversible, 2), moved$sensor, NULL)))
    )),
    events = event_rows(run, ends), faults = fault_rows(run, ends),
    instruments = instrument_rows(run, ends)
  )
}

# Each channel's availability, and for a sensor how far its readings lay from the baseline's mean.
instrument_rows <- function(run, ends) {
  table <- availability_rows(run, ends)
  rows <- which(run$rows$time >= ends[1] & run$rows$time <= ends[2])
  misses <- Map(`-`, usable_rows(run, rows)$x, table_frame(run, run$fitted, rows)$x)
  misses <- vapply(misses, \(own) sqrt(mean(own^2, na.rm = TRUE)), 1)
  usual <- sqrt(residual_variances(first_model(run)))
  shown <- \(own) sub("^Na?.$", "-", format_number(signif(own[table$Channel], 2)))
  cbind(table, "Misfit" = shown(misses), "When healthy" = shown(usual))
}

review_section <- function(review, cause) {
  if (is.null(review)) return(NULL)
  sensors <- review$movement$sensor[!is.na(review$movement$total)]
  pictures <- lapply(split(sensors, (seq_along(sensors) - 1) %/% 4), function(own) {
    drawing <- autoplot(review$movement, sensors = own)
    html_picture(drawing, 1.6 + 1.3 * max(2, length(own)), paste("The movement of", list_of(own)))
  })
  c(
    html_tag("h2", escape_html(paste("Review of", review$period))),
    html_text(
      "Irreversible movement in the period, with its 95% interval, beside the same days of earlier",
      "years. Reversible movement comes and goes with", paste0(cause, ","), "and this is its range."
    ),
    html_table(review$table, most = Inf, class = "grid"), html_tag("h3", "Events"),
    html_table(review$events, "None was logged.", Inf), html_tag("h3", "Outages and faults"),
    html_table(review$faults, "There was none."), html_tag("h3", "Instruments"),
    html_text(
      "The misfit is the root mean square of the readings less what", cause, "predicts."
    ),
    html_table(review$instruments, most = Inf), unlist(utils::head(pictures, 6))
  )
}
