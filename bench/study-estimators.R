# The estimators' accuracy, the bands' coverage and the three methods' detection.
source("bench/study-tools.R")

show_table("Root mean square error of the mean, 24 seeds", lapply(c(0, 0.8), function(rho) {
  errors <- over_seeds(24, study_spline, rho)
  c(autocorrelation = rho, mean_and_error(cbind(errors, ratio = errors[, 1] / errors[, 2]), 3))
}))

show_table("Coverage of the true correlation by 95% bands, %, 100 seeds", list(
  c(tuning = "cross-validated", percent(over_seeds(100, study_bands))),
  c(tuning = "paper", percent(over_seeds(100, study_bands, bandwidth = 1.2, shrinkage = 0)))
))

show_table("Rejections at the 5% level, %", list(
  c(covariance = "constant, 400 seeds", percent(over_seeds(400, study_test, 0))),
  c(covariance = "varying, 50 seeds", percent(over_seeds(50, study_test, 1)))
))

gains <- over_seeds(24, study_bandwidth)
lost <- 1 - gains[, "chosen"] / gains[, "best"]
show_table("Likelihood gain lost by the chosen bandwidth, %, 24 seeds", list(
  c(percent(cbind(mean = lost)), worst = round(100 * max(lost), 1))
))

show_table("Detection at equal false-alarm rates, %, 56 seeds", lapply(1:0, function(effect) {
  found <- over_seeds(56, study_methods, effect)
  gain <- found[, "transport"] - found[, "partial"]
  c(covariance_effect = effect, percent(cbind(found, transport_minus_partial = gain)))
}))
