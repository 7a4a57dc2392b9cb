skip_long_test()
skip_on_os("windows")

test_that("through weeks of trouble the script tells every item, and its files agree", {
  set.seed(1)
  rows <- simulate_bridge(40, 28, sensors = 3, start = "2023-10-21", load_effect = 0)[1:5]
  rows <- add_step(add_step(rows, "s1", 60, 1100), "s2", -60, 1400)
  rows$s3[1200:1350] <- NA
  home <- withr::local_tempdir()
  path <- \(...) file.path(home, ...)
  dir.create(path("logs"))
  # A kill comes after the message has gone out and before the job knows, or at a random moment.
  command <- sprintf(
    "test ! -e %s && cat >> %s && { test ! -e %s || kill -9 $(cat %s); }",
    path("down"), path("inbox"), path("kill"), path("kill")
  )
  run_script <- function(trouble) {
    if (trouble == "down") file.create(path("down"))
    if (trouble == "corrupt") writeBin(as.raw(sample(0:255, 300, TRUE)), path("logs", "bad.csv"))
    job <- callr::rscript_process$new(callr::rscript_process_options(
      script = system.file("scripts", "monitor.R", package = "condshm"), stdout = NULL,
      stderr = NULL, cmdargs = c(
        "--confounders", "temperature", "--phase1-end", "2023-11-30", "--arl0", "10 days", "--out",
        path("out"), "--notify", command, list.files(path("logs"), full.names = TRUE)
      )
    ))
    if (trouble == "kill") writeLines(format(job$get_pid()), path("kill"))
    job$wait(if (trouble == "timed kill") runif(1, 800, 2500) else 120000)
    job$kill()
    unlink(path(c("down", "kill", "logs/bad.csv")))
    job$get_exit_status()
  }
  inbox <- function() {
    if (file.exists(path("inbox"))) grep("^[A-Z]+: ", readLines(path("inbox")), value = TRUE)
  }

  troubles <- c("none", sample(c("down", "corrupt", "kill", "timed kill", "late", "kill")), "none")
  ends <- round(seq(1000, nrow(rows), length.out = length(troubles)))
  parts <- split(rows, findInterval(seq_len(nrow(rows)), ends, left.open = TRUE))
  before_kills <- NULL
  for (i in seq_along(troubles)) {
    for (k in seq_len(i - (troubles[i] == "late"))) {
      write_rows(parts[[k]], path("logs", paste0(k, ".csv")))
    }
    sent <- length(inbox())
    code <- run_script(troubles[i])
    status <- jsonlite::read_json(path("out", "status.json"))
    report <- paste(readLines(path("out", "report.html")), collapse = "")
    if (code < 0) before_kills <- c(before_kills, inbox()[seq_along(inbox()) > sent])
    if (code >= 0) expect_equal(c(status$exit_code, exit_codes[[status$status]]), c(code, code))
    agrees <- grepl(paste0("\"status ", status_class(status$status)), report)
    expect_true(agrees || grepl("class=\"notice\"", report) || !status$report_current)
  }

  record <- jsonlite::stream_in(file(path("out", "news.jsonl")), verbose = FALSE)
  items <- with(
    record[nzchar(record$text), ], paste0(toupper(state), ": ", gsub("[[:cntrl:]]", " ", text))
  )
  extra <- table(factor(inbox(), unique(items))) - table(factor(items, unique(items)))
  expect_setequal(inbox(), items)
  expect_true(all(extra >= 0 & extra <= table(factor(before_kills, unique(items)))))
  expect_gt(length(before_kills), 0)
  for (pattern in c(
    "ALARM: s1", "ALARM: s2", "FAULT: s3", "OVER: .*s3", "FAILING", "OVER: The job"
  )) {
    expect_match(inbox(), pattern, all = FALSE)
  }
})
