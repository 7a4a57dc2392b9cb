# Findings about Phase I. vignette("troubleshooting") lists them by their topics.

finding <- function(topic, text, remedy) new_table(topic, finding = text, remedy)

no_findings <- empty_table(topic = "", finding = "", remedy = "")

# A chart passes the memory of its own, cross-fitted features.
baseline_findings <- function(baseline, memory = NULL, is_learnt = FALSE) {
  rows <- sample_rows(baseline$frame, 2e4)
  frame <- frame_rows(baseline$frame, rows)
  features <- `colnames<-`(apply_parts(baseline, frame), sensors_of(baseline))
  moments <- list(center = colMeans(features), covariance = stats::cov(features))
  whitened <- whiten(new_whitening(moments, feature_rank(baseline)), features)
  unit <- baseline$layout$unit[rows]
  memory <- memory %||% series_memory(features, unit)
  bind_tables(
    no_findings, missing_finding(baseline, is_learnt), cover_findings(baseline),
    season_findings(baseline), dependence_finding(baseline, whitened, frame, unit, memory),
    if (!is_following(baseline)) drift_finding(baseline, features),
    stretch_findings(baseline), jump_finding(baseline), outlier_finding(baseline, whitened, frame),
    memory_finding(baseline, memory), fault_findings(baseline)
  )
}

chart_findings <- function(chart) {
  bind_tables(
    if (!chart$limit_given) bind_tables(few_days_finding(chart), calibration_finding(chart)),
    baseline_findings(chart$baseline, chart$memory, isTRUE(chart$is_learnt))
  )
}

missing_finding <- function(baseline, is_learnt) {
  readings <- lengths(lapply(baseline$frame$x, without_missing))
  scarce <- listed(names(which(readings < max(readings) / 2)))
  if (is_learnt) {
    finding(
      "missing", glue("Mostly not learnt, being under a change or without readings: {scarce}."),
      "Rows under a change are learnt again once it is accepted, or its rate expected."
    )
  } else {
    finding(
      "missing", glue("Missing for most of Phase I: {scarce}."),
      "Expect false alarms in weather that such a sensor has not seen, or leave it out."
    )
  }
}

fewest_days <- 5

