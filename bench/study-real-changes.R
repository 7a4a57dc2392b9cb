# Real series in which something happened. Usage: Rscript bench/study-real-changes.R SHARED_FOLDER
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
