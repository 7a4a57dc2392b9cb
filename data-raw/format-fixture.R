# Writes the fixture for the current format of saved objects. Run it once for each new format: an
# existing fixture stands for what users have saved, and must never be written again.
library(condshm)
file <- sprintf("tests/testthat/fixtures/format-%d.rds", condshm:::current_format)
stopifnot(!file.exists(file))

set.seed(1)
data <- simulate_bridge(30, 10, sensors = 2, lag = "1 day", autocorrelation = 0.3, load_effect = 8)
data$s1[c(10, 800)] <- NA
rows <- data[data$phase == "II", ]
baseline <- fit_baseline(. ~ temperature + thermal_lag(temperature), data[data$phase == "I", ])
chart <- mewma_chart(baseline, arl0 = "10 days")
whole <- monitor(chart, rows)
expected <- list(
  reconstructed = reconstruct(baseline, rows), run = as.data.frame(whole), alarms = alarms(whole),
  shifts = detectable_shift(chart)$shift
)
saved <- list(
  baseline = baseline, chart = chart, run = monitor(chart, rows[1:100, ]), rows = rows,
  expected = expected
)
saveRDS(saved, file, compress = "xz")
