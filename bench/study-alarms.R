# False alarms on new data, thin cover, diagnosis and the detectable shift.
source("bench/study-tools.R")
autocorrelations <- c(0.5, 0.8, 0.95)

noise <- expand.grid(rho = autocorrelations, df = c(Inf, 5))
show_table("Episodes as a multiple of the promise, 48 seeds", Map(function(rho, df) {
  ratios <- over_seeds(48, study_false_alarms, rho, df)
  holds <- cbind(confidence_holds = ratios[, "confident"] <= 1)
  c(autocorrelation = rho, df = df, mean_and_error(ratios), percent(holds, 0))
}, noise$rho, noise$df))

starts <- c("2023-09-01", "2023-10-01", "2023-03-01", "2023-07-02")
shares <- lapply(starts, \(start) over_seeds(32, study_thin_cover, start))
show_table("Hours above the limit after eight months of Phase I, %, 32 seeds", unlist(
  Map(function(start, values) {
    lapply(c("default", "plain", "paper"), function(model) {
      c(start = start, model = model, percent(values[, startsWith(colnames(values), model)]))
    })
  }, starts, shares, USE.NAMES = FALSE),
  recursive = FALSE
))

show_table("Steps explained, and detectable shifts found, %, 24 seeds", lapply(
  autocorrelations,
  function(rho) {
    results <- cbind(over_seeds(24, study_diagnosis, rho), over_seeds(24, study_detectable, rho))
    c(autocorrelation = rho, percent(results))
  }
))
