# The default path beside a fixed level, and with gaps.
source("bench/tools.R")
set.seed(1)

fit <- function(data, ...) seconds(mewma_chart(fit_baseline(. ~ temperature, data, ...)))
tables <- list(
  "6 sensors" = simulate_bridge(365, 0), "64 sensors" = simulate_bridge(365, 0, sensors = 64),
  "350,000 rows of 12" = minutes(3.5e5, sensors = 12)
)
invisible(fit(tables[[1]]))
for (name in names(tables)) {
  show_ratio(
    paste0("Fit and chart, ", name, ", over a fixed level without lags"), \() fit(tables[[name]]),
    \() fit(tables[[name]], follow = FALSE, lags = FALSE), rounds = 11
  )
}
wide <- gappy <- tables[[2]]
for (sensor in paste0("s", 1:64)) gappy[[sensor]][runif(nrow(wide)) < 0.02] <- NA
show_ratio("2% gaps in 64 sensors, over none", \() fit(gappy), \() fit(wide), rounds = 11)
