#' Write a monitoring report
#'
#' Writes one self-contained HTML page for the structure's owner: the status in a sentence, the
#' chart, the episodes with their sensor and size, the series before and after reconstruction, the
#' bands, the verdict on the baseline, and the settings and versions that produced it.
#'
#' It needs the package rmarkdown and the program pandoc. To change the page, start from the same
#' document: `rmarkdown::draft("report.Rmd", template = "report", package = "condshm")`.
#'
#' @param run A result of [monitor()].
#' @param file A string: the path to write. An existing file is replaced only by a finished report.
#' @param title A string: the page's heading.
#' @param units A named character vector of the sensors' units, such as the attribute `"units"` of
#'   [read_sensors()]; or `NULL`.
#' @return `file`, invisibly.
#' @examplesIf requireNamespace("rmarkdown", quietly = TRUE) && rmarkdown::pandoc_available()
#' formula <- cbind(s2, s3) ~ temperature
#' chart <- mewma_chart(fit_baseline(formula, subset(bridge, phase == "I")))
#' run <- monitor(chart, subset(bridge, phase == "II"))
#' \donttest{
#' shm_report(run, tempfile(fileext = ".html"), title = "Simulated bridge")
#' }
#' @export
shm_report <- function(run, file, title = "Monitoring report", units = NULL, max_age = NULL,
                       now = Sys.time()) {
  run <- open_object(run, "run", "run")
  check_string(file, "file")
  check_string(title, "title")
  if (length(units) > 0 && !(is.character(units) && rlang::is_named(units))) {
    stop_argument("units", "a named character vector", units)
  }
  check_writable(file)
  check_installed("rmarkdown", "shm_report()")
  if (!rmarkdown::pandoc_available()) {
    stop_condshm("dependency", "shm_report() needs the program pandoc.", i = "Install it.")
  }

  # Rendering writes beside its input, and the library may be read-only.
  folder <- tempfile("report")
  dir.create(folder)
  on.exit(unlink(folder, recursive = TRUE))
  skeleton <- system.file("rmarkdown", "templates", "report", "skeleton", package = "condshm")
  file.copy(list.files(skeleton, full.names = TRUE), folder, copy.mode = FALSE)
  page <- rmarkdown::render(
    file.path(folder, "skeleton.Rmd"),
    params = list(
      run = run, title = title, units = units, bands = report_bands(run$chart$baseline)
    ),
    envir = new.env(parent = baseenv()), quiet = TRUE
  )
  write_bytes(file_bytes(page), file)
  invisible(file)
}

# Bands before and after reconstruction for the three most variable pairs. An empty list where the
# baseline has no confounder to draw them against.
report_bands <- function(baseline) {
  if (is.null(baseline[["support"]])) return(list())
  formula <- model_formula(sensors_of(baseline), lapply(names(support_columns(baseline)), as.name))
  tables <- list(before = phase1_table(baseline), after = reconstruct(baseline))
  fits <- lapply(tables, function(data) {
    suppressWarnings(classes = "condshm_warning", cond_cov(
      formula, data, spec_of(baseline)$time,
      bandwidth = baseline[["bandwidth"]], shrinkage = baseline[["shrinkage"]]
    ))
  })
  lapply(fits, cond_bands, pairs = variable_pairs(fits$before))
}

variable_pairs <- function(model) {
  p <- sensor_count(model)
  if (p == 1) return(NULL)
  pairs <- all_pairs(p)
  entries <- pairs[, 1] + p * (pairs[, 2] - 1)
  correlations <- stack_correlations(model$covariance$field$sigma, p)[entries, , drop = FALSE]
  chosen <- utils::head(order(-apply(correlations, 1, stats::IQR)), 3)
  matrix(sensors_of(model)[pairs[sort(chosen), ]], ncol = 2)
}
