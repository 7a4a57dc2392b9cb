# The default fit and chart for a year of hours from many sensors: against the first release, and
# with gaps against without. Run by `make bench`, in a checkout with its history.
library(condshm)
release <- "fb46f1e"
library <- normalizePath(file.path("build", release), mustWork = FALSE)
if (!dir.exists(file.path(library, "condshm"))) {
  dir.create(library, showWarnings = FALSE)
  archive <- tempfile(fileext = ".tar.gz")
  system2("git", c("archive", "--prefix=condshm/", "-o", archive, release))
  install.packages(archive, library, repos = NULL, type = "source", quiet = TRUE)
}

# Each in a process of its own, after a small fit that loads what it needs.
timed <- function(data, library = NULL) {
  callr::r(function(data, library) {
    library(condshm, lib.loc = library)
    job <- \(rows) mewma_chart(fit_baseline(. ~ temperature, rows))
    job(data[1:3000, 1:4])
    set.seed(1)
    seconds <- system.time(chart <- job(data))[["elapsed"]]
    c(seconds = seconds, bandwidth = chart$baseline$bandwidth, limit = chart$limit)
  }, list(data, library))
}
report <- function(work, rounds, first, second) {
  found <- replicate(rounds, c(first(), second()))
  ratios <- found[1, ] / found[4, ]
  cat(sprintf(
    "%s: %.1f (%.1f to %.1f); %.2f s and %.2f s; bandwidths %.1f and %.1f; limits %.0f and %.0f\n",
    work, median(ratios), min(ratios), max(ratios), median(found[1, ]), median(found[4, ]),
    found[2, 1], found[5, 1], found[3, 1], found[6, 1]
  ))
}

set.seed(1)
data <- simulate_bridge(365, 0, sensors = 64)
gappy <- data
for (sensor in paste0("s", 1:64)) gappy[[sensor]][runif(nrow(data)) < 0.02] <- NA
wide <- simulate_bridge(365, 0, sensors = 128)
report("64 sensors, the release over now", 3, \() timed(data, library), \() timed(data))
report("64 sensors, gaps over none", 5, \() timed(gappy), \() timed(data))
report("128 sensors, the release over now", 1, \() timed(wide, library), \() timed(wide))
