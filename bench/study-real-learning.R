# Runs that learn, on the real series. Usage: Rscript bench/study-real-learning.R SHARED_FOLDER
source("bench/real-series.R")
long <- Filter(\(case) case$arl == 30 && span_of(case) > 300, cases)

learnt <- over_cases(long, function(case) {
  is_old <- days_after(case$data, case$data$time[1]) < 91
  run <- monitor(chart_of(case, case$data[is_old, ], 2000), case$data[0, ], learn = "30 days")
  new <- case$data[!is_old, ]
  # Day by day for the quay wall alone, as that takes long.
  days <- if (identical(case, cases$quay)) split(new, as.Date(new$time)) else list(new)
  status <- vapply(days, \(rows) glance(run <<- monitor(run, rows))$status, "")
  c(
    rows = length(alarm_of(run)), above = sum(alarm_of(run)), checks = length(status),
    in_alarm = sum(status == "alarm"), in_warning = sum(status == "warning")
  )
})
show_rows("Learning from three months", with_all(learnt, colSums))

# score.R calls whatever goes by this name.
monitor <- function(x, ...) condshm::monitor(x, ..., learn = learn_every)
verdicts <- over_cases(cases, function(case) {
  learn_every <<- paste(case$arl, "days")
  unlist(score_verdicts(list(case))[1, ])
})
show_rows("Verdicts under learning", with_all(verdicts), 3)
