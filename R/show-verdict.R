# Findings about Phase I. vignette("troubleshooting") lists them by their topics.

finding <- function(topic, text, remedy) {
  data.frame(topic = topic, finding = paste(text, collapse = ""), remedy = remedy)
}

bind_findings <- function(...) rbind(finding("", "", "")[0, ], ...)

# A chart passes the memory of its own, cross-fitted features.
baseline_findings <- function(baseline, memory = NULL, is_learnt = FALSE) {
  rows <- sample_rows(baseline$frame, 2e4)
  frame <- phase1_rows(baseline, rows)
  features <- structure(apply_parts(baseline, frame), dimnames = list(NULL, names(frame$x)))
  unit <- baseline$layout$unit[rows]
  memory <- memory %||% series_memory(features, unit)
  bind_findings(
    missing_finding(baseline, is_learnt), cover_findings(baseline), season_finding(baseline),
    year_finding(baseline),
    dependence_finding(baseline, features, frame, unit, memory),
    drift_finding(baseline, features),
    stretch_findings(baseline), jump_finding(baseline), outlier_finding(baseline, features, frame),
    memory_finding(baseline, memory), fault_findings(baseline)
  )
}

chart_findings <- function(chart) {
  bind_findings(
    few_days_finding(chart), calibration_finding(chart),
    baseline_findings(chart$baseline, chart[["memory"]], isTRUE(chart[["is_learnt"]]))
  )
}

missing_finding <- function(baseline, is_learnt) {
  readings <- vapply(baseline$frame$x, \(column) length(without_missing(column)), 1)
  scarce <- names(readings)[readings < max(readings) / 2]
  if (length(scarce) == 0) return(NULL)
  if (is_learnt) {
    return(finding(
      "missing",
      c("Mostly not learnt, being under a change or without readings: ", list_of(scarce), "."),
      "Rows under a change are learnt again once it is accepted, or its rate expected."
    ))
  }
  finding(
    "missing", c("Missing for most of Phase I: ", list_of(scarce), "."),
    "Expect false alarms in weather that such a sensor has not seen, or leave it out."
  )
}

fewest_days <- 5

# Stretches of one confounder's range that were never or hardly seen. The ends of a range are always
# thin, so they count only when that reaches far in.
cover_findings <- function(baseline) {
  if (is.null(baseline[["support"]])) return(NULL)
  columns <- support_columns(baseline)
  do.call(rbind, lapply(names(columns), function(name) {
    support <- new_support(baseline, columns[name])
    runs <- rle(support$days < fewest_days)
    last <- cumsum(runs$lengths)
    first <- last - runs$lengths + 1
    at_end <- first == 1 | last == length(support$days)
    listed <- which(runs$values & runs$lengths > ifelse(at_end, 16, 2))
    if (length(listed) == 0) return(NULL)
    values <- grid_axes(support$grid)[[1]]
    is_hole <- vapply(listed, \(i) any(support$days[first[i]:last[i]] == 0), TRUE)
    ranges <- paste0(
      format_number(values[first[listed]]), " to ", format_number(values[last[listed]]),
      ifelse(is_hole, " (with a hole)", "")
    )
    finding(
      "cover",
      c(
        "Phase I seldom had ", name, " at ", list_of(ranges, 4), ": on fewer than ", fewest_days,
        " independent ", unit_noun(baseline$layout), "s."
      ),
      "The chart is less reliable there. Add healthy rows from such weather with update()."
    )
  }))
}

season_finding <- function(baseline) {
  days <- phase1_span(baseline) / day_seconds
  if (is.null(baseline[["support"]]) || !has_calendar(clock_of(baseline)) || days >= 183) {
    return(NULL)
  }
  finding(
    "season", c("Phase I spans ", format_seconds(days * day_seconds), ", under half a year."),
    "Other seasons will be extrapolated. Extend it with update() as healthy data come in."
  )
}

year_finding <- function(baseline) {
  days <- phase1_span(baseline) / day_seconds
  if (!"season(year)" %in% names(terms_of(baseline)) || days >= 725) return(NULL)
  finding(
    "year", "On less than two years of Phase I, season(\"year\") cannot be told from drift.",
    "Leave that term out, or use a longer Phase I."
  )
}

