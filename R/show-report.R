#' Write a monitoring report
#'
#' Writes one self-contained HTML page for the structure's owner. It starts with the status in plain
#' words: which sensor, since when, how much, and what to do. A picture of that sensor follows, then
#' the alarms, slow change, the sensors' health, events, and what size of change could have been
#' seen. The method and settings come last.
#'
#' For a fleet, `file` lists the structures, worst first, and links to each one's report. Those go
#' into a folder beside it, which has its name with `-reports` in place of the extension.
#'
#' It needs the package rmarkdown and the program pandoc. To change the page, start from the same
#' document: `rmarkdown::draft("report.Rmd", template = "report", package = "condshm")`.
#'
#' @param run A result of [monitor()], or for `shm_report()` of [monitor_fleet()].
#' @param file A string: the path to write, whose extension, if it has one, is `.html` or `.htm`. An
#'   existing file is replaced only by a finished report.
#' @param title A string: the page's heading.
#' @param units A named character vector of the sensors' units. `NULL` takes those of Phase I's
#'   attribute `"units"`, which [read_sensors()] sets.
#' @param max_age A duration as text or `difftime`, or `NULL`. If the last reading is older, the
#'   report says that the structure is not being watched.
#' @param now A date-time, from which the last reading's age is counted.
#' @return `shm_report()` gives `file`, invisibly. `report_parts()` gives a list of the sentences
#'   and tables that the page shows, for your own template.
#' @examplesIf requireNamespace("rmarkdown", quietly = TRUE) && rmarkdown::pandoc_available()
#' formula <- cbind(s2, s3) ~ temperature
#' chart <- mewma_chart(fit_baseline(formula, subset(bridge, phase == "I")))
#' run <- monitor(chart, subset(bridge, phase == "II"))
#' report_parts(run)$brief
#' \donttest{
#' shm_report(run, tempfile(fileext = ".html"), title = "Simulated bridge")
#' }
#' @export
shm_report <- function(run, file, title = "Monitoring report", units = NULL, max_age = NULL,
                       now = Sys.time()) {
  is_fleet <- inherits(run, "condshm_fleet")
  if (!is_fleet) run <- open_object(run, "run", "run")
  check_string(file, "file")
  check_string(title, "title")
  if (!matches("\\.html?$|^[^.]*$", basename(file))) {
    stop_condshm("argument",
      "{.arg file} must end in .html, and {.file {basename(file)}} does not.",
      i = "For a PDF, print the page from a browser."
    )
  }
  check_writable(file)
  check_installed("rmarkdown", "shm_report()")
  if (!rmarkdown::pandoc_available()) {
    stop_condshm("dependency", "shm_report() needs the program pandoc.", i = "Install it.")
  }
  write_one <- function(run, file, title) {
    parts <- report_parts(run, units, max_age, now)
    write_bytes(render_report(parts, title), file)
    parts$brief
  }
  if (is_fleet) write_fleet_report(run, file, title, write_one) else write_one(run, file, title)
  invisible(file)
}

# The page's bytes.
render_report <- function(parts, title) {
  # Rendering writes beside its input, and the library may be read-only.
  folder <- tempfile("report")
  dir.create(folder)
  file.copy(list.files(template_path(), full.names = TRUE), folder, copy.mode = FALSE)
  # A document that calls this while it is knitted has chunks and options of its own.
  stores <- list(knitr::knit_code, knitr::opts_chunk, knitr::opts_knit, knitr::opts_hooks)
  outer <- lapply(stores, \(store) store$get())
  on.exit({
    Map(\(store, values) store$restore(values), stores, outer)
    unlink(folder, recursive = TRUE)
  }, add = TRUE)
  for (store in stores) store$restore()
  new_progress("Drawing the report")
  show_progress(at_once = cli::is_dynamic_tty())
  file_bytes(rmarkdown::render(
    file.path(folder, "skeleton.Rmd"),
    params = list(parts = parts, title = title), envir = new.env(parent = baseenv()), quiet = TRUE
  ))
}
