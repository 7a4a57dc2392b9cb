# Reads damaged files. Each must give a table or a classed error, and soon.
# Usage: Rscript bench/read-mutations.R [FILES]
library(condshm)
`%||%` <- rlang::`%||%`
source("tests/testthat/helper-data.R")
source("tests/testthat/helper-files.R")
count <- as.integer(c(commandArgs(trailingOnly = TRUE), 1e5)[1])
cases <- list.files("tests/testthat/fixtures/reader-cases", full.names = TRUE)
originals <- lapply(
  c(cases, vapply(1:60, \(seed) random_file(seed)$path, "")), readBin, "raw", 4000
)
pieces <- c(
  lapply(
    c(",", ";", "\t", "\"", "\n", "\r", " ", ".", ":", "-", "#", "e", "9", "0", "1e999"), charToRaw
  ),
  list(as.raw(0), as.raw(0xff), as.raw(c(0xc3, 0x28)))
)

mutate <- function(bytes) {
  at <- sample(length(bytes) + 1, 1) - 1
  later <- bytes[seq_along(bytes) > at]
  c(head(bytes, at), switch(sample(5, 1),
    c(sample(pieces, 1)[[1]], later), c(as.raw(sample(0:255, 1)), later[-1]),
    later[-seq_len(sample(40, 1))], c(head(later, sample(60, 1)), later), if (runif(1) < 0.7) later
  ))
}

try_one <- function(seed) {
  set.seed(seed)
  bytes <- sample(originals, 1)[[1]]
  for (i in seq_len(sample(4, 1))) bytes <- mutate(bytes)
  writeBin(bytes, file <- tempfile())
  on.exit(unlink(file))
  started <- Sys.time()
  outcome <- tryCatch(
    {
      data <- suppressWarnings(suppressMessages(read_sensors(file)), classes = "condshm_warning")
      if (nrow(data) > 0 && !anyNA(data$time)) "table" else "no rows or no times"
    },
    condshm_error = \(problem) "refused", error = conditionMessage, warning = conditionMessage
  )
  if (difftime(Sys.time(), started, units = "secs") > 5) "slow" else outcome
}
try_all <- \(seeds) unlist(parallel::mclapply(seeds, try_one, mc.cores = getOption("mc.cores", 2)))
# Wording a message takes five times as long as reading, so only the first twentieth get theirs.
outcomes <- try_all(seq_len(count / 20))
assignInNamespace("stop_condshm", \(kind, ...) {
  stop(errorCondition("", class = c(paste0("condshm_error_", kind), "condshm_error")))
}, "condshm")
assignInNamespace("warn_condshm", \(...) NULL, "condshm")
outcomes <- c(outcomes, try_all(seq(count / 20 + 1, count)))
print(data.frame(files = c(table(outcomes)), first_seed = match(names(table(outcomes)), outcomes)))
quit(status = as.integer(length(outcomes) < count || !all(outcomes %in% c("table", "refused"))))
