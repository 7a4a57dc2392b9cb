#' The weather of the past days
#'
#' A massive structure follows the temperature of the past days as well as the present one. In a
#' formula, `thermal_lag(temperature, half_life)` adds the column's exponentially weighted history
#' as a term of the mean. Called directly, it returns that history.
#'
#' The history runs in real time. Between two readings, and so across a gap, the signal is taken to
#' follow a straight line. It starts at the mean of the first day (or half-life, if shorter).
#' A missing reading gives `NA`. A baseline carries the history from Phase I into Phase II, so new
#' rows should follow Phase I without a long gap.
#'
#' In a formula, leave `half_life` out to have it cross-validated between two observations and an
#' eighth of Phase I. The baseline's `$half_life` then holds it, in observations.
#'
#' @param x A numeric vector. In a formula, a column's name.
#' @param half_life A duration (see [condshm-data]): the age at which a reading has half its weight.
#' @param time Date-times, dates or numbers, as long as `x`; or `NULL` for equal steps. In a
#'   formula, the model's time is used.
#' @return A numeric vector as long as `x`.
#' @examples
#' history <- thermal_lag(bridge$temperature, "7 days", bridge$time)
#'
#' slab <- simulate_bridge(phase1_days = 120, phase2_days = 0, sensors = 2, lag = "3 days")
#' fit_baseline(. ~ temperature + thermal_lag(temperature), slab)
#' @export
thermal_lag <- function(x, half_life, time = NULL) {
  x <- read_column(x, "x")
  if (missing(half_life)) stop_argument("half_life", "a duration outside a formula", NULL)
  if (!is.null(time) && length(time) != length(x)) stop_argument("time", "as long as `x`", time)
  time <- read_time(time %||% seq_along(x), "time")
  check_time_order(time$values, "time")
  clock <- new_clock(time)
  half_life <- as_duration(half_life, clock, "half_life")$rows
  phase1_history(x, time$values, half_life * clock$spacing, clock)
}

lag_terms <- function(spec) Filter(\(term) term$kind == "lag", spec$terms)

phase1_history <- function(values, time, half_life, clock) {
  first <- match(FALSE, is.na(values))
  if (is.na(first)) return(values)
  reach <- if (has_calendar(clock)) min(half_life, day_seconds) else 0
  start <- mean(values[first:findInterval(time[first] + reach, time)], na.rm = TRUE)
  cpp_thermal_history(time, values, half_life, c(time[first], values[first], start))$history
}

phase1_terms <- function(spec, frame) {
  lapply(spec$terms, function(term) {
    values <- frame$z[[term$variable]]
    if (term$kind != "lag") return(values)
    phase1_history(values, frame$time, term$half_life * spec$clock$spacing, spec$clock)
  })
}

# Adds the terms to new rows. `states` continues earlier new rows, and is returned updated.
add_terms <- function(frame, model, states = list()) {
  frame$terms <- list()
  for (term in model$spec$terms) {
    values <- frame$z[[term$variable]]
    if (term$kind == "lag" && !all(is.na(values))) {
      state <- states[[term$label]] %||% lag_state(model, term, frame)
      half_life <- term$half_life * model$spec$clock$spacing
      lagged <- cpp_thermal_history(frame$time, values, half_life, state)
      states[[term$label]] <- lagged$state
      values <- lagged$history
    }
    frame$terms[[term$label]] <- values
  }
  list(frame = frame, states = states)
}

# Phase I's state at the first new reading. Rows without times follow Phase I directly.
lag_state <- function(model, term, frame) {
  first <- match(FALSE, is.na(frame$z[[term$variable]]))
  known <- model$frame
  time <- known$time - if (model$spec$clock$kind == "row") frame_size(known) else 0
  row <- max(0, which(time <= frame$time[first] & !is.na(known$terms[[term$label]])))
  if (row == 0) return(c(frame$time[first], rep(frame$z[[term$variable]][first], 2)))
  c(time[row], known$z[[term$variable]][row], known$terms[[term$label]][row])
}

# Gives each lag term its half-life in observations.
set_half_lives <- function(spec, frame, layout) {
  span <- diff(frame$time[c(1, frame_size(frame))]) / spec$clock$spacing
  candidates <- 2^seq(1, max(2, log2(span / 8)), by = 0.5)
  open <- character()
  for (term in lag_terms(spec)) {
    if (is.null(term$given)) open <- c(open, term$label)
    half_life <- term$given %||% stats::median(candidates)
    spec$terms[[term$label]]$half_life <- as_duration(half_life, spec$clock, "half_life")$rows
  }
  rows <- thin_rows(seq_len(frame_size(frame)))
  layout$fold <- layout$fold[rows]
  progress <- new_progress("Choosing the half-life")
  for (label in open) {
    score <- function(half_life) {
      spec$terms[[label]]$half_life <- half_life
      frame$terms <- phase1_terms(spec, frame)
      progress(mean(candidates <= half_life))
      fit <- fit_spline_groups(frame_rows(frame, rows), layout, smooth_pspline(), FALSE)
      sum(log(pmax(fit$error, .Machine$double.xmin)))
    }
    best <- candidates[which.min(vapply(candidates, score, 1))]
    nearby <- best * 2^(-2:2 / 6)
    spec$terms[[label]]$half_life <- nearby[which.min(vapply(nearby, score, 1))]
    spec$terms[[label]]$at_edge <- best %in% range(candidates)
  }
  spec
}

describe_terms <- function(spec) {
  list_of(vapply(spec$terms, function(term) {
    if (term$kind != "lag") return(paste0(term$label, if (term$kind == "mean") " (mean only)"))
    paste0(
      "lagged ", term$variable, " with a half-life of ", format_rows(term$half_life, spec$clock),
      if (isTRUE(term$at_edge)) " at the edge of the search"
    )
  }, ""))
}
