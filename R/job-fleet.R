#' Monitor many structures
#'
#' Fits a baseline, calibrates a chart and monitors Phase II for each of many structures, and gives
#' one table of their statuses. `monitor(fleet, newdata)` continues all the runs, with `newdata` in
#' either form of `data`.
#'
#' The work goes through the package future.apply, so `future::plan()` decides whether it runs in
#' this process, on several cores or on a cluster. [set.seed()] gives the same results under every
#' plan. A structure that fails, or whose worker dies, is reported in the table, and the others go
#' on.
#'
#' Each structure can have its own settings. Give `formula`, or any argument after `by` except
#' `now`, as a list named by structure. A structure that such a list does not name has the default.
#'
#' A structure whose last reading is older than `max_age` has the status `"no data"`, unless it is
#' in alarm. So has one that is a week, and five of its readings, behind the newest structure.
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
#' @param triggers,events Data frames with the columns of [add_triggers()] and [events()], or
#'   `NULL`. One that has the column `by` is split by it.
#' @param learn A duration or `NULL`, as in [monitor()].
#' @param max_age A duration as text or `difftime`, or `NULL`.
#' @param now A date-time, from which the last readings' ages are counted.
#' @return A data frame with a row for each structure: `structure`; `status`, as in [monitor()] or
#'   `"failed"`; the monitored `rows`; `episodes`; `limit`; `peak` and `latest`, the highest and the
#'   last statistic; the `sensor` and `shift` of the worst open change, or else the latest episode;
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
monitor_fleet <- function(formula, data, phase1, by = "structure", ..., triggers = NULL,
                          events = NULL, learn = NULL, max_age = NULL, now = Sys.time()) {
  check_installed("future.apply", "monitor_fleet()")
  check_moment(now, "now")
  split_model_arguments(...)
  jobs <- fleet_jobs(data, phase1, by)
  plans <- site_plans(
    list(
      formula = formula, triggers = triggers, events = events, learn = learn, max_age = max_age, ...
    ), names(jobs), by
  )
  for (name in names(jobs)) {
    plans[[name]]$formula <- portable_formula(plans[[name]]$formula)
    jobs[[name]]$plan <- plans[[name]]
  }
  new_fleet(monitor_structures(jobs), by, lapply(plans, `[[`, "max_age"), now)
}

# Each structure's arguments. One that a list does not name has the default.
site_plans <- function(arguments, sites, by) {
  plans <- lapply(stats::setNames(nm = sites), \(site) list())
  for (name in names(arguments)) {
    value <- arguments[[name]]
    if (is.data.frame(value) && by %in% names(value)) {
      value <- split(value[names(value) != by], as.character(value[[by]]))
    }
    # Periods to exclude and a smoother are lists too.
    is_by_site <- rlang::is_bare_list(value) && rlang::is_named(value) &&
      (name != "exclude" || any(names(value) %in% sites))
    unknown <- if (is_by_site) setdiff(names(value), sites)
    if (length(unknown) > 0) {
      stop_argument(name, paste("named by structures from", list_of(sites)), unknown)
    }
    for (site in sites) plans[[site]][[name]] <- if (is_by_site) value[[site]] else value
  }
  plans
}

# monitor() for a fleet. A structure that fails keeps the run that it had.
#' @export
continue.condshm_fleet <- function(fleet, newdata, arguments) { # nolint: object_name_linter.
  check_installed("future.apply", "monitor_fleet()")
  runs <- fleet_runs(fleet)[fleet$structure]
  by <- attr(fleet, "by") %||% "structure"
  tables <- fleet_jobs(newdata, 0, by, "newdata")
  unknown <- setdiff(names(tables), names(runs))
  if (length(unknown) > 0) {
    stop_argument("newdata", paste("for structures from", list_of(names(runs))), unknown)
  }
  plans <- site_plans(arguments, names(runs), by)
  jobs <- Map(
    \(run, name) list(run = run, data = tables[[name]]$data, plan = plans[[name]]), runs,
    names(runs)
  )
  has_run <- lengths(runs) > 0
  results <- lapply(
    stats::setNames(fleet$message, names(runs)), \(message) list(row = failed_row(message))
  )
  results[has_run] <- monitor_structures(jobs[has_run])
  for (name in names(runs)) results[[name]]$run <- results[[name]][["run"]] %||% runs[[name]]
  new_fleet(results, by, attr(fleet, "max_age"), arguments$now)
}

new_fleet <- function(results, by, max_age, now) {
  table <- cbind(structure = names(results), do.call(rbind, unname(lapply(results, `[[`, "row"))))
  failed <- table$structure[table$status == "failed"]
  if (length(failed) > 0) {
    warn_condshm("fleet",
      "{length(failed)} structure{?s} failed: {list_of(failed)}.", i = "See the column `message`."
    )
  }
  runs <- lapply(results, `[[`, "run")
  stale <- describe_stale_sites(runs, max_age, as.numeric(now))
  for (i in which(nzchar(stale) & table$status != "failed")) {
    table$status[i] <- with_staleness(table$status[i], stale[i])
    table$message[i] <- trimws(paste(stale[i], table$message[i]))
  }
  structure(
    table, runs = runs, by = by, max_age = max_age, class = c("condshm_fleet", "data.frame")
  )
}

