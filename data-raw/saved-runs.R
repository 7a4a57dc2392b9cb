# Saves runs that use all of a monitoring plan, with their results, from the installed condshm.
# It was run once, with f48190c installed, and the fixture must never be written again.
library(condshm)
stopifnot(condshm:::current_format == 4)
set.seed(1)
data <- simulate_bridge(40, 110, sensors = 4, autocorrelation = 0.3, load_effect = 0)[1:6]
data[-1] <- round(data[-1], 2)
day <- (seq_len(nrow(data)) - 961) / 24
at <- \(days) data$time[match(days, day)]
data$s1 <- data$s1 + 30 * (day >= 5 & day < 12) + 0.6 * pmax(0, day - 50)
data$s2 <- data$s2 - 25 * (day >= 20) + 200 * (day >= 40) - 30 * (day >= 75)
data$s3 <- data$s3 + round(rnorm(nrow(data), sd = 8), 2) * (day >= 68)
data$s3[day >= 14 & day < 16] <- 1
data$s4[day < 0] <- NA
old <- data[day < 0, 1:5]
new <- data[day >= 0 & day < 90, ]

plan <- data.frame(
  sensor = c("s1", "s2", "s2", "s1", "s3"), on = c("total", "change", "reading", "rate", "change"),
  level = c("amber", "red", "amber", "amber", "tolerance"), lower = c(NA, -15, NA, NA, -5),
  upper = c(15, NA, max(old$s2) + 50, 20, 5)
)
with_events <- function(run) {
  run <- log_event(run, at(2), "ignore", "s3", at(3), "Cable")
  run <- log_event(run, at(30), "accept", "s2")
  run <- log_event(run, at(40), "rezero", "s2")
  log_event(log_event(run, at(85), "acknowledge", "s2"), at(95), "note", note = "Inspection")
}
lived <- function(..., learn = NULL) {
  chart <- mewma_chart(fit_baseline(. ~ temperature, old, ...), arl0 = "10 days", reps = 300)
  with_events(monitor(add_triggers(chart, plan), new, learn = learn))
}
runs <- list(
  default = lived(), learning = lived(learn = "30 days"), paper = lived(preset = "paper"),
  paper_learning = lived(preset = "paper", learn = "30 days"),
  shrunk = lived(shrinkage = 2, rate = c(s1 = 3))
)
runs$expecting <- log_event(runs$default, at(80), "expect", "s1")
ahead <- transform(new[1:3, ], time = time + 86400 * 400)
runs$held <- monitor(runs$default, ahead, now = max(new$time))

later <- data[day >= 90, ]
results <- function(run) {
  list(
    rows = as.data.frame(run), changes = changes(run), events = events(run), alarms = alarms(run),
    health = health(run), fitted = fitted(run)[seq(1, 2160, by = 20), ],
    continued = tail(as.data.frame(monitor(run, later))$statistic, nrow(later))
  )
}
saveRDS(
  list(runs = runs, expected = lapply(runs, results), data = data, later = later),
  "tests/testthat/fixtures/format-4/runs.rds", compress = "xz"
)
print(lapply(runs, \(run) changes(run)[c("id", "kind", "level", "size", "outcome")]))
