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
shm_report <- function(run, file, title = "Monitoring report", units = NULL) {
  check_object(run, "run", "run")
  check_string(file, "file")
  check_string(title, "title")
  if (length(units) > 0 && !(is.character(units) && rlang::is_named(units))) {
    stop_argument("units", "a named character vector", units)
  }
  check_writable(file)
  check_installed("rmarkdown", "shm_report()")
  if (!rmarkdown::pandoc_available()) {
    stop_condshm(c("shm_report() needs the program pandoc.", i = "Install it."), "dependency")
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
  replace_file(file, \(path) file.copy(page, path) || stop("the copy failed"))
  invisible(file)
}

# Bands before and after reconstruction for the three most variable pairs. An empty list where the
# baseline has no confounder to draw them against.
report_bands <- function(baseline) {
  if (is.null(baseline[["support"]])) return(list())
  spec <- baseline$spec
  spec$plain <- names(support_columns(baseline))
  bands_of <- function(model, pairs = NULL) {
    model <- add_covariance(model, baseline[["bandwidth"]], baseline[["shrinkage"]], FALSE)
    pairs <- pairs %||% variable_pairs(model)
    list(bands = cond_bands(new_object(model, "cov"), pairs = pairs), pairs = pairs)
  }
  model <- c(list(spec = spec), baseline[c("frame", "layout", "mean")])
  before <- bands_of(model)
  features <- reconstruct_frame(baseline, baseline$frame)
  model$frame$x[] <- lapply(spec$sensors, \(sensor) features[, sensor])
  model$mean$curves <- list()
  model$mean$fold_curves <- list()
  list(before = before$bands, after = bands_of(model, before$pairs)$bands)
}

variable_pairs <- function(model) {
  p <- length(model$spec$sensors)
  if (p == 1) return(NULL)
  pairs <- all_pairs(p)
  entries <- pairs[, 1] + p * (pairs[, 2] - 1)
  correlations <- stack_correlations(model$field$sigma, p)[entries, , drop = FALSE]
  chosen <- utils::head(order(-apply(correlations, 1, stats::IQR)), 3)
  matrix(model$spec$sensors[pairs[sort(chosen), ]], ncol = 2)
}

# What it takes to repeat a run, with the tuning that was chosen.
run_settings <- function(run) {
  chart <- run$chart
  baseline <- chart$baseline
  exact <- \(x) if (length(x) > 0) list_of(as.character(signif(x, 10)), Inf)
  conditional <- baseline$method == "conditional"
  settings <- c(
    sensors = list_of(baseline$spec$sensors, Inf), data = describe_phase1(baseline),
    method = baseline$method, drop = if (baseline$method == "unsupervised") baseline$settings$drop,
    mean = if (length(baseline$spec$terms) > 0) sub("^Mean: ", "", describe_mean(baseline)),
    rotation = baseline[["rotation"]], bandwidth = exact(baseline[["bandwidth"]]),
    shrinkage = exact(baseline[["shrinkage"]]),
    allowance = if (conditional) format(baseline$settings$allowance), kappa = exact(chart$kappa),
    arl0 = exact(chart$arl0), confidence = exact(chart$confidence), calibration = chart$calibration,
    block = exact(chart[["block"]]), resample = chart$resample, reps = format_number(chart$reps),
    limit = exact(chart$limit), reset = format(run$reset), calibrated_with = chart$versions
  )
  data.frame(setting = names(settings), value = unname(settings))
}
