# The report's page, from its parts.

report_page <- function(parts, title, now) {
  html <- report_sections(parts)
  chart <- html_picture(autoplot(parts$run), 4.8, "The control chart")
  html_page(
    title, html$status, html$open, report_picture(parts, now), html$accept,
    html$triggers, html$review,
    html$limits,
    html_fold("History: alarms, closed changes and events", html$chart, chart, html$history),
    html_fold("Each sensor's level and health", html$sensors),
    html_fold("For the engineer: can the model be trusted?", html$engineer)
  )
}

# The page's text, as a named list of lines of HTML.
report_sections <- function(parts) {
  heading <- \(text) html_tag("h3", text)
  list(
    status = status_section(parts$brief), open = html_table(parts$open, class = "cards"),
    accept = advice_section(parts$brief$answer),
    review = review_section(parts$review, cause_of(parts$run)),
    triggers = if (nrow(parts$triggers) > 0) {
      c("<h2>Trigger levels</h2>", html_table(parts$triggers, most = Inf))
    },
    limits = limits_section(parts),
    chart = html_text(
      "The upper line measures how far the sensors together are from their recent behaviour. Above",
      "the purple limit it raises an alarm. The lower lines show how sure it is that each sensor",
      "has moved for good, and the bar shows the status. The dashed line ends the healthy period."
    ),
    history = c(
      heading("Alarms"), html_table(parts$episodes, "The chart has not been above its limit."),
      heading("Closed changes"), html_table(parts$closed, "None."),
      heading("Events"), html_table(parts$events, "None has been logged.", most = Inf)
    ),
    sensors = c(
      heading("Change from the reference"),
      html_table(parts$changes, "There are no readings to tell.", Inf),
      heading("Faults"),
      html_table(parts$faults, "No channel or clock has been faulty."),
      heading("Share of usable readings"), html_table(parts$availability, most = 12)
    ),
    engineer = engineer_section(parts$overview)
  )
}

status_section <- function(brief) {
  lines <- c(
    html_text(brief$headline, class = "headline"), html_text(brief$what),
    html_tag("p", paste("<b>What to do:</b>", escape_html(paste(brief$do, collapse = " "))))
  )
  c(
    html_tag("div", paste(lines, collapse = "\n"), paste("status", status_class(brief$status))),
    html_text(brief$period, class = "period")
  )
}

limits_section <- function(parts) {
  title <- "What could have been seen"
  if (is.null(parts$shifts)) {
    text <- html_text("This chart watches how the sensors scatter, and not their levels.")
    return(html_fold(title, text))
  }
  html_fold(
    title,
    html_text(
      "With all sensors working, and in conditions like those of the healthy period,",
      "a sudden step of",
      "this size raises an alarm within", attr(parts$shifts, "within"), "nine times out of ten.",
      if (is_unfamiliar(parts$run)) {
        paste(unfamiliar_words(parts$run), "so a step must be larger than that.")
      }
    ),
    html_table(parts$shifts, most = Inf)
  )
}

engineer_section <- function(overview) {
  findings <- overview$findings
  packages <- c("condshm", "Rcpp", "RcppParallel", "ggplot2")
  versions <- c(
    paste("R", getRversion()), paste(packages, vapply(packages, getNamespaceVersion, ""))
  )
  c(
    if (nrow(findings) == 0) html_text("No problem was found in the healthy period (Phase I)."),
    if (nrow(findings) > 0) html_list(paste(findings$finding, findings$remedy)),
    html_list(overview$description),
    html_text("The settings have the names of R's arguments. Durations are in observations."),
    html_table(most = Inf, data.frame(
      Setting = c(overview$settings$setting, "reported_with"),
      Value = c(overview$settings$value, list_of(versions))
    ))
  )
}

