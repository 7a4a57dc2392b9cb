# Saves a whole job folder with an open alarm, from the installed condshm. Run it once for each
# released format, with that release installed. With the argument "stepped", the logger writes every
# 20 minutes and the job averages to hours.
library(condshm)
format <- condshm:::current_format
kind <- match.arg(c(commandArgs(TRUE), "folder")[1], c("folder", "stepped"))
target <- file.path(getwd(), sprintf("tests/testthat/fixtures/format-%d/%s.rds", format, kind))
stopifnot(!file.exists(target))

set.seed(1)
data <- simulate_bridge(30, 24, sensors = 3, autocorrelation = 0.3, load_effect = 0)[1:5]
data[-1] <- round(data[-1], 2)
day <- (seq_len(nrow(data)) - 721) / 24
data$s2 <- data$s2 + 40 * (day >= 12)
if (kind == "stepped") {
  data <- data[rep(seq_along(day), each = 3), ]
  data$time <- data$time + c(0, 1200, 2400)
  data$s3 <- data$s3 + c(-0.5, 0, 0.5)
  # Files then end within an hour.
  day <- (seq_len(nrow(data)) - 2162) / 72
}

site <- tempfile()
dir.create(file.path(site, "logs"), recursive = TRUE)
setwd(site)
flags <- c("--confounders", "temperature", "--phase1-end", "2023-08-01", "--arl0", "10 days")
if (kind == "stepped") flags <- c(flags, "--every", "1 hour")
if (format >= 2) {
  writeLines(c("time,type,sensors,end,note", "2023-08-04,ignore,s3,2023-08-05,Cable"), "events.csv")
  flags <- c(flags, "--events", "events.csv")
}
if (format >= 3) {
  triggers <- c("sensor,on,level,upper", "s2,change,red,25")
  # The highest reading of Phase II passes this level, and the mean of its hour does not.
  peak <- max(data$s3[day >= 0 & day < 18]) - 0.1
  if (kind == "stepped") triggers <- c(triggers, paste0("s3,reading,amber,", peak))
  writeLines(triggers, "triggers.csv")
  flags <- c(flags, "--triggers", "triggers.csv", "--notify", "cat >> mail.txt")
}
job <- function(name, rows, ...) {
  rows <- transform(data[rows, ], time = format(time, "%F %T"))
  write.csv(rows, file.path("logs", name), row.names = FALSE)
  condshm:::run_job(c(flags, ..., "--out", "out", list.files("logs", full.names = TRUE)))
}
job("first.csv", day < 6)
job("second.csv", day >= 6 & day < 10)
# An archived file's rows are then in the job's folder alone.
if (format >= 2) unlink("logs/first.csv")
if (kind == "stepped" && format >= 4) {
  job("second.csv", day >= 6 & day < 8 | day >= 9 & day < 10, "--withdraw", "2023-08-08/2023-08-11")
}
exit <- job("third.csv", day >= 10 & day < 18)
stopifnot(exit == 2)

run <- readRDS("out/state.rds")$run
paths <- setdiff(list.files(all.files = TRUE, recursive = TRUE), "out/report.html")
saveRDS(compress = "xz", file = target, list(
  files = lapply(setNames(nm = paths), \(path) readBin(path, "raw", file.size(path))),
  flags = flags, later = data[day >= 18, ], rows = as.data.frame(run),
  changes = if (format >= 3) changes(run)
))
