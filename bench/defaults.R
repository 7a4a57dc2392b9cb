# The default path beside a fixed level, beside the last release, and with gaps.
source("bench/tools.R")
release <- release_library()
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
    \() fit(tables[[name]], follow = FALSE, lags = FALSE), rounds = 5
  )
}
wide <- gappy <- tables[[2]]
for (sensor in paste0("s", 1:64)) gappy[[sensor]][runif(nrow(wide)) < 0.02] <- NA
show_ratio("2% gaps in 64 sensors, over none", \() fit(gappy), \() fit(wide), rounds = 5)

beside_release <- function(label, work, prepare, ...) {
  arguments <- list(work, prepare, ...)
  timed <- \(library) do.call(seconds_apart, c(arguments, list(library = library)))
  show_ratio(paste0(label, ", over the release"), \() timed(NULL), \() timed(release))
}
beside_release(
  "Fit and chart, 64 sensors", \(data) mewma_chart(fit_baseline(. ~ temperature, data)), identity,
  wide
)
beside_release(
  "monitor() and the status, a million rows of 12",
  \(input) summary(monitor(input$chart, input$new))$status,
  function(data) {
    baseline <- fit_baseline(. ~ temperature, data[1:3.5e5, ], follow = TRUE)
    list(chart = mewma_chart(baseline, arl0 = "30 days"), new = data[-(1:3.5e5), ])
  },
  minutes(1.35e6, sensors = 12)
)
beside_release("The report", \(run) shm_report(run, tempfile(fileext = ".html")), function() {
  chart <- mewma_chart(fit_baseline(. ~ temperature, subset(bridge, phase == "I")))
  monitor(chart, subset(bridge, phase == "II"))
})
