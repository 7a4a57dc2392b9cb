# False alarms on new data, diagnosis and the detectable shift.
source("bench/study-tools.R")
autocorrelations <- c(0.5, 0.8, 0.95)

noise <- expand.grid(rho = autocorrelations, df = c(Inf, 5))
show_table("Episodes as a multiple of the promise, 16 seeds", Map(function(rho, df) {
  ratios <- over_seeds(16, study_false_alarms, rho, df, years = 4, reps = 1e4)
  holds <- cbind(confidence_holds = ratios[, "confident"] <= 1)
  c(autocorrelation = rho, df = df, mean_and_error(ratios), percent(holds, 0))
}, noise$rho, noise$df))

show_table("Steps explained, and detectable shifts found, %, 12 seeds", lapply(
  autocorrelations,
  function(rho) {
    results <- cbind(
      over_seeds(12, study_diagnosis, rho, reps = 1e4),
      over_seeds(12, study_detectable, rho, weeks = 52, reps = 1e4)
    )
    c(autocorrelation = rho, percent(results))
  }
))
