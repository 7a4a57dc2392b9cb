# Saves an object of every class and a job state, with their results, from the installed condshm.
# Run it once for each released format, with that release installed: a fixture stands for what users
# have saved, and must never be written again.
library(condshm)
source("tests/testthat/helper-saved.R")
folder <- sprintf("tests/testthat/fixtures/format-%d", condshm:::current_format)
stopifnot(dir.create(folder))

set.seed(1)
data <- simulate_bridge(
  30, 8, sensors = 3, lag = "1 day", autocorrelation = 0.3, load_effect = 8, humidity_effect = 0.3
)
attr(data, "truth") <- NULL
data[2:6] <- round(data[2:6], 3)
data$s1[c(10, 300:310, 800)] <- NA
old <- data[data$phase == "I", ]
rows <- data[data$phase == "II", ]
plain <- cbind(s1, s2, s3) ~ temperature
lagged <- cbind(s1, s2, s3) ~ temperature + mean_only(humidity) + thermal_lag(temperature)

covariance <- cond_cov(plain, old, pairwise = TRUE)
chart <- mewma_chart(fit_baseline(lagged, old), arl0 = "5 days")
run <- monitor(monitor(chart, rows[1:60, ]), rows[61:120, ], reset = TRUE)
features <- mewma_chart(old[c("s2", "s3")], calibration = "gaussian")
objects <- list(
  smoother = smooth_local(2, 3), mean = cond_mean(lagged, old), pairwise = covariance,
  two_confounders = cond_cov(cbind(s2, s3) ~ temperature + humidity, old, bandwidth = c(9, 40)),
  pca = cond_pca(covariance), bands = cond_bands(covariance, c(20, 22, 24), reps = 200),
  transport = chart$baseline,
  eigen = fit_baseline(plain, old, rotation = "eigen", bandwidth = 2, shrinkage = 0),
  partial = fit_baseline(plain, data.table::as.data.table(old), method = "partial"),
  unsupervised = fit_baseline(plain, old, method = "unsupervised"),
  chart = chart, features = features, run = run, empty_run = monitor(chart, rows[0, ]),
  untimed_run = monitor(features, rows[1:20, ]), summary = summary(run),
  shifts = detectable_shift(chart, 48),
  comparison = compare_methods(
    plain, data, data$phase == "I", data$load != "none", 0.2, calibration = "gaussian"
  ),
  fleet = monitor_fleet(plain, list(north = data[1:800, ]), "2023-08-01", arl0 = 100, reps = 500)
)

followed <- mewma_chart(fit_baseline(plain, old, follow = "2 days"), arl0 = "5 days", reps = 2000)
both <- update(followed, watch = "both", reps = 200)
with_events <- function(chart) {
  run <- log_event(monitor(chart, rows[1:130, ]), rows$time[20], "rezero", "s1")
  run <- log_event(run, rows$time[40], "ignore", "s3", rows$time[50])
  log_event(log_event(run, rows$time[125], "accept"), rows$time[160], "rezero", "s2")
}
objects <- c(objects, list(
  followed = followed$baseline, followed_chart = followed, both = both,
  followed_run = with_events(followed), both_run = with_events(both),
  fixed_run = with_events(update(followed, follow = FALSE)),
  drift = drift(monitor(followed, rows)), backtest = backtest(plain, old, arl0 = 50, reps = 200)
))

# A longer life, with a change that came back, an open step and creep, a trigger and a refit.
life <- simulate_bridge(40, 70, sensors = 3, autocorrelation = 0.3, load_effect = 0)[1:5]
life[2:5] <- round(life[2:5], 2)
day <- (seq_len(nrow(life)) - 961) / 24
life$s1 <- life$s1 + 30 * (day >= 5 & day < 12) + 0.5 * pmax(0, day - 20)
life$s2 <- life$s2 - 25 * (day >= 35)
lived <- mewma_chart(fit_baseline(plain, life[day < 0, ]), arl0 = "10 days", reps = 300)
lived <- add_triggers(lived, data.frame(sensor = "s2", on = "change", level = "amber", lower = -15))
lived <- monitor(lived, life[day >= 0 & day < 50, ], learn = "30 days")

saved <- list(
  life = list(
    data = life, run = lived, rows = as.data.frame(lived), changes = changes(lived),
    alarms = alarms(lived), drift = as.data.frame(drift(lived))
  ),
  data = data, objects = objects, expected = suppressWarnings(lapply(objects, saved_results, rows))
)

# The job runs on the first rows, and its state is kept. Then it runs on all, for its results.
out <- tempfile()
file <- tempfile(fileext = ".csv")
saved$job <- list(flags = c(
  "--confounders", "temperature", "--sensors", "s1,s2,s3", "--lag", "temperature", "--phase1-end",
  "2023-08-01", "--arl0", "5 days"
))
job <- function(rows) {
  write.csv(transform(data[rows, 1:6], time = format(time, "%F %T")), file, row.names = FALSE)
  condshm:::run_job(c(saved$job$flags, "--out", out, file))
}
job(1:790)
saved$job$state <- readRDS(file.path(out, "state.rds"))
saved$job$exit <- job(770:912)
saved$job$run <- as.data.frame(readRDS(file.path(out, "state.rds"))$run)
saved$job$episodes <- read.csv(file.path(out, "episodes.csv"))
saveRDS(saved, file.path(folder, "objects.rds"), compress = "xz")
