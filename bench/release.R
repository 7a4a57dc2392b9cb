# The defaults beside the last release, each in a process of its own.
source("bench/tools.R")
release <- release_library()
set.seed(1)

beside_release <- function(label, work, prepare, ...) {
  arguments <- list(work, prepare, ...)
  timed <- \(library) do.call(seconds_apart, c(arguments, list(library = library)))
  show_ratio(paste0(label, ", over the release"), \() timed(NULL), \() timed(release))
}
beside_release(
  "Fit and chart, 64 sensors", \(data) mewma_chart(fit_baseline(. ~ temperature, data)), identity,
  simulate_bridge(365, 0, sensors = 64)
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
beside_release(
  "Fit, chart, monitor() and the status, a year and ten of 12 hourly sensors",
  function(data) {
    chart <- mewma_chart(fit_baseline(. ~ temperature, data[1:8760, ]))
    summary(monitor(chart, data[-(1:8760), ]))$status
  },
  identity, simulate_bridge(365, 3650, sensors = 12, load_effect = 0, start = "2010-01-01")
)
beside_release("The report", \(run) shm_report(run, tempfile(fileext = ".html")), function() {
  chart <- mewma_chart(fit_baseline(. ~ temperature, subset(bridge, phase == "I")))
  monitor(chart, subset(bridge, phase == "II"))
})

# The paper's settings, under which both releases do the same work.
phase1 <- subset(bridge, phase == "I")
beside_release(
  "Bands", \(fit) for (i in 1:2) cond_bands(fit, block = "1 day"),
  \(data) cond_cov(. ~ temperature, data, bandwidth = 1.2, shrinkage = 0), phase1
)
beside_release(
  "The paper's chart without the test for changes",
  function(fit) {
    untested <- if (packageVersion("condshm") >= "0.5.0") Inf
    for (i in 1:10) mewma_chart(fit, arl0 = 1000, change_arl0 = untested)
  },
  \(data) fit_baseline(. ~ temperature, data, preset = "paper"), phase1
)
