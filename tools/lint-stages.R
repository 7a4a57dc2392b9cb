# A file of R/ may use only its own stage and earlier ones, and no files may use each other.
# Usage: Rscript tools/lint-stages.R [FOLDER]
stages <- c("base", "read", "input", "model", "chart", "run", "legacy", "show", "job")
paths <- list.files(c(commandArgs(trailingOnly = TRUE), "R")[1], "\\.R$", full.names = TRUE)
files <- basename(paths)
stage <- setNames(match(sub("-.*", "", files), stages), files)
stage[files %in% c("RcppExports.R", "condshm-package.R")] <- 1

is_definition <- \(code) is.call(code) && identical(code[[1]], quote(`<-`)) && is.name(code[[2]])
definitions <- setNames(lapply(paths, \(path) Filter(is_definition, parse(path))), files)
defined <- lapply(definitions, vapply, \(code) as.character(code[[2]]), "")
home <- setNames(rep(files, lengths(defined)), unlist(defined))

names_used <- function(code) {
  codetools::findGlobals(eval(call("function", NULL, code[[3]]), baseenv()))
}
uses <- do.call(rbind, lapply(files, function(file) {
  name <- intersect(unlist(lapply(definitions[[file]], names_used)), names(home))
  found <- data.frame(from = rep(file, length(name)), name = as.character(name), to = home[name])
  found[found$to != file, ]
}))

reaches <- unclass(table(factor(uses$from, files), factor(uses$to, files))) > 0
for (file in files) reaches <- reaches | outer(reaches[, file], reaches[file, ], "&")
describe <- function(problem, rows) {
  sprintf("%s: %s uses %s of %s", problem, uses$from[rows], uses$name[rows], uses$to[rows])
}
problems <- c(
  sprintf("No stage: %s", files[is.na(stage)]),
  sprintf("Defined twice: %s", names(home)[duplicated(names(home))]),
  describe("Against the stages", which(stage[uses$to] > stage[uses$from])),
  describe("In a circle", which(reaches[cbind(uses$to, uses$from)]))
)
writeLines(problems)
quit(status = as.integer(length(problems) > 0))
