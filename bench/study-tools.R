# Shared by the studies, which are run from the repository's root by `make studies`.
library(condshm)
options(cli.progress_show_after = Inf)
source("tests/testthat/helper-studies.R")

# A row for each seed. STUDY_FIRST_SEED moves the seeds, so that tuning never sees the reported
# ones.
over_seeds <- function(count, study, ...) {
  seeds <- as.integer(Sys.getenv("STUDY_FIRST_SEED", "201")) + seq_len(count) - 1
  rows <- parallel::mclapply(seeds, study, ..., mc.cores = getOption("mc.cores", 2))
  failed <- Filter(\(row) inherits(row, "try-error"), rows)
  if (length(failed) > 0) stop(failed[[1]])
  do.call(rbind, rows)
}

# "mean (standard error)" for each column.
mean_and_error <- function(values, digits = 2, scale = 1) {
  apply(scale * as.matrix(values), 2, function(column) {
    column <- column[!is.na(column)]
    sprintf("%.*f (%.*f)", digits, mean(column), digits, sd(column) / sqrt(length(column)))
  })
}

percent <- function(values, digits = 1) mean_and_error(values, digits, 100)

show_table <- function(title, rows) {
  cat("\n", title, "\n\n", sep = "")
  writeLines(knitr::kable(do.call(rbind, rows), format = "pipe"))
}