# Reported only when it is both significant and large enough to matter.
dependence_finding <- function(baseline, features, frame, unit, memory) {
  columns <- if (baseline$method == "conditional") plain_columns(baseline, frame) else frame$z
  columns <- columns[!is_category(baseline, names(columns))]
  columns <- Filter(\(column) length(unique(column)) > 1, columns)
  if (length(columns) == 0 || nrow(features) < 10 * ncol(features) + 100) return(NULL)
  whitened <- whiten(baseline_whitening(baseline, features), features)
  ratios <- vapply(columns, function(column) {
    third <- ceiling(3 * rank(column, ties.method = "first") / length(column))
    spread <- \(i) range(eigen(stats::cov(whitened[third == i, , drop = FALSE]), TRUE, TRUE)$values)
    max(vapply(1:3, \(i) max(spread(i)^c(-1, 1)), 1))
  }, 1)
  if (max(ratios) < 1.5) return(NULL)

  size <- max(1, min(ceiling(6 * memory), baseline$layout$units %/% 30))
  no_curves <- pair_curves(all_pairs(1))
  test <- constancy_test(
    features, columns, (unit - 1) %/% size, no_curves, min(1, memory / size), 1
  )
  if (test$p_value[1] > 0.01) return(NULL)
  finding(
    "dependence",
    c(
      "The features' covariance still depends on ", names(which.max(ratios)), " (p = ",
      format(test$p_value[1], digits = 1, scientific = FALSE),
      "; a variance is off by a factor of ",
      format_number(max(ratios), 2), " in a third of the rows)."
    ),
    if (baseline$method == "conditional") {
      "Try a smaller bandwidth or shrinkage, or another confounder."
    } else {
      "Use fit_baseline() with method = \"conditional\"."
    }
  )
}

baseline_whitening <- function(baseline, features) {
  moments <- list(center = colMeans(features), covariance = stats::cov(features))
  new_whitening(moments, feature_rank(baseline))
}

# Compares the sixths of Phase I, by analysis of variance on the means of 48 batches.
drift_finding <- function(baseline, features) {
  if (nrow(features) < 96 || is_following(baseline)) return(NULL)
  batch <- ceiling(48 * seq_len(nrow(features)) / nrow(features))
  means <- rowsum(scale(features), batch) / tabulate(batch)
  sixth <- rep(1:6, each = 8)
  levels <- rowsum(means, sixth) / 8
  ratio <- 8 * apply(levels, 2, stats::var) / (colSums((means - levels[sixth, ])^2) / 42)
  spread <- apply(levels, 2, \(level) diff(range(level)))
  significant <- stats::pf(ratio, 5, 42, lower.tail = FALSE) < 0.002 / ncol(features)
  drifting <- which(significant & spread > 0.5)
  if (length(drifting) == 0) return(NULL)
  finding(
    "drift",
    c(
      "There is drift within Phase I in ", list_of(colnames(features)[drifting]), ", by up to ",
      format_number(max(spread[drifting]), 2), " standard deviations."
    ),
    paste("Look at plot(baseline).", memory_remedy(baseline))
  )
}

outlier_finding <- function(baseline, features, frame) {
  whitened <- whiten(baseline_whitening(baseline, features), features)
  distance <- rowSums(whitened^2)
  # Scaled by the median, because outliers inflate the covariance that measures them.
  distance <- distance / stats::median(distance) * stats::qchisq(0.5, ncol(whitened))
  far <- which(distance > stats::qchisq(1e-15, ncol(whitened), lower.tail = FALSE))
  if (length(far) == 0) return(NULL)
  finding(
    "outliers",
    c(
      "Phase I has ", count_of(length(far), "outlier"), ", the largest at ",
      format_time(frame$time[which.max(distance)], clock_of(baseline)), "."
    ),
    "If they are faults or events, set them to NA: they make the chart less sensitive."
  )
}

