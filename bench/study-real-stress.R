# Long runs, outages, the covariance and the detectable step, on the real series.
# Usage: Rscript bench/study-real-stress.R SHARED_FOLDER
source("bench/real-series.R")
hourly <- Filter(\(case) case$arl == 30, cases)

# Phase I is the first year, or half the series.
whole <- over_cases(Filter(\(case) span_of(case) > 365, cases), function(case) {
  is_old <- days_after(case$data, case$data$time[1]) < min(365 * case$arl / 30, span_of(case) / 2)
  chart <- chart_of(case, case$data[is_old, ])
  run <- monitor(chart, case$data[!is_old, ])
  c(episodes = nrow(alarms(run)), promised = length(alarm_of(run)) / chart$arl0)
})
show_rows("The whole of each series", cbind(whole, ratio = whole[, 1] / whole[, 2]))

# The step that is found nine times in ten within a week, in each week that follows.
detected <- function(case, chart, new) {
  shifts <- detectable_shift(chart, min(168, nobs(chart) %/% 3))$shift
  week <- floor(days_after(new, new$time[1]) / 7)
  run <- monitor(chart, new[0, ])
  unlist(lapply(unique(week), function(k) {
    rows <- new[week == k, ]
    j <- k %% length(shifts) + 1
    stepped <- monitor(run, add_step(rows, case$sensors[j], (-1)^k * shifts[j]))
    run <<- monitor(run, rows)
    if (sum(!is.na(rows[[case$sensors[j]]])) > 84) {
      is_new <- changes(stepped)$raised >= rows$time[1] & changes(stepped)$sensor == case$sensors[j]
      any(tail(as.data.frame(stepped)$alarm, nrow(rows)), is_new)
    }
  }))
}

# Three days after 28 were cut out, and the same days with none cut.
after_outages <- function(chart, data, day) {
  vapply(seq(28, min(88, max(day) - 3), by = 3), function(back) {
    rows <- day >= 0 & day < back + 3
    vapply(list(cut = rows & (day < back - 28 | day >= back), whole = rows), function(kept) {
      any(as.data.frame(monitor(chart, data[kept, ]))$alarm[day[kept] >= back])
    }, TRUE)
  }, logical(2))
}

# Whether the chart is above its limit within two weeks of one sensor's scatter being halved.
finds_halving <- function(chart, new, sensor) {
  left <- new[[sensor]] - predict(chart, new)[, sensor]
  level <- stats::runmed(replace(left, is.na(left), median(left, na.rm = TRUE)), 73)
  day <- days_after(new, new$time[1])
  new[[sensor]] <- new[[sensor]] - (day >= 3) * (left - level) / 2
  any(as.data.frame(monitor(chart, new))$alarm[day >= 3 & day < 17])
}

forward <- over_cases(hourly, function(case) {
  rowMeans(na.rm = TRUE, vapply(case$ends, function(end) {
    day <- days_after(case$data, end)
    new <- case$data[day >= 0 & day < case$days, ]
    chart <- chart_of(case, case$data[day < 0, ])
    half_year <- chart_of(case, case$data[day < 0 & day >= -183, ])
    scatter <- update(chart, watch = "covariance", reps = 300)
    outages <- if (max(day) > 40) rowMeans(after_outages(chart, case$data, day)) else c(NA, NA)
    c(
      found = mean(detected(case, chart, new)),
      found_half_year = mean(detected(case, half_year, new)),
      after_outage = outages[[1]], without_outage = outages[[2]],
      covariance_above = mean(alarm_of(monitor(scatter, new))),
      halving_found = finds_halving(scatter, new, case$sensors[1])
    )
  }, numeric(6)))
})
show_rows("At the scored ends", with_all(forward, \(x) colMeans(x, na.rm = TRUE)), 3)
