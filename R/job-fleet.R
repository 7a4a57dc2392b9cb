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
  check_moment(now)
  split_model_arguments(...)
  tables <- site_tables(data, by, "data")
  if (is.data.frame(data) && is.logical(phase1)) {
    check_row_flags(phase1, nrow(data))
    phase1 <- split(phase1, data[[by]])
  }
  if (length(phase1) == 1 && is.null(names(phase1))) phase1 <- lapply(tables, \(table) phase1)
  if (!all(names(tables) %in% names(phase1))) {
    stop_argument(phase1, "one value, or a vector named by every structure")
  }
  plans <- site_plans(c(mget(c("formula", fleet_arguments)), list(...)), names(tables), by)
  jobs <- Map(function(table, plan, name) {
    plan$formula <- portable_formula(plan$formula)
    list(data = table, phase1 = phase1[[name]], plan = plan)
  }, tables, plans, names(tables))
  new_fleet(monitor_structures(jobs), by, fields_of(plans, "max_age"), now)
}

# Those that are neither the baseline's nor the chart's.
fleet_arguments <- c("triggers", "events", "learn", "max_age")

# Each structure's arguments. One that a list does not name has the default.
site_plans <- function(arguments, sites, by) {
  by_site <- Map(function(value, name) {
    if (is.data.frame(value) && by %in% names(value)) {
      value <- split(value[names(value) != by], as.character(value[[by]]))
    }
    # Periods to exclude and a smoother are lists too.
    is_by_site <- rlang::is_bare_list(value) && rlang::is_named(value) &&
      (name != "exclude" || any(names(value) %in% sites))
    if (is_by_site) check_names(names(value), sites, name)
    if (is_by_site) value else each_named(sites, \(site) value)
  }, arguments, names(arguments))
  each_named(sites, \(site) Filter(Negate(is.null), fields_of(by_site, site)))
}

# monitor() for a fleet. A structure that fails keeps the run that it had.
#' @export
continue.condshm_fleet <- function(fleet, newdata, arguments) { # nolint: object_name_linter.
  runs <- fleet_runs(fleet)[fleet$structure]
  by <- attr(fleet, "by") %||% "structure"
  tables <- site_tables(newdata, by, "newdata")
  check_names(names(tables), names(runs), "newdata")
  plans <- site_plans(arguments, names(runs), by)
  jobs <- Map(\(run, data, plan) named_list(run, data, plan), runs, tables[names(runs)], plans)
  results <- lapply(setNames(fleet$message, names(runs)), failed_site)
  results[lengths(runs) > 0] <- monitor_structures(jobs[lengths(runs) > 0])
  new_fleet(results, by, attr(fleet, "max_age"), arguments$now)
}

new_fleet <- function(results, by, max_age, now) {
  table <- new_table(structure = names(results), bind_tables(!!!fields_of(results, "row")))
  failed <- table$structure[table$status == "failed"]
  if (length(failed) > 0) {
    warn_condshm("fleet",
      "{length(failed)} structure{?s} failed: {list_of(failed)}.", i = "See the column `message`."
    )
  }
  runs <- fields_of(results, "run")
  stale <- describe_stale_sites(runs, max_age, as.numeric(now))
  for (i in which(nzchar(stale) & table$status != "failed")) {
    table$status[i] <- with_staleness(table$status[i], stale[i])
    table$message[i] <- trimws(paste(stale[i], table$message[i]))
  }
  new_result(table, "fleet", runs = runs, by = by, max_age = max_age)
}

# In batches, so that a worker which dies takes no finished result with it. Its cluster is then
# broken, and the structures that are left go to new local workers.
monitor_structures <- function(jobs) {
  check_installed("future.apply", "monitor_fleet()")
  in_parallel <- \(...) future.apply::future_lapply(..., future.globals = FALSE)
  seeds <- in_parallel(seq_along(jobs), current_seed, future.seed = TRUE)
  jobs <- Map(\(job, seed) c(job, list(seed = seed, threads = thread_count())), jobs, seeds)
  results <- list()
  for (batch in pieces_of(length(jobs), 20 * min(1000, future::nbrOfWorkers()))) {
    found <- tryCatch(
      in_parallel(jobs[batch], monitor_structure, future.seed = NULL), FutureError = \(problem) NULL
    )
    if (is.null(found)) break
    results <- c(results, found)
  }
  c(results, lapply(jobs[seq_along(jobs) > length(results)], monitor_apart))
}