memory_finding <- function(baseline, memory) {
  if (is_following(baseline) || !is_memory_too_long(memory, baseline$layout)) return(NULL)
  finding("memory", describe_long_memory(baseline, memory), memory_remedy(baseline))
}

fault_findings <- function(baseline) {
  faults <- baseline$faults
  topics <- c(frozen = "stuck", filled = "stuck", impossible = "impossible", spike = "outliers")
  words <- c(
    frozen = "Stuck, frozen at one value", filled = "Filled in with a straight line",
    impossible = "Impossible readings", spike = "Spikes"
  )
  at <- \(time) format_time(time, clock_of(baseline))
  do.call(rbind, unname(lapply(split(faults, faults$problem), function(own) {
    until <- ifelse(own$end > own$start, paste(" to", at(own$end)), "")
    finding(
      topics[[own$problem[1]]],
      c(
        words[[own$problem[1]]], " in Phase I: ",
        list_of(paste0(own$channel, " at ", at(own$start), until), 4), "."
      ),
      if (any(own[["left_out"]])) "Those readings were left out." else "Set those readings to NA."
    )
  })))
}

few_days_finding <- function(chart) {
  if (chart$calibration == "gaussian" || chart$limit_given) return(NULL)
  layout <- chart$baseline$layout
  days <- length(unique(layout$unit[exceeds(chart$statistic, chart$limit)]))
  if (days >= fewest_days) return(NULL)
  finding(
    "limit",
    c(
      "The limit rests on a handful of ", unit_noun(layout), "s: Phase I is above it on ", days, "."
    ),
    "Lower arl0, or use a longer Phase I."
  )
}

calibration_finding <- function(chart) {
  if (chart$limit_given) return(NULL)
  if (chart$calibration == "cross_fit") {
    layout <- chart$baseline$layout
    # A memory that no block could hold has a finding of its own.
    if (is_memory_too_long(chart$memory, layout)) return(NULL)
    if (chart$block >= 2 * chart$memory * layout$unit_rows) return(NULL)
    return(finding(
      "block",
      "The blocks are shorter than twice the autocorrelation time, so the limit is too low.",
      "Give a longer block."
    ))
  }
  finding(
    "calibration",
    switch(chart$calibration,
      in_sample = "A limit from the rows that fitted the model is too low for new data.",
      gaussian = "The Gaussian limit holds only for independent normal features."
    ),
    "Use calibration = \"cross_fit\"."
  )
}

stretch_findings <- function(baseline) {
  if (length(terms_of(baseline)) == 0) return(NULL)
  screened <- baseline$settings$screen
  stretches <- baseline[["stretches"]] %||% find_stretches(baseline)
  if (nrow(stretches) == 0) return(NULL)
  at <- \(time) format_time(time, clock_of(baseline))
  finding(
    "stretch",
    c("Far from its usual level: ", list_of(paste0(
      stretches$sensor, " from ", at(stretches$start), " to ", at(stretches$end), " (by ",
      format_number(stretches$shift), ")"
    )), "."),
    if (screened && !is.null(baseline[["stretches"]])) {
      "Those readings were left out. If the other sensors were disturbed too, give `exclude`."
    } else {
      "They widen the limit. If they are faults or events, leave them out with `exclude`."
    }
  )
}

jump_finding <- function(baseline) {
  jumps <- baseline[["jumps"]]
  if (is.null(jumps)) return(NULL)
  finding(
    "jump",
    c("Jumped for good in Phase I: ", describe_jumps(jumps, clock_of(baseline)), "."),
    paste(
      "The earlier readings were moved to the later level.",
      if (!all(jumps$is_rezero)) "A jump counts as movement, unless you log it as a rezero."
    )
  )
}

unusual_drift_finding <- function(changes) {
  found <- changes[changes$outcome == "open" & changes$kind == "creep" & changes$level != "note", ]
  if (nrow(found) == 0) return(NULL)
  finding(
    "unusual drift",
    c(
      "Unusual drift since Phase I: ",
      list_of(paste(found$sensor, "by", format_number(found$size))),
      ", more than Phase I's wandering explains."
    ),
    "Look at plot(drift(run)), then check the sensor and the structure near it."
  )
}
