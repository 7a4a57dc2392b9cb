# Simulated structures whose levels wander, and what a followed level makes of them.
source("bench/study-tools.R")

show_table("Levels that walk two residual standard deviations a year, % of 100 runs", list(
  percent(over_seeds(100, study_wander), 0)
))

follows <- function(seed, autocorrelation) {
  data <- study_data(seed, phase1_days = 365, phase2_days = 0, autocorrelation = autocorrelation)
  baseline <- fit_baseline(. ~ temperature, data)
  c(followed = !isFALSE(baseline$follow), screened = !is.null(baseline$stretches))
}
show_table("Where nothing wanders, % of 50 runs", lapply(c(0.5, 0.8, 0.95), function(value) {
  c(autocorrelation = value, percent(over_seeds(50, follows, value), 0))
}))
