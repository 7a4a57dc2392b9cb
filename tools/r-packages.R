# The R packages that are missing for a purpose, read from DESCRIPTION.
# Usage: Rscript tools/r-packages.R demo|test|development debian-names|install
arguments <- commandArgs(trailingOnly = TRUE)
fields <- c(
  "Imports", "LinkingTo", if (arguments[1] != "demo") "Suggests",
  if (arguments[1] == "development") "Config/Needs/development"
)
entries <- trimws(unlist(strsplit(c(read.dcf("DESCRIPTION", fields), "rmarkdown"), ",")))
packages <- sub("\\s*\\(.*", "", entries)
versions <- ifelse(grepl(">=", entries), gsub(".*>=\\s*|\\)", "", entries), "0.0")

find_missing <- function() {
  is_usable <- function(package, version) {
    nzchar(system.file(package = package)) && packageVersion(package) >= version
  }
  unique(packages[!mapply(is_usable, packages, versions)])
}

missing <- find_missing()
if (arguments[2] == "debian-names") {
  cat(paste0("r-cran-", tolower(missing), recycle0 = TRUE))
} else if (length(missing) > 0) {
  if ("@CRAN@" %in% getOption("repos")) {
    stop("Set a CRAN mirror with options(repos = ) in ~/.Rprofile, to install ", toString(missing))
  }
  install.packages(missing, lib = "build/library", Ncpus = 2)
  if (length(find_missing()) > 0) stop("Could not install ", toString(find_missing()))
}
