# Movement on real series. Usage: Rscript bench/study-real-movement.R SHARED_FOLDER
source("bench/real-series.R")
options(width = 150)
utc <- \(text) as.POSIXct(text, "UTC")

split_case <- function(name, formula, end, ...) {
  data <- read_series(name)
  set.seed(1)
  baseline <- suppressWarnings(fit_baseline(formula, data[data$time < utc(end), ]))
  list(
    chart = suppressWarnings(mewma_chart(baseline, reps = 2000, ...)),
    new = data[data$time >= utc(end), ]
  )
}
up_to <- \(case, time, x = case$chart, ...) quietly(
  monitor(x, case$new[case$new$time <= time, ], ...)
)

slide <- split_case(
  "landslide_daily", cbind(middle, toe) ~ deep_head, "2015-10-01", arl0 = "365 days"
)
toe <- approxfun(slide$new$time, slide$new$toe)
weeks <- seq(utc("2017-02-07"), utc("2017-04-30"), by = "week")
cat("\nThe toe's speed, in cm a week\n")
print(digits = 3, do.call(rbind, lapply(weeks, function(time) {
  run <- up_to(slide, time)
  moved <- movement(run)[2, ]
  data.frame(
    time, rate = moved$rate * 7 / 365, last_week = toe(time) - toe(time - 7 * 86400),
    trend = moved$trend, failure = "failure" %in% outlook(run)$what
  )
})))

slope <- split_case(
  "slope_failure_seconds", cbind(ext3, ext4, ext5) ~ piezo7, "2003-11-14 04:10", arl0 = "2 hours"
)
for (minutes in c(60, 30, 10)) {
  cat("\n", minutes, " minutes before the slope failed at 06:50:27\n", sep = "")
  print(outlook(up_to(slope, utc("2003-11-14 06:50:27") - 60 * minutes)))
}

quay <- split_case("quay_wall_hourly", . ~ T_concrete, "2023-02-01")
end <- max(quay$new$time)
red <- data.frame(sensor = "TT_2", on = "total", level = "red", upper = 0.3)
cat("\nThe quay wall's TT_2, learning monthly\n")
print(digits = 3, do.call(rbind, lapply(c(Inf, 90, 30, 7), function(days) {
  run <- up_to(quay, 0, add_triggers(quay$chart, red), learn = "30 days")
  for (k in seq_len(273 %/% days)) {
    run <- log_event(run, utc("2023-02-01") + k * days * 86400, "accept", "TT_2")
  }
  run <- up_to(quay, end, run)
  data.frame(
    accepted_every = days, total = subset(movement(run), sensor == "TT_2")$total,
    trigger = subset(changes(run), kind == "trigger")$raised[1]
  )
})))

# Each week, the engineer takes the last of the report's answers, which is the one that closes.
plan <- data.frame(
  sensor = c("CG_1", "CG_2", "TT_1", "TT_2"), on = "change", level = "tolerance",
  upper = c(2, 2, 0.1, 0.1)
)
run <- up_to(quay, 0, add_triggers(quay$chart, transform(plan, lower = -upper)), learn = "30 days")
for (time in as.list(seq(utc("2023-02-08"), end, by = "week"))) {
  run <- up_to(quay, time, run)
  if (!glance(run)$status %in% c("alarm", "warning")) next
  cells <- unlist(strsplit(tail(c("", report_parts(run)$brief$answer), 1), ","))
  if (length(cells) > 0) run <- log_event(run, time, cells[2], cells[3])
}
cat("\nWith tolerances of 2 mm and 0.1 degrees, and the report's advice\n")
print(events(run))
print(table(as.data.frame(run)$status) / 24)
