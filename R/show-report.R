#' Write a monitoring report
#'
#' Writes one self-contained HTML page for the structure's owner. It starts with the status in plain
#' words: which sensor, since when, how much, and what to do. A table has a row for each sensor that
#' needs attention, with its [changes()], its whole [movement()], its present rate and its next
#' trigger. Those that will reach a limit soonest come first, and each has a figure. The history and
#' the method are folded away.
#'
#' With `from` or `to`, the page is a review of that period, and its verdict is that at `to`. It
#' sets each sensor's irreversible movement beside the same period of up to five years before, and
#' lists the period's events and outages, each instrument's availability, and how well the model
#' fitted. The page prints on A4, without the parts that are folded away.
#'
#' For a fleet, `file` is one table, worst first, that links to each structure's report. From
#' [monitor_fleet()], those go into a folder beside it, whose name ends in `-reports`. From the
#' `--out` folders of scheduled jobs, only their status files are read.
#'
#' For a page of your own, start from
#' `rmarkdown::draft("report.Rmd", template = "report", package = "condshm")`.
#'
#' @param run A result of [monitor()]. For `shm_report()` also one of [monitor_fleet()], or a
#'   character vector of job folders, perhaps named.
#' @param file A string: the path to write, whose extension, if it has one, is `.html` or `.htm`. An
#'   existing file is replaced only by a finished report.
#' @param title A string: the page's heading.
#' @param units A named character vector of the sensors' units. `NULL` takes those of Phase I's
#'   attribute `"units"`, which [read_sensors()] sets.
#' @param max_age A duration as text or `difftime`, or `NULL`. If the last reading is older, the
#'   report says that the structure is not being watched. It says that too of a structure that is a
#'   week behind the newest in its fleet. For job folders, `max_age` is also how old the last check
#'   may be, by default two days.
#' @param now A date-time, from which the last reading's age is counted.
#' @param from,to Times (see [condshm-data]) between which to review a run, as in [movement()].
#' @return `shm_report()` gives `file`, invisibly. `report_parts()` gives a list of the sentences
#'   and tables that the page shows, for your own template.
#' @examples
#' formula <- cbind(s2, s3) ~ temperature
#' chart <- mewma_chart(fit_baseline(formula, subset(bridge, phase == "I")))
#' run <- monitor(chart, subset(bridge, phase == "II"))
#' report_parts(run)$brief
#' \donttest{
#' shm_report(run, tempfile(fileext = ".html"), title = "Simulated bridge")
#' }
#' @export
shm_report <- function(run, file, title = "Monitoring report", units = NULL, max_age = NULL,
                       now = Sys.time(), from = NULL, to = NULL) {
  check_moment(now)
  check_string(file)
  check_string(title)
  if (!matches("\\.html?$|^[^.]*$", basename(file))) {
    stop_condshm("argument",
      "{.arg file} must end in .html, and {.file {basename(file)}} does not.",
      i = "For a PDF, print the page from a browser."
    )
  }
  check_writable(file)
  write_one <- function(run, file, title) {
    parts <- page_parts(open_run(run), units, max_age, now, from, to)
    write_lines(report_page(parts, title, as.numeric(now)), file)
    parts$brief
  }
  if (is.character(run)) {
    write_fleet_table(folder_rows(run, dirname(file), max_age, as.numeric(now)), file, title)
  } else if (inherits(run, "condshm_fleet")) {
    write_fleet_table(fleet_rows(run, file, write_one, as.numeric(now)), file, title)
  } else {
    write_one(run, file, title)
  }
  invisible(file)
}
