# The real series, forward in time. Usage: Rscript bench/study-real.R SHARED_FOLDER
source("bench/study-tools.R")
shared <- commandArgs(trailingOnly = TRUE)[1]
source(file.path(shared, "score.R"))
cases <- shared_cases(file.path(shared, "data"))
over_cases <- function(study, ...) parallel::mclapply(cases, study, ..., mc.cores = 2)

paper <- list(rotation = "eigen", bandwidth = 1.2, shrinkage = 0)
settings <- list(
  default = list(), "follow = FALSE" = list(follow = FALSE), partial = list(method = "partial"),
  paper = paper
)

# The status at 30 evenly spread times after each end of Phase I.
statuses <- function(case, arguments) {
  unlist(lapply(case$ends, function(end) {
    day <- as.numeric(difftime(case$data$time, as.POSIXct(end, tz = "UTC"), units = "days"))
    formula <- reformulate(case$confounders, ".")
    baseline <- rlang::exec(fit_baseline, formula, case$data[day < 0, ], !!!arguments)
    run <- withr::with_seed(1, mewma_chart(baseline, arl0 = paste(case$arl, "days"), reps = 1e4))
    new <- day >= 0 & day < case$days
    vapply(split(case$data[new, ], floor(day[new] / case$days * 30)), function(rows) {
      run <<- monitor(run, rows)
      glance(run)$status
    }, "")
  }))
}

for (name in names(settings)) {
  found <- over_cases(function(case) {
    arguments <- settings[[name]]
    if (name == "paper") {
      arguments$bandwidth <- rep(1.2, length(case$confounders))
      # score.R calibrates with whatever goes by this name.
      assign("mewma_chart", envir = globalenv(), function(...) {
        condshm::mewma_chart(..., calibration = "in_sample", block = "1 day")
      })
    }
    status <- quietly(statuses(case, arguments))
    score <- rlang::exec(score_cases, list(case), !!!arguments)[1, ]
    unlist(c(score, alarm = mean(status == "alarm"), degraded = mean(status == "degraded")))
  })
  table <- do.call(rbind, found)
  table <- rbind(table, all = colMeans(table))
  show_table(name, list(data.frame(
    above = round(100 * table[, "above"], 1),
    episodes = round(table[, "episodes"] / table[, "promised"], 2),
    told = round(table[, "told"], 2),
    alarm = round(100 * table[, "alarm"]), degraded = round(100 * table[, "degraded"], 1)
  )))
}
