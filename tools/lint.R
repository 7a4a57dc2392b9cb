# lintr on all R code. With the package loaded, it also checks names and calls in the source.
library(condshm)
library(testthat)
source_files <- setdiff(list.files("R", full.names = TRUE), "R/RcppExports.R")
other_files <- list.files(
  c("tests", "tools", "bench", "data-raw", "inst", "vignettes"), "\\.(R|Rmd)$",
  recursive = TRUE, full.names = TRUE
)
linters <- lintr::linters_with_defaults(
  line_length_linter = lintr::line_length_linter(100),
  cyclocomp_linter = lintr::cyclocomp_linter(25)
)
# Scripts and tests take their names from helpers that the linter cannot see.
script_linters <- linters[names(linters) != "object_usage_linter"]
lints <- c(
  lapply(source_files, lintr::lint, linters = linters),
  lapply(other_files, lintr::lint, linters = script_linters)
)
found <- do.call(rbind, lapply(lints, as.data.frame))
writeLines(sprintf("%s:%d: %s", found$filename, found$line_number, found$message))

usage <- capture.output(
  codetools::checkUsagePackage("condshm", suppressPartialMatchArgs = FALSE, suppressLocal = TRUE)
)
writeLines(usage)
quit(status = as.integer(nrow(found) + length(usage) > 0))
