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

# lintr does not see that a message uses a variable in cli's braces.
is_in_message <- function(file, line, message) {
  name <- sub("^local variable .(.*). assigned but may not be used$", "\\1", message)
  pattern <- paste0("\\{[^\"{}]*\\b", name, "\\b")
  name != message && any(grepl(pattern, readLines(file)[line + 1:24]))
}
found <- found[!as.logical(Map(is_in_message, found$filename, found$line_number, found$message)), ]
writeLines(sprintf("%s:%d: %s", found$filename, found$line_number, found$message))

# The code in the braces of glue()'s templates is checked like any other.
with_templates_parsed <- function(code) {
  if (!is.call(code) || identical(code[[1]], quote(quote))) return(code)
  if (identical(code[[1]], quote(glue))) {
    parts <- list(quote(c))
    collect <- \(text, envir) length(parts <<- c(parts, str2lang(text)))
    glue::glue(gsub("\n", " ", code[[2]]), .transformer = collect)
    return(as.call(parts))
  }
  for (i in which(vapply(code, is.call, TRUE))) code[[i]] <- with_templates_parsed(code[[i]])
  code
}
functions <- Filter(is.function, as.list(asNamespace("condshm"), all.names = TRUE))
usage <- capture.output(for (name in names(functions)) {
  own <- functions[[name]]
  body(own) <- with_templates_parsed(body(own))
  codetools::checkUsage(own, name, suppressPartialMatchArgs = FALSE, suppressLocal = TRUE)
})
writeLines(usage)
quit(status = as.integer(nrow(found) + length(usage) > 0))
