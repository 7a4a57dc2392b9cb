# The review of a period, which an owner signs.

# The run as it stood at `time`.
run_until <- function(run, time) {
  if (time >= run_end(run)) return(run)
  run$readings <- take(run$readings, run$readings$.time <= time)
  run$held <- take(run$held, FALSE)
  run$events <- run$events[run$events$time <= time, ]
  run$clock_faults <- run$clock_faults[run$clock_faults$start <= time, ]
  run$given <- run$given[run$given$raised <= time, ]
  run$given[which(run$given$closed > time), c("closed", "outcome")] <- list(NA, "open")
  update_run(run, time + 1e-3)
}

# The `movement` in the period; a `table` of it beside the same times of up to five years before;
# and the period's `events`, `faults` and `instruments`.
review_parts <- function(run, from, to) {
  moved <- movement(run, from, to)
  run$cache$smoothed <- attr(moved, "movement")
  ends <- run$cache$smoothed$breaks
  first <- run$cache$smoothed$record$time[1]
  before <- function(years) {
    times <- as.POSIXlt(.POSIXct(ends, shown_zone(run)))
    times$year <- times$year - years
    as.numeric(as.POSIXct(times))
  }
  periods <- if (has_calendar(run) && diff(ends) <= 367 * day_seconds) lapply(5:1, before)
  # A year's last days alone would say little.
  periods <- Filter(\(own) own[2] - diff(ends) / 2 > first, periods)
  tables <- lapply(periods, \(own) movement_table(smooth_record(run, own[1]), pmax(own, first)))
  tables <- c(tables, list(moved))
  cells <- lapply(tables, function(table) {
    # No more digits than the interval bears.
    reach <- signif(table$total_upper - table$total, 1)
    total <- round(table$total, pmin(12, -floor(log10(reach)), na.rm = TRUE))
    replace(glue("{signed(total, '', NULL)} \u00b1\u00a0{format_number(reach)}"), is.na(total), "-")
  })
  end_year <- \(table) format(table$to[1], "%Y")
  names(cells) <- if (length(periods) > 0) lapply(tables, end_year) else "Irreversible"
  list(
    movement = moved, period = paste(format_rough(ends, run, diff(ends)), collapse = " to "),
    table = new_table(
      Sensor = with_units(moved$sensor, units_of(run)), cells,
      Reversible = rough(moved$reversible)
    ),
    events = event_rows(run, ends), faults = fault_rows(run, ends),
    instruments = instrument_rows(run, ends)
  )
}

rough <- function(values) replace(format_number(signif(values, 2)), is.na(values), "-")

# Each channel's availability, and for a sensor how far its readings lay from the baseline's mean.
instrument_rows <- function(run, ends) {
  table <- availability_rows(run, ends)
  rows <- which(in_span(run$rows$time, ends))
  misses <- Map(`-`, usable_rows(run, rows)$x, table_frame(run, run$fitted, rows)$x)
  shown <- \(squares) rough(sqrt(squares[table$Channel]))
  new_table(
    table, Misfit = shown(column_means(lapply(misses, `^`, 2))),
    "When healthy" = shown(residual_variances(first_model(run)))
  )
}

review_section <- function(review, cause) {
  if (is.null(review)) return(NULL)
  sensors <- head(review$movement$sensor[!is.na(review$movement$total)], 24)
  pictures <- lapply(pieces_of(length(sensors), 4), function(own) {
    html_picture(
      autoplot(review$movement, sensors = sensors[own]), 1.6 + 1.3 * max(2, length(own)),
      glue("The movement of {list_of(sensors[own])}")
    )
  })
  c(
    html_heading(glue("Review of {review$period}"), "h2"),
    html_text(glue("Irreversible movement in the period, with its 95% interval, beside the same days
      of earlier years. Reversible movement comes and goes with {cause}, and this is its range.")),
    html_table(review$table, most = Inf, class = "grid"),
    html_section("Events", review$events, "None was logged.", Inf),
    html_section("Outages and faults", review$faults, "There was none."),
    html_heading("Instruments"),
    html_text(glue("The misfit is the root mean square of the readings less what {cause}
      predicts.")),
    html_table(review$instruments, most = Inf), unlist(pictures)
  )
}
