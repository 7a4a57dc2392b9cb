# The real series, for the studies that take the shared folder as their first argument.
source("bench/study-tools.R")
shared <- commandArgs(trailingOnly = TRUE)[1]
source(file.path(shared, "score.R"))
cases <- shared_cases(file.path(shared, "data"))

read_series <- function(name) {
  data <- read.csv(file.path(shared, "data", paste0(name, ".csv")))
  data$time <- as.POSIXct(data$time, "UTC", format = "%Y-%m-%dT%H:%M:%SZ")
  data
}

# Left out of the tuning, but not blind: their later faults informed the design. The turbine's
# channels are taken between its logged faults, and the slope's before it moved.
left_out_cases <- function() {
  dam <- read_series("embankment_daily")
  turbine <- read_series("turbine_hourly")
  repaired <- turbine[turbine$time > as.POSIXct("2016-11-01", "UTC"), ]
  piezometers <- function(numbers) {
    real_case(dam, "level", sprintf("P%02d", numbers), paste0(2018:2020, "-03-01"), 0.4, 365, 365)
  }
  load <- c("ambient", "power")
  list(
    dam_7_13 = piezometers(7:13), dam_14_20 = piezometers(14:20),
    generator = real_case(
      turbine, load, names(turbine)[4:7], c("2017-01-01", "2017-03-01", "2017-05-01"), 0.4
    ),
    transformer = real_case(
      repaired, load, names(turbine)[8:10], c("2017-06-01", "2017-08-01", "2017-10-01"), 0.4
    ),
    slope = real_case(
      read_series("landslide_daily"), "deep_head", c("middle", "toe"),
      c("2013-10-01", "2014-10-01"), 0.4, 365, 365
    )
  )
}

# A row for each case.
over_cases <- function(cases, study, ...) {
  rows <- in_parallel(cases, \(case) suppressWarnings(study(case, ...)), mc.preschedule = FALSE)
  do.call(rbind, rows)
}

days_after <- function(data, end) {
  as.numeric(difftime(data$time, as.POSIXct(end, tz = "UTC"), units = "days"))
}

chart_of <- function(case, rows, reps = 1e4, ...) {
  set.seed(1)
  baseline <- fit_baseline(reformulate(case$confounders, "."), rows)
  mewma_chart(baseline, arl0 = paste(case$arl, "days"), reps = reps, ...)
}

show_rows <- function(title, table, digits = 2) show_table(title, list(round(table, digits)))

span_of <- \(case) max(days_after(case$data, case$data$time[1]))
with_all <- \(table, total = colMeans) rbind(table, all = total(table))
