write_rows <- function(rows, file) {
  rows$time <- format(rows$time, "%F %T")
  write.csv(rows, file, row.names = FALSE)
  file
}

# The exit code of one run, with what it said as an attribute. The report is slow, and has tests of
# its own, so it is left out unless `report` is given.
run_files <- function(files, out, ..., report = \(run, file, ...) writeLines("report", file)) {
  if (!isTRUE(report)) local_replacement("shm_report", report)
  flags <- c("--confounders", "temperature", "--phase1-end=2023-11-30", "--out", out, ..., files)
  said <- character()
  printed <- withCallingHandlers(capture.output(code <- run_job(flags)), message = function(note) {
    said <<- c(said, conditionMessage(note))
    invokeRestart("muffleMessage")
  })
  structure(code, said = paste(c(said, printed), collapse = " "))
}

local_replacement <- function(name, value, envir = parent.frame()) {
  old <- get(name, asNamespace("condshm"))
  utils::assignInNamespace(name, value, "condshm")
  withr::defer(utils::assignInNamespace(name, old, "condshm"), envir)
}

expect_exit <- function(result, code, pattern = ".") {
  testthat::expect_equal(c(result), code, info = attr(result, "said"))
  testthat::expect_match(attr(result, "said"), pattern)
}

saved_run <- \(out) readRDS(file.path(out, "state.rds"))$run

run_outcome <- function(run) list(as.data.frame(run), alarms(run), health(run), glance(run))

# Plays a random history of a site through the job, and gives which promises held. Its logger writes
# a file a week, and s1 has an excursion and then a step.
play_history <- function(seed, weeks = 5) {
  withr::local_seed(seed)
  truth <- simulate_bridge(21, 7 * weeks, sensors = 2, start = "2023-11-09", load_effect = 0)[1:4]
  truth[-1] <- round(truth[-1], 3)
  week <- pmax(0, (seq_len(nrow(truth)) - 505) %/% 168 + 1)
  truth$s1 <- truth$s1 + 60 * (seq_along(week) %in% (700 + 1:8)) + 40 * (week >= weeks - 1)
  home <- withr::local_tempdir()
  path <- \(...) file.path(home, ...)
  dir.create(path("logs"))
  file_of <- \(k) path("logs", paste0(k, ".csv"))
  flags <- c("--arl0", "7 days", if (seed %% 2 == 0) c("--every", "1 hour"))
  job <- function(command = paste("cat >>", path("inbox"))) {
    run_files(list.files(path("logs"), full.names = TRUE), path("out"), flags, "--notify", command)
  }
  garble <- function(file) {
    bytes <- file_bytes(file)
    at <- sample(length(bytes), 1)
    writeBin(replace(bytes, at, !bytes[at]), file)
  }
  # A kill is no error: nothing in the job can catch it.
  killed_job <- function() {
    left <- sample(8, 1)
    for (name in c("write_bytes", "save_database", "mark_news_told")) {
      local_replacement(name, local({
        real <- get(name)
        function(...) {
          if ((left <<- left - 1) == 0) signalCondition(rlang::cnd("kill"))
          real(...)
        }
      }))
    }
    tryCatch(job(), kill = identity)
  }
  # Each acts on the week's file `k`, which it must leave whole, or on the one before.
  accidents <- list(
    corrected = function(k, rows) {
      write_rows(transform(rows, s2 = replace(s2, 9, 7)), file_of(k))
      job()
    },
    late_and_unsent = function(k, rows) {
      write_rows(rows[-(20:60), ], file_of(k))
      job("false")
    },
    misdated = function(k, rows) {
      write_rows(rbind(transform(rows[1, ], time = utc("2000-01-01")), rows), file_of(k))
      job()
    },
    repeated = \(k, rows) write_rows(
      truth[week == k - 1, ], path("logs", paste0("again-", k, ".csv"))
    ),
    cut = \(k, rows) writeBin(
      head(file_bytes(file_of(k - 1)), sample(200:3000, 1)), file_of(k - 1)
    ),
    rotated = \(k, rows) write_rows(tail(truth[week == k - 1, ], 5), file_of(k - 1)),
    removed = \(k, rows) unlink(file_of(k - 1)),
    no_state = \(k, rows) unlink(path("out", "state.rds")),
    bad_state = \(k, rows) garble(path("out", "state.rds")),
    restored = \(k, rows) file.copy(path("backup"), database_file(path("out")), overwrite = TRUE),
    no_news = \(k, rows) unlink(path("out", "news.jsonl")),
    full_disk = function(k, rows) {
      write_rows(rows, file_of(k))
      local_replacement(sample(c("save_database", "write_bytes"), 1), \(...) stop("disk full"))
      job("false")
    },
    killed = function(k, rows) {
      write_rows(rows, file_of(k))
      killed_job()
    }
  )
  held <- c(rows_kept = TRUE, never_falsely_green = TRUE)
  for (k in 0:weeks) {
    rows <- truth[week == k, ]
    if (k > 0) accidents[[sample(length(accidents), 1)]](k, rows)
    write_rows(rows, file_of(k))
    # The backup is from before the last week's file.
    if (k > 0) file.copy(database_file(path("out")), path("backup"), overwrite = TRUE)
    job()
    if (k == 0) file.copy(database_file(path("out")), path("backup"))
    status <- jsonlite::read_json(path("out", "status.json"))$status
    held <- held & c(nobs(saved_run(path("out"))) == 168 * k, k < weeks - 1 || status == "alarm")
  }
  run_files(write_rows(truth, path("all.csv")), path("fresh"), flags)
  runs <- lapply(c("out", "fresh"), \(own) saved_run(path(own)))
  outcomes <- lapply(runs, \(run) list(as.data.frame(run), alarms(run), changes(run)))
  told <- grep("^ALARM: s1 rose", readLines(path("inbox")), value = TRUE)
  c(
    held, one_pass = isTRUE(all.equal(outcomes[[1]], outcomes[[2]])),
    # A false alarm shortly before the excursion joins its episode, and moves the onset.
    told = any(grepl("2023-12-0[78]", told)) &&
      any(grepl(format(truth$time[match(weeks - 1, week)], "%F"), told))
  )
}

job_query <- function(out, query) {
  connection <- DBI::dbConnect(RSQLite::SQLite(), file.path(out, "job.sqlite"))
  on.exit(DBI::dbDisconnect(connection))
  DBI::dbGetQuery(connection, query)
}
