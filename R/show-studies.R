#' Repeat the manual's simulation studies
#'
#' Runs the simulations behind the figures of `vignette("validation")`, and returns their tables.
#' Use it to check those figures, or to see how much they depend on the random seeds.
#'
#' | Study | What it measures |
#' |---|---|
#' | `"choice"` | The paper's chart, the defaults and the package ocd, on the same rows |
#' | `"changes"` | How soon [changes()] reports a step, and how often it reports a false one |
#' | `"movement"` | How often the intervals of [movement()] and [outlook()] hold the truth |
#' | `"damage"` | How often a change of scatter, response or correlation is reported |
#' | `"alarms"` | The chart's false alarms, and how well [alarms()] explains a step |
#' | `"gaps"` | The cost of dead sensors, gaps, and temperatures that Phase I seldom had |
#' | `"estimators"` | The errors of the mean and the covariance, and their intervals' coverage |
#' | `"wider"` | Formulas with many terms, and the chart for the covariance |
#'
#' All the data are simulated, most by [simulate_bridge()]. A simulation explains a method, but is
#' kinder to it than real structures are. The code is in the folder
#' `system.file("studies", package = "condshm")`, with a file for each study.
#'
#' Each study takes some minutes. They run on as many processes as the option `condshm.threads`
#' says, except on Windows. `"choice"` needs the package ocd, and `"estimators"` and `"wider"` need
#' mgcv.
#'
#' @param studies A character vector of studies from the table, or `NULL` for all.
#' @param replicates A whole number from 2: the most replicates behind any figure, for a quick look.
#'   `NULL` takes the manual's numbers, which are between 8 and 400.
#' @param seed A whole number: the first replicate's seed. The others count up from it. The default
#'   gives the manual's figures.
#' @return A list of data frames of text, named by their titles. A number in brackets is the Monte
#'   Carlo standard error of the mean before it.
#' @references Chen, Y., Wang, T. and Samworth, R. J. (2022). High-dimensional, multiscale online
#'   changepoint detection. *Journal of the Royal Statistical Society B*, 84, 234-266.
#' @examples
#' \donttest{
#' simulation_studies("movement", replicates = 2)
#' }
#' @export
simulation_studies <- function(studies = NULL, replicates = NULL, seed = 201) {
  needs <- c(
    choice = "ocd", changes = NA, movement = NA, damage = NA, alarms = NA, gaps = NA,
    estimators = "mgcv", wider = "mgcv"
  )
  studies <- vapply(studies %||% names(needs), check_choice, "", names(needs), "studies")
  check_whole(replicates, 2, 1e6, null = TRUE)
  check_whole(seed, -2e9, 2e9)
  for (package in without_missing(needs[studies])) check_installed(package, "This study")
  code <- new.env(parent = topenv())
  for (file in dir(system.file("studies", package = "condshm"), full.names = TRUE)) {
    sys.source(file, code)
  }
  code$seeds_for <- \(count) seed - 1 + seq_len(min(count, replicates))
  code$cores <- if (.Platform$OS.type == "windows") 1 else thread_count()
  # Several processes would write their progress over each other.
  rlang::local_options(cli.progress_show_after = Inf)
  tables <- with_own_seed(lapply(unname(studies), \(study) code[[paste0(study, "_tables")]]()))
  structure(do.call(c, tables) %||% list(), class = "condshm_studies")
}

#' @export
print.condshm_studies <- function(x, ...) {
  for (title in names(x)) {
    cat(title, "\n", sep = "")
    print(x[[title]], row.names = .row_names_info(x[[title]]) > 0)
    cat("\n")
  }
  invisible(x)
}
