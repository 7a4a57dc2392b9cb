# Factors, seasons and products; many thermometers; and the chart for the covariance. All simulated.
source("bench/study-tools.R")

show_table("Share of each effect left in new residuals, and the mean's error", list(
  mean_and_error(over_seeds(12, study_terms), 3)
))
thermometers <- over_seeds(8, study_thermometers)
show_table("Six noisy thermometers", list(
  c(mean_and_error(thermometers), worst_ratio = round(max(thermometers[, 1]), 2))
))
cases <- expand.grid(autocorrelation = 0.8, df = c(Inf, 5), watch = "covariance")
cases <- rbind(cases, data.frame(autocorrelation = 0.8, df = Inf, watch = "both"))
show_table("The chart for the covariance", Map(function(autocorrelation, df, watch) {
  found <- over_seeds(8, study_covariance, autocorrelation, df, watch)
  c(autocorrelation = autocorrelation, df = df, watch = watch, mean_and_error(found))
}, cases$autocorrelation, cases$df, as.character(cases$watch)))
show_table("A correlation that falls from 0.8 to 0.4", lapply(c(0.5, 0.8), function(value) {
  c(autocorrelation = value, mean_and_error(over_seeds(20, study_correlation, value)))
}))
