# The report's page, from its parts.

report_page <- function(parts, title, now) {
  html <- report_sections(parts)
  chart <- html_picture(autoplot(parts$run), 4.8, "The control chart")
  html_page(
    title, html$status, html$open, if (run_size(parts$run) > 0) report_picture(parts, now),
    html$accept, html$triggers, html$review, html$limits,
    html_fold("History: alarms, closed changes and events", html$chart, chart, html$history),
    html_fold("Each sensor's level and health", html$sensors),
    html_fold("For the engineer: can the model be trusted?", html$engineer)
  )
}

# The page's text, as a named list of lines of HTML.
report_sections <- function(parts) {
  list(
    status = status_section(parts$brief), open = html_table(parts$open, class = "cards"),
    accept = advice_section(parts$brief$answer),
    review = review_section(parts$review, cause_of(parts$run)),
    triggers = if (nrow(parts$triggers) > 0) {
      c("<h2>Trigger levels</h2>", html_table(parts$triggers, most = Inf))
    },
    limits = html_fold("What could have been seen", limits_section(parts$shifts, parts$run)),
    chart = html_text(glue("The upper line measures how far the sensors together are from their
      recent behaviour. Above the purple limit it raises an alarm. The lower lines show how sure it
      is that each sensor has moved for good, and the bar shows the status. The dashed line ends the
      healthy period.")),
    history = c(
      html_section("Alarms", parts$episodes, "The chart has not been above its limit."),
      html_section("Closed changes", parts$closed, "None."),
      html_section("Events", parts$events, "None has been logged.", Inf)
    ),
    sensors = c(
      html_section("Change from the reference", parts$changes, "There are no readings.", Inf),
      html_section("Faults", parts$faults, "No channel or clock has been faulty."),
      html_section("Share of usable readings", parts$availability, most = 12)
    ),
    engineer = engineer_section(parts$overview)
  )
}

status_section <- function(brief) {
  lines <- c(
    html_text(brief$headline, class = "headline"), html_heading(brief$what, "p"),
    html_tag("p", paste("<b>What to do:</b>", escape_html(paste(brief$do, collapse = " "))))
  )
  c(
    html_tag("div", paste(lines, collapse = "\n"), paste("status", status_class(brief$status))),
    html_text(brief$period, class = "period")
  )
}

limits_section <- function(shifts, run) {
  if (is.null(shifts)) {
    return(html_text("This chart watches how the sensors scatter, and not their levels."))
  }
  text <- glue("With all sensors working, and in conditions like those of the healthy period, a
    sudden step of this size raises an alarm within {attr(shifts, 'within')} nine times out of
    ten.")
  c(
    html_text(text, describe_unfamiliar(run, "a step must be larger than that")),
    html_table(shifts, most = Inf)
  )
}

engineer_section <- function(overview) {
  findings <- paste(overview$findings$finding, overview$findings$remedy)
  packages <- c("condshm", "Rcpp", "RcppParallel", "ggplot2")
  versions <- c(paste("R", getRversion()), paste(packages, lapply(packages, getNamespaceVersion)))
  settings <- rbind(overview$settings, c("reported_with", toString(versions)))
  c(
    if (length(findings) == 0) html_text("No problem was found in the healthy period (Phase I)."),
    if (length(findings) > 0) html_list(findings), html_list(overview$description),
    html_text("The settings have the names of R's arguments. Durations are in observations."),
    html_table(setNames(settings, c("Setting", "Value")), most = Inf)
  )
}

# Of what the banner says.
report_picture <- function(parts, now) {
  run <- parts$run
  status <- parts$brief$status
  open <- parts$verdict$open
  # The movement shows neither what is too young to be a change, nor scatter, nor a confounder.
  others <- bind_tables(
    if (!any(open$level == "alarm")) parts$verdict$sudden,
    open[open$kind %in% behaviour_kinds | !open$sensor %in% all_sensors(run), ]
  )
  moved <- head(intersect(parts$open$Sensor, all_sensors(run)), 8)
  c(
    if (status %in% c("degraded", "no data")) fault_picture(run, parts$verdict, now),
    if (nrow(others) > 0) change_picture(run, others[1, ]),
    if (length(moved) > 0) movement_picture(parts, moved),
    if (status == "in control" && length(moved) == 0) overview_picture(parts$drift, cause_of(run))
  )
}

movement_picture <- function(parts, sensors) {
  run <- parts$run
  table <- parts$verdict$changes
  from <- window_start(run, c(table$onset[table$sensor %in% sensors], run_start(run)))
  rows <- ceiling(length(sensors) / (1 + (length(sensors) > 3)))
  html_picture(
    draw_attention(attr(parts$outlook, "outlook"), sensors, from), 0.9 + 1.3 * rows,
    glue("The movement of {list_of(sensors)}"),
    c(
      glue("How far each sensor has moved, with {cause_of(run)} taken out."),
      if (!is.null(limiting_triggers(run))) "Dashed lines are triggers, and dotted ones forecasts."
    )
  )
}

# Of the faulty channels, or else of the silence.
fault_picture <- function(run, verdict, now) {
  faults <- verdict$faults
  faults <- head(faults[faults$open & faults$channel %in% names(run$readings), ], 4)
  words <- c("The faulty readings", "The raw readings. The fault is shaded.")
  if (verdict$status == "no data" || nrow(faults) == 0) {
    last <- last_known(run)
    # Enough of the silence to see, and not so much that the readings shrink to nothing.
    until <- max(run_end(run), if (has_calendar(run)) min(now, last + 30 * block_width(run)))
    faults <- new_table(channel = head(sensors_of(run), 3), start = last, end = until)
    words <- c("The last readings", "The last readings that arrived. The silence is shaded.")
  }
  height <- 1 + 1.3 * length(unique(faults$channel))
  html_picture(
    draw_channels(run, faults$channel, faults$start, faults$end), height, words[1], words[2]
  )
}

overview_picture <- function(drifts, cause) {
  sensors <- drifts$sensor[!is.na(drifts$level)]
  if (length(sensors) == 0) return(NULL)
  rows <- ceiling(length(sensors) / min(4, ceiling(sqrt(length(sensors)))))
  height <- 1.2 + rows * (0.8 + 0.15 * ceiling(max(nchar(sensors)) / 16))
  html_picture(
    autoplot(drifts, sensors = sensors), height, "Each sensor's level",
    glue("Each sensor with {cause} taken out. A healthy one stays inside the grey.")
  )
}

change_picture <- function(run, change) {
  sensor <- changed_sensors(run, change)[1]
  if (is.na(sensor)) {
    description <- glue("The readings of {change$sensor}")
    return(html_picture(draw_channels(run, change$sensor, change$onset), 2.6, description))
  }
  if (change$kind %in% behaviour_kinds && !is.na(change$id)) {
    description <- glue("The behaviour of {sensor} before and after")
    return(html_picture(autoplot(run, "behaviour", sensors = sensor), 4.2, description))
  }
  html_picture(
    autoplot(run, "sensor", sensors = sensor), 4.2, glue("The change of {sensor}"),
    glue("Above, {sensor} and what it would read if only {cause_of(run)} moved it. Below, the
      difference. A red line marks when a change began.")
  )
}
