# Shared by the benchmarks, which are run from the repository's root by `make bench`.
library(condshm)
options(cli.progress_show_after = Inf)

# The library that holds the last release. This needs a checkout with its history.
release_library <- function(release = "f48190c") {
  library <- normalizePath(file.path("build", release), mustWork = FALSE)
  if (!dir.exists(file.path(library, "condshm"))) {
    dir.create(library, showWarnings = FALSE)
    archive <- tempfile(fileext = ".tar.gz")
    system2("git", c("archive", "--prefix=condshm/", "-o", archive, release))
    install.packages(archive, library, repos = NULL, type = "source", quiet = TRUE)
  }
  library
}

# The seconds that work(prepare()) takes, in a process of its own and after a first call.
seconds_apart <- function(work, prepare, ..., library = NULL) {
  callr::r(function(work, prepare, arguments, library) {
    library(condshm, lib.loc = library)
    set.seed(1)
    input <- do.call(prepare, arguments)
    work(input)
    system.time(work(input))[["elapsed"]]
  }, list(work, prepare, list(...), library))
}

seconds <- function(code) system.time(code)[["elapsed"]]

# Times `first` and `second` back to back, since a shared machine's speed wanders.
show_ratio <- function(label, first, second, rounds = 3) {
  times <- replicate(rounds, c(first(), second()))
  ratios <- times[1, ] / times[2, ]
  cat(sprintf(
    "%s: %.2f (%.2f to %.2f); %.2f s and %.2f s\n", label, median(ratios), min(ratios),
    max(ratios), median(times[1, ]), median(times[2, ])
  ))
}

minutes <- function(rows, ...) {
  days <- ceiling(rows / 1440)
  simulate_bridge(days, 0, step = "1 min", autocorrelation = 0.99, ...)[seq_len(rows), ]
}

# A file of eight channels, with "ISO" times, or "dotted" ones and decimal commas.
write_form <- function(rows, form) {
  set.seed(1)
  time <- as.POSIXct("2015-01-01", "UTC") + 60 * seq_len(rows)
  values <- as.data.frame(matrix(round(rnorm(8 * rows, 100, 30), 3), rows))
  if (form == "ISO") {
    data.table::fwrite(data.frame(time, values), file <- tempfile())
  } else {
    table <- data.frame(time = format(time, "%d.%m.%Y %H:%M:%S"), values)
    data.table::fwrite(table, file <- tempfile(), sep = ";", dec = ",")
  }
  file
}