# In batches, so that a worker which dies takes no finished result with it. Its cluster is then
# broken, and the structures that are left go to new local workers.
monitor_structures <- function(jobs) {
  seeds <- future.apply::future_lapply(
    seq_along(jobs), current_seed, future.seed = TRUE, future.globals = FALSE
  )
  jobs <- Map(\(job, seed) c(job, list(seed = seed)), jobs, seeds)
  shared <- list(threads = thread_count())
  results <- list()
  for (batch in split(jobs, (seq_along(jobs) - 1) %/% (20 * min(1000, future::nbrOfWorkers())))) {
    found <- tryCatch(FutureError = \(problem) NULL, rlang::exec(
      future.apply::future_lapply, batch, monitor_structure, !!!shared, future.seed = NULL,
      future.globals = FALSE
    ))
    if (is.null(found)) break
    results <- c(results, found)
  }
  c(results, monitor_apart(jobs[seq_along(jobs) > length(results)], shared))
}

current_seed <- function(index) globalenv()$.Random.seed

# One at a time, so that a worker's end names the structure that caused it.
monitor_apart <- function(jobs, shared) {
  worker <- NULL
  stop_worker <- \() if (!is.null(worker)) try(parallel::stopCluster(worker), silent = TRUE)
  on.exit(stop_worker(), add = TRUE)
  lapply(jobs, function(job) {
    if (is.null(worker)) {
      worker <<- parallel::makePSOCKcluster(1)
      parallel::clusterCall(worker, eval, call(".libPaths", .libPaths()))
    }
    tryCatch(
      rlang::exec(parallel::clusterCall, worker, monitor_structure, job, !!!shared)[[1]],
      error = function(problem) {
        try(close(worker[[1]]$con), silent = TRUE)
        worker <<- NULL
        list(row = failed_row("The worker died while it worked on this structure."), run = NULL)
      }
    )
  })
}

failed_row <- function(message) {
  data.frame(
    status = "failed", rows = NA_real_, episodes = NA_integer_, limit = NA_real_, peak = NA_real_,
    latest = NA_real_, sensor = NA_character_, shift = NA_real_, message = message
  )
}

# A named list with each structure's `data` and `phase1`.
fleet_jobs <- function(data, phase1, by, name = "data") {
  if (is.data.frame(data)) {
    rows <- structure_rows(data, by)
    table <- as_table(data, "data")
    if (is.logical(phase1)) {
      check_row_flags(phase1, "phase1", nrow(data))
      phase1 <- lapply(rows, \(own) phase1[own])
    }
    data <- lapply(rows, function(own) {
      columns <- lapply(table[names(table) != by], `[`, own)
      # In new rows, an empty column may be a dead sensor.
      is_kept <- \(column) name != "data" || !is.numeric(column) || !all(is.na(column))
      list2DF(Filter(is_kept, columns))
    })
  }
  if (!is.list(data) || length(data) == 0 || !rlang::is_dictionaryish(data)) {
    stop_argument(name, "a long data frame, or a list with a different name for each table", data)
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

monitor_structure <- function(job, threads) {
  # A worker does not inherit the user's options.
  rlang::local_options(condshm.threads = threads)
  found <- tryCatch(
    with_own_seed(
      collect_warnings(if (is.null(job[["run"]])) fit_and_monitor(job) else continue_site(job)),
      job$seed
    ),
    error = \(condition) list(warnings = plain_message(condition))
  )
  row <- failed_row(paste(found$warnings, collapse = " "))
  run <- found[["value"]]
  if (is.null(run)) return(list(row = row, run = NULL))

  statistic <- without_missing(run$rows$statistic)
  verdict <- run_verdict(run)
  episodes <- verdict$episodes
  row[c("status", "rows", "episodes", "limit")] <-
    list(verdict$status, run_size(run), nrow(episodes), run$chart$limit)
  if (length(statistic) > 0) row[c("peak", "latest")] <- list(max(statistic), rev(statistic)[1])
  open <- verdict$open
  named <- if (nrow(open) > 0) {
    open[1, c("sensor", "size")]
  } else {
    episodes[nrow(episodes), c("sensor", "shift")]
  }
  if (nrow(named) > 0) row[c("sensor", "shift")] <- named
  list(row = row, run = run)
}

fit_and_monitor <- function(job) {
  plan <- job$plan
  own <- c("formula", "triggers", "events", "learn", "max_age")
  arguments <- rlang::exec(split_model_arguments, !!!plan[setdiff(names(plan), own)])
  data <- list2DF(as_table(job$data, "data", arguments$fit[["time"]]))
  healthy <- phase1_flags(data, job$phase1, arguments$fit[["time"]])
  baseline <- rlang::exec(
    fit_baseline, plan$formula, data[healthy, , drop = FALSE], !!!arguments$fit
  )
  chart <- add_triggers(rlang::exec(mewma_chart, baseline, !!!arguments$chart), plan[["triggers"]])
  run <- monitor(chart, data[!healthy, , drop = FALSE], learn = plan[["learn"]])
  with_event_table(run, plan[["events"]])
}

continue_site <- function(job) {
  if (is.null(job$data)) job$run else rlang::exec(monitor, job$run, job$data, !!!job$plan)
}

# From a data frame with the columns of events().
with_event_table <- function(run, table) {
  if (is.null(table)) return(run)
  if (!is.data.frame(table) || !all(c("time", "type") %in% names(table))) {
    stop_argument("events", "a data frame with the columns time and type", table)
  }
  for (i in seq_len(nrow(table))) {
    cells <- lapply(
      table[i, intersect(names(no_events), names(table))],
      \(cell) if (is.factor(cell)) as.character(cell) else cell
    )
    cells <- Filter(\(cell) !is.na(cell) && !identical(cell, ""), cells)
    cells$sensors <- split_names(cells[["sensors"]], all_sensors(run))
    run <- rlang::exec(log_event, run, !!!cells)
  }
  run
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