current_seed <- function(index) globalenv()$.Random.seed

# In a process of its own, so that a worker's end names the structure that caused it.
monitor_apart <- function(job) {
  worker <- parallel::makePSOCKcluster(1)
  on.exit(or_null(parallel::stopCluster(worker)) %||% or_null(close(worker[[1]]$con)), add = TRUE)
  parallel::clusterCall(worker, eval, call(".libPaths", .libPaths()))
  or_null(parallel::clusterCall(worker, monitor_structure, job)[[1]]) %||%
    failed_site("The worker died while it worked on this structure.", job$run)
}

failed_site <- function(message, run = NULL) {
  list(run = run, row = list(
    status = "failed", rows = NA_real_, episodes = NA_integer_, limit = NA_real_, peak = NA_real_,
    latest = NA_real_, sensor = NA_character_, shift = NA_real_, message = message
  ))
}

# A named list with each structure's table.
site_tables <- function(data, by, name) {
  if (is.data.frame(data)) {
    check_string(by)
    check_columns(data, by, name)
    rows <- which(is.na(data[[by]]))
    if (length(rows) > 0) {
      stop_condshm("value", "Column {.field {by}} is missing in {describe_rows(rows)}.")
    }
    table <- list2DF(as_table(data, name))
    # In new rows, an empty column may be a dead sensor.
    is_kept <- \(column) name != "data" || !is.numeric(column) || !all(is.na(column))
    tables <- split(table[names(table) != by], in_order(as.character(data[[by]])))
    data <- lapply(tables, Filter, f = is_kept)
  }
  if (!is.list(data) || length(data) == 0 || !rlang::is_dictionaryish(data)) {
    stop_argument(data, "a long data frame, or a list with a different name for each table", name)
  }
  data
}

monitor_structure <- function(job) {
  # A worker does not inherit the user's options.
  rlang::local_options(condshm.threads = job$threads)
  found <- tryCatch(
    with_own_seed(collect_warnings(site_run(job)), job$seed),
    error = \(condition) list(warnings = plain_message(condition))
  )
  run <- found$value
  message <- paste(found$warnings, collapse = " ")
  if (is.null(run)) return(failed_site(message, job$run))
  statistic <- without_missing(run$rows$statistic)
  verdict <- run_verdict(run)
  list(run = run, row = list(
    status = verdict$status, rows = run_size(run), episodes = nrow(verdict$episodes),
    limit = run$chart$limit, peak = last_of(sort(statistic)), latest = last_of(statistic),
    sensor = c(verdict$open$sensor, rev(verdict$episodes$sensor))[1],
    shift = c(verdict$open$size, rev(verdict$episodes$shift))[1], message = message
  ))
}

site_run <- function(job) {
  plan <- job$plan
  if (!is.null(job$run)) {
    return(if (is.null(job$data)) job$run else exec(monitor, job$run, job$data, !!!plan))
  }
  arguments <- exec(split_model_arguments, !!!plan[!names(plan) %in% c("formula", fleet_arguments)])
  data <- list2DF(as_table(job$data, "data", arguments$fit$time))
  healthy <- phase1_flags(data, job$phase1, arguments$fit$time)
  chart <- add_triggers(fitted_chart(plan$formula, take(data, healthy), arguments), plan$triggers)
  run <- monitor(chart, take(data, !healthy), learn = plan$learn)
  if (!is.null(plan$events)) check_table(plan$events, c("time", "type"), "events")
  for (cells in filled_cells(plan$events[intersect(names(no_events), names(plan$events))])) {
    cells$sensors <- split_names(cells$sensors, all_sensors(run))
    run <- exec(log_event, run, !!!cells)
  }
  run
}

phase1_flags <- function(data, phase1, time) {
  if (is_string(phase1) && phase1 %in% names(data)) phase1 <- data[[phase1]]
  if (is.logical(phase1) || length(phase1) != 1) {
    check_row_flags(phase1, nrow(data))
    return(phase1)
  }
  times <- frame_time(list(time = find_time_column(data, time)), data, "data")
  times$values < as_clock_time(phase1, times, "phase1")
}

#' @export
print.condshm_fleet <- function(x, ...) {
  notes <- paste0(x$structure, ": ", x$message)[x$message != ""]
  print_results(as.data.frame(x)[names(x) != "message"], if (length(notes) > 0) c("", notes))
  invisible(x)
}
