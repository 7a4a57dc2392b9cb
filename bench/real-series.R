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

# A row for each case.
over_cases <- function(cases, study, ...) {
  rows <- parallel::mclapply(
    cases, \(case) suppressWarnings(study(case, ...)), mc.cores = 2, mc.preschedule = FALSE
  )
  for (row in Filter(\(row) inherits(row, "try-error"), rows)) stop(row)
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
alarm_of <- \(run) with(as.data.frame(run), alarm[!is.na(statistic)])
