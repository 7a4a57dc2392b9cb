# Saves a whole job folder with an open alarm, from the installed condshm. Run it once for each
# released format, with that release installed.
library(condshm)
format <- condshm:::current_format
target <- file.path(getwd(), sprintf("tests/testthat/fixtures/format-%d/folder.rds", format))
stopifnot(!file.exists(target))

set.seed(1)
data <- simulate_bridge(30, 24, sensors = 3, autocorrelation = 0.3, load_effect = 0)[1:5]
data[-1] <- round(data[-1], 2)
day <- (seq_len(nrow(data)) - 721) / 24
data$s2 <- data$s2 + 40 * (day >= 12)

site <- tempfile()
dir.create(file.path(site, "logs"), recursive = TRUE)
setwd(site)
flags <- c("--confounders", "temperature", "--phase1-end", "2023-08-01", "--arl0", "10 days")
if (format >= 2) {
  writeLines(c("time,type,sensors,end,note", "2023-08-04,ignore,s3,2023-08-05,Cable"), "events.csv")
  flags <- c(flags, "--events", "events.csv")
}
if (format >= 3) {
  writeLines(c("sensor,on,level,upper", "s2,change,red,25"), "triggers.csv")
  flags <- c(flags, "--triggers", "triggers.csv", "--notify", "cat >> mail.txt")
}
job <- function(name, rows) {
  rows <- transform(data[rows, ], time = format(time, "%F %T"))
  write.csv(rows, file.path("logs", name), row.names = FALSE)
  condshm:::run_job(c(flags, "--out", "out", list.files("logs", full.names = TRUE)))
}
job("first.csv", day < 6)
job("second.csv", day >= 6 & day < 10)
# An archived file's rows are then in the job's folder alone.
if (format >= 2) unlink("logs/first.csv")
exit <- job("third.csv", day >= 10 & day < 18)
stopifnot(exit == 2)

run <- readRDS("out/state.rds")$run
paths <- setdiff(list.files(all.files = TRUE, recursive = TRUE), "out/report.html")
saveRDS(compress = "xz", file = target, list(
  files = lapply(setNames(nm = paths), \(path) readBin(path, "raw", file.size(path))),
  flags = flags, later = data[day >= 18, ], rows = as.data.frame(run),
  changes = if (format >= 3) changes(run)
))
