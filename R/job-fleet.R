#' Monitor many structures
#'
#' Fits a baseline, calibrates a chart and monitors Phase II for each structure. The work goes
#' through the package future.apply, so `future::plan()` decides whether it runs in this process, on
#' several cores or on a cluster. [set.seed()] gives the same results under every plan.
#'
#' A structure that fails is reported in the table, with a warning, and the others go on.
#'
#' @inheritParams cond_mean
#' @param data A named list of data frames, or one long data frame with a column that names each
#'   row's structure. In a long table, a numeric column that is empty for a structure is not one of
#'   its sensors.
#' @param phase1 Which rows are Phase I. One of:
#'   * a time (POSIXct, Date or ISO 8601 text) or, without date-times, a number: the rows before it;
#'   * a vector of those, named by structure;
#'   * the name of a logical column;
#'   * for a long table, a logical vector with an element for each row.
#' @param by A string: the column of a long table that names the structure.
#' @param ... Arguments for [fit_baseline()] and [mewma_chart()], by name.
#' @return A data frame with a row for each structure: `structure`; `status` (`"in control"`,
#'   `"alarm"`, `"degraded"`, `"no data"` or `"failed"`);
#'   the monitored `rows`; `episodes`; `limit`; `peak` and
#'   `latest`, the highest and the last statistic; the `sensor` and `shift` of the latest episode;
#'   and `message`, with any error or warnings. `attr(, "runs")` is a named list of the runs, to
#'   look into or to continue. `plot()` and [shm_report()] give an overview.
#' @examplesIf requireNamespace("future.apply", quietly = TRUE)
#' set.seed(1)
#' bridges <- list(
#'   north = simulate_bridge(sensors = 3, structure = 2),
#'   south = simulate_bridge(sensors = 4, structure = 3, load_effect = 0)
#' )
#' fleet <- monitor_fleet(. ~ temperature, bridges, phase1 = "2024-02-18")
#' fleet
#' plot(fleet)
#' @export
monitor_fleet <- function(formula, data, phase1, by = "structure", ...) {
  check_installed("future.apply", "monitor_fleet()")
  arguments <- split_model_arguments(...)
  formula <- portable_formula(formula)
  jobs <- fleet_jobs(data, phase1, by)
  results <- future.apply::future_lapply(
    jobs, monitor_structure,
    formula = formula, arguments = arguments, threads = thread_count(), future.seed = TRUE,
    future.globals = FALSE
  )
  table <- do.call(rbind, unname(lapply(results, `[[`, "row")))
  failed <- names(jobs)[table$status == "failed"]
  if (length(failed) > 0) {
    warn_condshm("fleet",
      "{length(failed)} structure{?s} failed: {list_of(failed)}.", i = "See the column `message`."
    )
  }
  structure(
    cbind(structure = names(jobs), table),
    runs = lapply(results, `[[`, "run"), class = c("condshm_fleet", "data.frame")
  )
}

# A named list with each structure's `data` and `phase1`.
fleet_jobs <- function(data, phase1, by) {
  if (is.data.frame(data)) {
    rows <- structure_rows(data, by)
    table <- as_table(data, "data")
    if (is.logical(phase1)) {
      check_row_flags(phase1, "phase1", nrow(data))
      phase1 <- lapply(rows, \(own) phase1[own])
    }
    data <- lapply(rows, function(own) {
      columns <- lapply(table[names(table) != by], `[`, own)
      list2DF(Filter(\(column) !is.numeric(column) || !all(is.na(column)), columns))
    })
  }
  if (!is.list(data) || length(data) == 0 || !rlang::is_dictionaryish(data)) {
    stop_argument("data", "a long data frame, or a list with a different name for each table", data)
  }
  shared <- length(phase1) == 1 && is.null(names(phase1))
  if (!shared && !all(names(data) %in% names(phase1))) {
    stop_argument("phase1", "one value, or a vector named by every structure", phase1)
  }
  lapply(stats::setNames(nm = names(data)), function(name) {
    list(data = data[[name]], phase1 = if (shared) phase1 else phase1[[name]])
  })
}

structure_rows <- function(data, by) {
  check_string(by, "by")
  check_columns(data, by, "data")
  labels <- as.character(data[[by]])
  if (anyNA(labels)) {
    stop_condshm("value",
      "Column {.field {by}} is missing in {describe_rows(which(is.na(labels)))}."
    )
  }
  split(seq_along(labels), factor(labels, unique(labels)))
}

monitor_structure <- function(job, formula, arguments, threads) {
  # A worker does not inherit the user's options.
  rlang::local_options(condshm.threads = threads)
  row <- data.frame(
    status = "failed", rows = NA_real_, episodes = NA_integer_, limit = NA_real_, peak = NA_real_,
    latest = NA_real_, sensor = NA_character_, shift = NA_real_, message = ""
  )
  found <- tryCatch(
    collect_warnings(fit_and_monitor(formula, job$data, job$phase1, arguments)),
    error = \(condition) list(warnings = plain_message(condition))
  )
  row$message <- paste(found$warnings, collapse = " ")
  run <- found[["value"]]
  if (is.null(run)) return(list(row = row, run = NULL))

  statistic <- stats::na.omit(run_frame(run, "statistic")$statistic)
  episodes <- alarms(run)
  row[c("status", "rows", "episodes", "limit")] <-
    list(run_status(run, episodes), run$rows, nrow(episodes), run$chart$limit)
  if (length(statistic) > 0) row[c("peak", "latest")] <- list(max(statistic), rev(statistic)[1])
  if (nrow(episodes) > 0) {
    row[c("sensor", "shift")] <- episodes[nrow(episodes), c("sensor", "shift")]
  }
  list(row = row, run = run)
}

fit_and_monitor <- function(formula, data, phase1, arguments) {
  data <- list2DF(as_table(data, "data", arguments$fit[["time"]]))
  healthy <- phase1_flags(data, phase1, arguments$fit[["time"]])
  baseline <- rlang::exec(fit_baseline, formula, data[healthy, , drop = FALSE], !!!arguments$fit)
  monitor(rlang::exec(mewma_chart, baseline, !!!arguments$chart), data[!healthy, , drop = FALSE])
}

phase1_flags <- function(data, phase1, time) {
  if (is_string(phase1) && phase1 %in% names(data)) phase1 <- data[[phase1]]
  if (is.logical(phase1) || length(phase1) != 1) {
    check_row_flags(phase1, "phase1", nrow(data))
    return(phase1)
  }
  times <- frame_time(list(time = find_time_column(data, time)), data, "data")
  times$values < as_clock_time(phase1, times, "phase1")
}

#' @export
print.condshm_fleet <- function(x, ...) {
  shown <- as.data.frame(x)
  print(shown[names(shown) != "message"], digits = 3, row.names = FALSE)
  noted <- which(shown$message != "")
  if (length(noted) > 0) print_lines("", paste0(shown$structure[noted], ": ", shown$message[noted]))
  invisible(x)
}
