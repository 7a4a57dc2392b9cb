# What one new file costs the scheduled job in its first month, and after six years.
library(condshm)
set.seed(1)
data <- simulate_bridge(365, 2190 - 365 + 4, load_effect = 0, start = "2018-01-01")[1:8]
dir.create(folder <- tempfile())
days <- split(data, format(data$time, "%F"))
files <- file.path(folder, paste0(names(days), ".csv"))
invisible(Map(data.table::fwrite, days, files))

script <- system.file("scripts", "monitor.R", package = "condshm")
job <- function(count, out) {
  flags <- c("--confounders", "temperature", "--phase1-end", "2019-01-01", "--out", out)
  system.time(callr::rscript(
    script, c(flags, files[seq_len(count)]),
    show = FALSE, fail_on_status = FALSE
  ))[["elapsed"]]
}
outs <- c(tempfile(), tempfile())
counts <- c(365 + 15, 2190)
cat("First runs:", round(mapply(job, counts, outs), 1), "s\n")
times <- sapply(1:3, \(more) mapply(job, counts + more, outs))
cat(sprintf(
  "One new file: %.1f s in the first month, %.1f s with 2,190 files; ratio %.2f\n",
  median(times[1, ]), median(times[2, ]), median(times[2, ] / times[1, ])
))
