# Real series in which something happened. Usage: Rscript bench/study-real-events.R SHARED_FOLDER
source("bench/real-series.R")
options(width = 150)

follow <- function(title, name, formula, end, arl0 = "30 days") {
  data <- read_series(name)[c("time", all.vars(formula))]
  is_old <- if (is.character(end)) days_after(data, end) < 0 else seq_len(nrow(data)) <= end
  set.seed(1)
  run <- suppressWarnings({
    chart <- mewma_chart(fit_baseline(formula, data[is_old, ]), arl0 = arl0, reps = 1e4)
    monitor(chart, data[!is_old, ])
  })
  cat("\n", title, ": ", glance(run)$status, "\n", sep = "")
  found <- changes(run)
  print(
    found[c("sensor", "kind", "level", "onset", "raised", "size", "closed", "in_gap")], digits = 3
  )
  invisible(run)
}

sensors_on <- function(name, columns, confounder) {
  sensors <- paste(names(read_series(name))[columns], collapse = ", ")
  as.formula(paste0("cbind(", sensors, ") ~ ", confounder))
}
turbine <- \(columns) sensors_on("turbine_hourly", columns, "ambient + power")

follow("Transformer", "turbine_hourly", turbine(8:10), "2016-05-15")
follow("Generator", "turbine_hourly", turbine(4:7), "2017-03-01")
follow("Landslide", "landslide_daily", cbind(middle, toe) ~ deep_head, "2015-10-01", "365 days")
follow(
  "Slope", "slope_failure_seconds", cbind(ext3, ext4, ext5) ~ piezo7, "2003-11-14 04:10", "2 hours"
)
follow(
  "Dam", "earth_dam_monthly", sensors_on("earth_dam_monthly", -(1:2), "level"), 101, "730 days"
)
follow(
  "Pavilion", "pavilion_hourly", sensors_on("pavilion_hourly", 2:16, "temperature"),
  nrow(read_series("pavilion_hourly")) / 2
)
follow(
  "Cracks", "crack_meters_hourly", sensors_on("crack_meters_hourly", 10:16, "temp_logger"),
  "2025-04-01"
)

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
days <- as.list(seq(utc("2017-02-01"), utc("2017-04-30"), by = "day"))
speeds <- vapply(days, function(time) {
  run <- up_to(slide, time)
  ratio <- movement(run)$rate[2] * 7 / 365 / (toe(time) - toe(time - 7 * 86400))
  c(within_two = ratio > 0.5 & ratio < 2, failures = "failure" %in% outlook(run)$what)
}, logical(2))
cat("\nOf", length(days), "days of the landslide\n")
print(rowSums(speeds, na.rm = TRUE))

slope <- split_case(
  "slope_failure_seconds", cbind(ext3, ext4, ext5) ~ piezo7, "2003-11-14 04:10", arl0 = "2 hours"
)
for (minutes in c(40, 30, 20, 10, 5, 2)) {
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
