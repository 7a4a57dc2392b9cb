# What wider terms and the covariance's chart do on the real series, by backtest().
# Usage: Rscript bench/study-real-terms.R SHARED_FOLDER
source("bench/study-tools.R")
shared <- commandArgs(trailingOnly = TRUE)[1]
source(file.path(shared, "score.R"))
cases <- shared_cases(file.path(shared, "data"))

rows <- parallel::mclapply(names(cases), mc.cores = 2, mc.preschedule = FALSE, function(name) {
  case <- cases[[name]]
  tested <- function(terms, ...) {
    set.seed(1)
    found <- quietly(backtest(
      reformulate(terms, "."), case$data, case$ends, paste(case$days, "days"),
      arl0 = paste(case$arl, "days"), reps = 1000, ...
    ))
    sprintf(
      "%.1f; %.0f%%; %.2f", sum(found$episodes) / sum(found$promised), 100 * mean(found$above),
      mean(found$shift)
    )
  }
  plain <- case$confounders
  season <- if (case$arl > 30) "season('year')" else "season('day')"
  c(
    series = name, plain = tested(plain), season = tested(c(plain, season)),
    product = tested(paste(c(plain, season)[1:2], collapse = " * ")),
    covariance = tested(plain, watch = "covariance")
  )
})
show_table("Episodes over the promise; rows above the limit; detectable step", rows)