# Of what the banner says. A channel that has never had a reading has no picture.
report_picture <- function(parts, now) {
  run <- parts$run
  if (run_size(run) == 0) return(NULL)
  status <- parts$brief$status
  open <- parts$verdict$open
  # The movement shows neither what is too young to be a change, nor scatter, nor a confounder.
  others <- bind_tables(list(
    if (!any(open$level == "alarm")) parts$verdict$sudden,
    open[open$kind %in% behaviour_kinds | !open$sensor %in% all_sensors(run), ]
  ))
  moved <- intersect(parts$open$Sensor, all_sensors(run))
  attempt <- \(code) tryCatch(code, condshm_error_size = \(problem) NULL)
  c(
    if (status == "degraded") attempt(fault_picture(run, now)),
    if (status == "no data") attempt(silence_picture(run, now)),
    if (NROW(others) > 0) attempt(change_picture(run, others[1, ])),
    if (length(moved) > 0) attempt(movement_picture(parts, utils::head(moved, 8))),
    if (status == "in control" && length(moved) == 0) {
      attempt(overview_picture(parts$drift, cause_of(run)))
    }
  )
}

movement_picture <- function(parts, sensors) {
  run <- parts$run
  table <- parts$verdict$changes
  from <- window_start(run, c(table$onset[table$sensor %in% sensors], run_start(run)))
  drawing <- draw_attention(attr(parts$outlook, "outlook"), sensors, from)
  rows <- if (length(sensors) > 3) ceiling(length(sensors) / 2) else length(sensors)
  c(
    html_picture(drawing, 0.9 + 1.3 * rows, paste("The movement of", list_of(sensors))),
    html_text(
      class = "period", "How far each sensor has moved, with", cause_of(run), "taken out.",
      if (!is.null(limiting_triggers(run))) "Dashed lines are triggers, and dotted ones forecasts."
    )
  )
}

change_picture <- function(run, change) {
  sensor <- Find(\(name) involves(change, name), all_sensors(run))
  if (is.null(sensor)) {
    drawing <- draw_channels(run, change$sensor, change$onset)
    return(html_picture(drawing, 2.6, paste("The readings of", change$sensor)))
  }
  if (change$kind %in% behaviour_kinds && isFALSE(is.na(change[["id"]]))) {
    drawing <- autoplot(run, "behaviour", sensors = sensor)
    return(html_picture(drawing, 4.2, paste("The behaviour of", sensor, "before and after")))
  }
  c(
    html_picture(autoplot(run, "sensor", sensors = sensor), 4.2, paste("The change of", sensor)),
    html_text(
      class = "period", "Above,", sensor,
      "and what it would read if only", cause_of(run), "moved it. Below,",
      "the difference. A red line marks when a change began."
    )
  )
}

fault_picture <- function(run, now) {
  faults <- run_faults(run)
  faults <- utils::head(faults[faults$open & faults$channel %in% names(run$readings), ], 4)
  if (nrow(faults) == 0) return(silence_picture(run, now))
  channels <- unique(faults$channel)
  c(
    html_picture(
      draw_channels(run, channels, faults$start), 1 + 1.4 * length(channels), "The faulty readings"
    ),
    html_text("The raw readings. The fault is shaded.", class = "period")
  )
}

silence_picture <- function(run, now) {
  last <- c(last_reading(run), baseline_end(run))[1]
  # Enough of the silence to see, and not so much that the readings shrink to nothing.
  until <- if (has_calendar(clock_of(run))) min(now, last + 30 * block_width(model_of(run)))
  channels <- utils::head(sensors_of(run), 3)
  drawing <- draw_channels(run, channels, last, max(until, run_end(run)))
  c(
    html_picture(drawing, 1 + 1.1 * length(channels), "The last readings"),
    html_text("The last readings that arrived. The silence is shaded.", class = "period")
  )
}

overview_picture <- function(drifts, cause) {
  sensors <- drifts$sensor[!is.na(drifts$level)]
  if (length(sensors) == 0) return(NULL)
  rows <- ceiling(length(sensors) / min(4, ceiling(sqrt(length(sensors)))))
  height <- 1.2 + rows * (0.8 + 0.15 * ceiling(max(nchar(sensors)) / 16))
  c(
    html_picture(autoplot(drifts, sensors = sensors), height, "Each sensor's level"),
    html_text(
      "Each sensor with", cause, "taken out. A healthy one stays inside the grey.",
      class = "period"
    )
  )
}
