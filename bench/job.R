# What one new file costs the scheduled job in its first month, and after ten years.
source("bench/tools.R")
set.seed(1)
data <- simulate_bridge(365, 3654, load_effect = 0, start = "2010-01-01")[1:8]
dir.create(folder <- tempfile())
days <- split(data, format(data$time, "%F"))
files <- file.path(folder, paste0(names(days), ".csv"))
invisible(Map(data.table::fwrite, days, files))

script <- system.file("scripts", "monitor.R", package = "condshm")
job <- function(count, out) {
  flags <- c("--confounders", "temperature", "--phase1-end", "2011-01-01", "--out", out)
  system.time(callr::rscript(
    script, c(flags, files[seq_len(count)]),
    show = FALSE, fail_on_status = FALSE
  ))[["elapsed"]]
}
outs <- c(tempfile(), tempfile())
counts <- c(365 + 15, 365 + 3650)
cat("First runs:", round(mapply(job, counts, outs), 1), "s\n")
plain <- seconds(lapply(files[seq_len(counts[2])], data.table::fread)) +
  seconds(mewma_chart(fit_baseline(. ~ temperature, data[1:8760, ])))
cat("fread() on the second one's files, and the fit:", round(plain, 1), "s\n")
stored <- file.size(file.path(outs[2], "job.sqlite"))
cat("Its database over the raw numbers:", round(stored / (8 * 8 * 24 * counts[2]), 2), "\n")
times <- sapply(1:3, \(more) mapply(job, counts + more, outs))
cat(sprintf(
  "One new file: %.1f s in the first month, %.1f s after ten years; ratio %.2f\n",
  median(times[1, ]), median(times[2, ]), median(times[2, ] / times[1, ])
))
