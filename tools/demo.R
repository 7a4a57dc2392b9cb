# The main job on the simulated bridge. Usage: Rscript tools/demo.R FOLDER
library(condshm)
folder <- commandArgs(trailingOnly = TRUE)[1]
dir.create(folder, showWarnings = FALSE, recursive = TRUE)
set.seed(1)

baseline <- fit_baseline(. ~ temperature, subset(bridge, phase == "I"))
chart <- mewma_chart(baseline, arl0 = "30 days")
run <- monitor(chart, subset(bridge, phase == "II"))
print(summary(run))

files <- file.path(folder, c("chart.png", "report.html"))
ggplot2::ggsave(files[1], autoplot(run), width = 9, height = 5.5, dpi = 120)
units <- setNames(rep("\u00b5m/m", 6), names(chart$center))
shm_report(run, files[2], title = "Simulated bridge", units = units)
cat("\nWrote", files[1], "and", files[2], "\n")