# Stretches of one confounder's range that were never or hardly seen. The ends of a range are always
# thin, so they count only when that reaches far in.
cover_findings <- function(baseline) {
  if (is.null(baseline$support)) return(NULL)
  columns <- support_columns(baseline)
  bind_each(function(name) {
    support <- new_support(baseline, columns[name])
    runs <- runs_of(support$days < fewest_days)
    at_end <- runs$first == 1 | runs$last == length(support$days)
    runs <- runs[runs$value & runs$last - runs$first >= ifelse(at_end, 16, 2), ]
    values <- format_number(grid_axes(support$grid)[[1]])
    holes <- c(0, cumsum(support$days == 0))
    hole <- ifelse(holes[runs$last + 1] > holes[runs$first], " (with a hole)", "")
    ranges <- listed(glue("{values[runs$first]} to {values[runs$last]}{hole}"), 4)
    finding(
      "cover", glue("Phase I seldom had {name} at {ranges}: on fewer than {fewest_days} independent
        {unit_noun(baseline$layout)}s."),
      "The chart is less reliable there. Add healthy rows from such weather with update()."
    )
  }, names(columns))
}

season_findings <- function(baseline) {
  days <- phase1_span(baseline) / day_seconds
  bind_tables(
    if (!is.null(baseline$support) && has_calendar(baseline) && days < 183) finding(
      "season", glue("Phase I spans {format_seconds(phase1_span(baseline))}, under half a year."),
      "Other seasons will be extrapolated. Extend it with update() as healthy data come in."
    ),
    if ("season(year)" %in% names(terms_of(baseline)) && days < 725) finding(
      "year", "On less than two years of Phase I, season(\"year\") cannot be told from drift.",
      "Leave that term out, or use a longer Phase I."
    )
  )
}

# Reported only when it is both significant and large enough to matter.
dependence_finding <- function(baseline, whitened, frame, unit, memory) {
  is_conditional <- baseline$method == "conditional"
  columns <- if (is_conditional) plain_columns(baseline, frame) else frame$z[measured(baseline)]
  columns <- Filter(\(column) range_width(column) > 0, columns)
  if (length(columns) == 0 || nrow(whitened) < 10 * sensor_count(baseline) + 100) return(NULL)
  ratios <- vapply(columns, function(column) {
    thirds <- split(order(column), ceiling(3 * seq_along(column) / length(column)))
    spreads <- unlist(lapply(thirds, \(own) eigen(stats::cov(take(whitened, own)), TRUE)$values))
    max(spreads, 1 / spreads)
  }, 1)
  if (max(ratios) < 1.5) return(NULL)
  size <- max(1, min(ceiling(6 * memory), baseline$layout$units %/% 30))
  no_curves <- pair_curves(all_pairs(1))
  p <- constancy_test(whitened, columns, (unit - 1) %/% size, no_curves, memory / size, 1)$p_value
  if (p > 0.01) return(NULL)
  finding(
    "dependence", glue("The features' covariance still depends on {names(which.max(ratios))} (p =
      {format_number(p, 1)}; a variance is off by a factor of {format_number(max(ratios), 2)} in a
      third of the rows)."),
    if (is_conditional) {
      "Try a smaller bandwidth or shrinkage, or another confounder."
    } else {
      "Use fit_baseline() with method = \"conditional\"."
    }
  )
}

# Compares the sixths of Phase I, by analysis of variance on the means of 48 batches.
drift_finding <- function(baseline, features) {
  if (nrow(features) < 96) return(NULL)
  batch <- ceiling(48 * seq_len(nrow(features)) / nrow(features))
  means <- rowsum(scale(features), batch) / tabulate(batch)
  sixth <- gl(6, 8)
  p <- apply(means, 2, \(own) stats::oneway.test(own ~ sixth, var.equal = TRUE)$p.value)
  spread <- apply(rowsum(means, sixth) / 8, 2, range_width)
  spread <- spread[which(p < 0.002 / ncol(features) & spread > 0.5)]
  finding(
    "drift", glue("There is drift within Phase I in {listed(names(spread))}, by up to
      {format_number(max(0, spread), 2)} standard deviations."),
    paste("Look at plot(baseline).", memory_remedy(baseline))
  )
}

outlier_finding <- function(baseline, whitened, frame) {
  distance <- rowSums(whitened^2)
  # Scaled by the median, because outliers inflate the covariance that measures them.
  distance <- distance / median(distance) * stats::qchisq(0.5, ncol(whitened))
  count <- sum(distance > stats::qchisq(1e-15, ncol(whitened), lower.tail = FALSE))
  largest <- format_time(frame$time[which.max(distance)], baseline)
  if (count > 0) finding(
    "outliers", glue("Phase I has {count_of(count, 'outlier')}, the largest at {largest}."),
    "If they are faults or events, set them to NA: they make the chart less sensitive."
  )
}

memory_finding <- function(baseline, memory) {
  if (is_following(baseline) || !is_memory_too_long(memory, baseline$layout)) return(NULL)
  finding("memory", describe_long_memory(baseline, memory), memory_remedy(baseline))
}

fault_findings <- function(baseline) {
  topics <- c(frozen = "stuck", filled = "stuck", impossible = "impossible", spike = "outliers")
  words <- c(
    frozen = "Stuck, frozen at one value", filled = "Filled in with a straight line",
    impossible = "Impossible readings", spike = "Spikes"
  )
  bind_each(function(own) {
    until <- ifelse(own$end > own$start, paste(" to", format_time(own$end, baseline)), "")
    places <- list_of(glue("{own$channel} at {format_time(own$start, baseline)}{until}"), 4)
    finding(
      topics[own$problem[1]], glue("{words[own$problem[1]]} in Phase I: {places}."),
      if (any(own$left_out)) "Those readings were left out." else "Set those readings to NA."
    )
  }, split(baseline$faults, baseline$faults$problem))
}

few_days_finding <- function(chart) {
  layout <- chart$baseline$layout
  days <- length(unique(layout$unit[exceeds(chart$statistic, chart$limit)]))
  if (days < fewest_days && chart$calibration != "gaussian") finding(
    "limit", glue("The limit rests on a handful of {unit_noun(layout)}s: Phase I is above it on
      {days}."),
    "Lower arl0, or use a longer Phase I."
  )
}

calibration_finding <- function(chart) {
  doubts <- c(
    in_sample = "A limit from the rows that fitted the model is too low for new data.",
    gaussian = "The Gaussian limit holds only for independent normal features."
  )
  if (chart$calibration != "cross_fit") {
    return(finding("calibration", doubts[chart$calibration], "Use calibration = \"cross_fit\"."))
  }
  layout <- chart$baseline$layout
  # A memory that no block could hold has a finding of its own.
  is_short <- chart$block < 2 * chart$memory * layout$unit_rows
  if (is_short && !is_memory_too_long(chart$memory, layout)) finding(
    "block", "The blocks are shorter than twice the autocorrelation time, so the limit is too low.",
    "Give a longer block."
  )
}

stretch_findings <- function(baseline) {
  if (length(terms_of(baseline)) == 0) return(NULL)
  found <- baseline$stretches %||% find_stretches(baseline)
  places <- glue("{found$sensor} from {format_time(found$start, baseline)} to
    {format_time(found$end, baseline)} (by {format_number(found$shift)})")
  finding(
    "stretch", glue("Far from its usual level: {listed(places)}."),
    if (is.null(baseline$stretches)) {
      "They widen the limit. If they are faults or events, leave them out with `exclude`."
    } else {
      "Those readings were left out. If the other sensors were disturbed too, give `exclude`."
    }
  )
}

jump_finding <- function(baseline) {
  counts <- if (!all(baseline$jumps$is_rezero)) {
    " A jump counts as movement, unless you log it as a rezero."
  }
  finding(
    "jump", glue("Jumped for good in Phase I: {describe_jumps(baseline)}."),
    glue("The earlier readings were moved to the later level.{counts}")
  )
}

unusual_drift_finding <- function(open) {
  creep <- glue("{open$sensor} by {format_number(open$size)}")[open$kind == "creep"]
  finding(
    "unusual drift",
    glue("Unusual drift since Phase I: {listed(creep)}, more than Phase I's wandering explains."),
    "Look at plot(drift(run)), then check the sensor and the structure near it."
  )
}
