# The main job with default settings on real series, and the quay wall's bands.
# Usage: Rscript tools/real-data.R SHARED_FOLDER OUTPUT_FOLDER
library(condshm)
options(warn = 1)
folders <- commandArgs(trailingOnly = TRUE)
dir.create(folders[2], showWarnings = FALSE, recursive = TRUE)
set.seed(1)

save_plot <- function(name, drawing, height = 4) {
  ggplot2::ggsave(file.path(folders[2], name), drawing, width = 9, height = height, dpi = 110)
}

main_job <- function(name, formula, phase2_start) {
  cat("\n==", name, "\n")
  data <- read.csv(file.path(folders[1], "data", paste0(name, "_hourly.csv")))
  phase1 <- data[data$time < phase2_start, ]
  chart <- mewma_chart(fit_baseline(formula, phase1), arl0 = "30 days")
  run <- monitor(chart, data[data$time >= phase2_start, ])
  print(summary(run))
  stopifnot(any(is.finite(as.data.frame(run)$statistic)))
  save_plot(paste0(name, "_chart.png"), autoplot(run))
  invisible(list(phase1 = phase1, changes = changes(run)))
}

quay <- main_job("quay_wall", . ~ T_concrete, "2023-09-01")$phase1
main_job("gas_sensors", . ~ temperature + humidity, "2005-02-01")

# Changes that are plain in the readings.
gauges <- c(paste0("settlement_", 1:4), paste0("crack_", 1:3), paste0("tilt_x_", 1:4))
gauges <- c(gauges, paste0("tilt_y_", 1:4))
on <- \(sensors, confounder) as.formula(sprintf("cbind(%s) ~ %s", toString(sensors), confounder))
found <- main_job("pavilion", on(gauges, "temperature"), "2025-08-20T10")$changes
stopifnot(gauges[1:4] %in% found$sensor[found$outcome == "open"])
cracks <- on(paste0("crack", c(1:3, 5:8)), "temp_logger")
dip <- subset(main_job("crack_meters", cracks, "2025-04-01")$changes, sensor == "crack5")
stopifnot(identical(dip$outcome, "returned"), dip$size < 0)

bands_of <- \(data) cond_bands(cond_cov(. ~ T_concrete, data, bandwidth = 1.2, shrinkage = 0))
after <- reconstruct(fit_baseline(. ~ T_concrete, quay, preset = "paper"))
bands <- list(before = bands_of(quay), after = bands_of(after))
print(bands)
save_plot("quay_wall_bands.png", plot_bands(bands, pairs = c("CG_1", "CG_2")), 5.5)
