# Time and peak memory on large data, each case in a fresh process. Run by `make bench`, on Linux.
source("bench/tools.R")
set.seed(1)

# Loads `data` in a new R process and runs `work`. The peak is the whole process's, input included.
measure <- function(label, data, work) {
  file <- tempfile()
  on.exit(unlink(file))
  saveRDS(data, file, compress = FALSE)
  result <- callr::r(function(file, work) {
    library(condshm)
    data <- readRDS(file)
    seconds <- system.time(extra <- work(data))[["elapsed"]]
    peak <- grep("^VmHWM", readLines("/proc/self/status"), value = TRUE)
    list(seconds = seconds, peak = as.numeric(gsub("\\D", "", peak)) / 1024, extra = extra)
  }, list(file, work))
  input <- as.numeric(object.size(data)) / 2^20
  cat(sprintf(
    "%-52s %7.1f s %6.0f MB peak %5.0f MB input %s\n", label, result$seconds, result$peak, input,
    if (is.character(result$extra)) result$extra else ""
  ))
  invisible(c(seconds = result$seconds, memory = result$peak / input))
}

whole_job <- function(data) monitor(mewma_chart(fit_baseline(. ~ temperature, data)), data)

small <- measure(
  "0.5 million rows x 12: fit, chart, monitor", minutes(5e5, sensors = 12), whole_job
)
large_data <- minutes(5e6, sensors = 12)
large <- measure("5 million rows x 12: fit, chart, monitor", large_data, whole_job)
cat(sprintf(
  "Ten times the rows: %.1f times the time, and a peak of %.1f times the input\n\n",
  large[["seconds"]] / small[["seconds"]], large[["memory"]]
))

measure("5 million rows x 12: the same with a fixed level", large_data, function(data) {
  monitor(mewma_chart(fit_baseline(. ~ temperature, data, follow = FALSE)), data)
})
rm(large_data)

wide_data <- simulate_bridge(365, sensors = 64)
measure("64 sensors, a year of hours: job, alarms, 3 bands", wide_data, function(data) {
  phase1 <- data[data$phase == "I", ]
  alarms(monitor(mewma_chart(fit_baseline(. ~ temperature, phase1)), data[data$phase == "II", ]))
  pairs <- list(c("s1", "s2"), c("s30", "s31"), c("s1", "s64"))
  cond_bands(cond_cov(. ~ temperature, phase1), pairs = pairs)
})

for (rows in c(5e4, 5e5)) {
  data <- minutes(rows, humidity_effect = 1)
  data$wind <- 5 + sin(seq_len(rows) / 700) + rnorm(rows, sd = 0.3)
  measure(sprintf("Three confounders, %d rows: whole job", rows), data, function(data) {
    monitor(mewma_chart(fit_baseline(. ~ temperature + humidity + wind, data)), data)
  })
}

measure("Bands at the paper's size", subset(bridge, phase == "I"), function(data) {
  cond_bands(cond_cov(. ~ temperature, data, bandwidth = 1.2, shrinkage = 0), block = "1 day")
})
