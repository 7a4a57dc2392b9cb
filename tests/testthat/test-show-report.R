skip_on_cran()

report_text <- function(...) {
  file <- withr::local_tempfile(fileext = ".html")
  shm_report(..., file = file)
  paste(readLines(file, encoding = "UTF-8"), collapse = "\n")
}

test_that("the report is self-contained, and names and titles stay text", {
  name <- "<img src=x> *a* `r 1+1` $b$"
  data <- setNames(small_bridge(), c("time", "temperature", name, "s2", "s3", "phase", "load"))
  run <- monitor(quick_chart(phase(data, "I")), add_step(phase(data, "II"), name, 30))
  page <- report_text(
    run, title = "</title><script>x()</script>\n```", units = setNames("<mm>", name)
  )
  expect_match(page, "<title>&lt;/title&gt;", fixed = TRUE)
  expect_match(page, "&lt;script&gt;x()", fixed = TRUE)
  expect_match(page, ">&lt;img src=x&gt; \\*a\\* &#96;r 1\\+1&#96; \\$b\\$</td>")
  expect_match(page, "&lt;mm&gt;", fixed = TRUE)
  expect_false(grepl("<script>x|<img src=x", page))
  links <- regmatches(page, gregexpr("(src|href)=\"[^\"]{0,10}", page))[[1]]
  expect_equal(links, rep("src=\"data:image", 2))
})

test_that("every kind of run has a report", {
  data <- small_bridge()
  charts <- list(
    quick_chart(phase(data, "I"), s1 ~ temperature, method = "partial"),
    mewma_chart(phase(data, "I")[c("s1", "s2")], limit = 1e6)
  )
  expect_match(report_text(monitor(charts[[1]], data[0, ])), "No data")
  expect_match(report_text(monitor(charts[[2]], data)), "has not been above")
  expect_problem(
    shm_report(monitor(charts[[1]], data), file.path(tempfile(), "a.html")), "Cannot write"
  )
})

test_that("the template knits by itself", {
  skip_long_test()
  skip_without_pandoc()
  withr::local_dir(withr::local_tempdir())
  rmarkdown::draft("report.Rmd", "report", "condshm", edit = FALSE)
  expect_match(
    readLines(rmarkdown::render("report.Rmd", envir = new.env(), quiet = TRUE)), "Simulated bridge",
    all = FALSE
  )
})

visible_text <- function(page) {
  body <- sub("(?s).*<body>", "", page, perl = TRUE)
  trimws(gsub("\\s+", " ", gsub("<[^>]*>", " ", body)))
}

test_that("the first lines name the sensor and its step, in an owner's words", {
  data <- structure(small_bridge(load_effect = 0), units = c(s2 = "mm"))
  new <- add_step(phase(data, "II"), "s2", -30, 200)
  run <- log_event(monitor(quick_chart(phase(data, "I")), new), new$time[9], note = "Painted")
  text <- visible_text(report_text(run, now = new$time[480] + 7200))
  expect_match(
    substr(text, 1, 300), "s2 fell by about (29|30|31) mm at 2023-12-08 07:00.*not come back"
  )
  expect_match(substr(text, 1, 700), "What to do.*time zone UTC.*2 hours old")
  terms <- "MEWMA|Phase|kappa|ARL|limit|statistic|baseline|chart|episode|confounder|covariance"
  expect_no_match(substr(text, 1, 700), terms, ignore.case = TRUE)
  expect_match(text, "Painted")

  line <- report_parts(run)$brief$accept
  expect_match(text, line, fixed = TRUE)
  log <- read_events(write_file(c("time,type,sensors,end,note", line)), run)
  expect_equal(changes(with_events(run, log))$outcome, "accepted")
})

test_that("the brief never calls a blind monitor healthy", {
  data <- setNames(
    small_bridge(load_effect = 0), c("time", "upper", "s1", "s2", "s3", "phase", "load")
  )
  chart <- quick_chart(phase(data, "I"), . ~ upper, limit = 200)
  headline <- \(rows, ...) report_parts(monitor(chart, rows), ...)$brief$headline
  expect_equal(headline(phase(data, "II")), "No sign of damage.")
  expect_match(headline(transform(phase(data, "II"), s1 = NA)), "^Degraded")
  expect_match(headline(phase(data, "II"), max_age = "1 day"), "^No data")
  expect_problem(shm_report(monitor(chart, data), tempfile(fileext = ".pdf")), "html")
})

test_that("a document with a setup chunk can write a report, and goes on unharmed", {
  skip_without_pandoc()
  withr::local_dir(withr::local_tempdir())
  run <- monitor(quick_chart(phase(small_bridge(), "I")), phase(small_bridge(), "II"))
  writeLines(c(
    "---", "title: Outer", "---", "```{r setup}",
    "knitr::opts_chunk$set(comment = '@@', dev = 'pdf')",
    "```", "```{r report-chart}", "shm_report(run, 'inner.html')", "```", "```{r last}", "1 + 1",
    "```"
  ), "outer.Rmd")
  expect_match(readLines(knitr::knit("outer.Rmd", quiet = TRUE)), "@@ \\[1\\] 2", all = FALSE)
  expect_match(readLines("inner.html"), "data:image/png", all = FALSE)
})

test_that("a fleet gets one page, worst first, that links to each report", {
  skip_if_not_installed("future.apply")
  data <- small_bridge(load_effect = 0)[1:4]
  structures <- list(calm = data, broken = data[1:5, ], "../<b>" = add_step(data, "s1", 40, 2500))
  fleet <- quietly(monitor_fleet(. ~ temperature, structures, "2023-11-30", limit = 200, reps = 10))
  folder <- withr::local_tempdir()
  page <- paste(readLines(shm_report(fleet, file.path(folder, "all.html"))), collapse = "")
  expect_match(visible_text(page), "\\.\\./&lt;b&gt; alarm.*broken failed.*calm in control")
  links <- regmatches(page, gregexpr("(?<=href=\")[^\"]*", page, perl = TRUE))[[1]]
  expect_setequal(c(links, "all.html"), list.files(folder, recursive = TRUE))
})

test_that("what the weather predicts does not follow the damage", {
  run <- watched(moved(site()$new, "s1", 10, 0, 150))
  story <- sensor_stories(run, "s1", phase1 = FALSE)
  expect_near(mean(tail(story$change$s1, 72)) / site()$noise[["s1"]], 10, 0.7)
})

test_that("the first screen has total, rate and next trigger, and the answers that fit", {
  noise <- site()$noise[["s1"]]
  plan <- data.frame(sensor = "s1", on = "total", level = "red", upper = 30 * noise)
  chart <- add_triggers(site()$charts$followed, plan)
  run <- watched(moved(site()$new, "s1", 15, 0, 150), chart)
  text <- visible_text(report_text(run))
  pattern <- "s1 alarm: creep \\+([0-9.]+).*? \\+([0-9.]+) a month alarm.*? about ([0-9-]+) "
  found <- regmatches(text, regexec(pattern, text, perl = TRUE))[[1]]
  expect_near(as.numeric(found[2:3]) / noise, c(15, 3), 0.6)
  expect_near(day_of(utc(found[4])), 300, 12)
  answers <- \(run) names(report_parts(run)$brief$answer)
  expect_equal(answers(run), c("acknowledge", "expect"))
  expect_equal(answers(watched(moved(first_days(40), "s1", 8, 20))), c("acknowledge", "accept"))
})

test_that("a review has its own time's verdict, events and outages, beside the year before", {
  rows <- silenced(moved(moved(site()$new, "s1", 10, 100), "s2", -20, 130), "s3", 70, 76)
  run <- log_event(watched(rows), on_day(80), note = "Painted")
  run <- log_event(log_event(run, on_day(20), note = "Washed"), on_day(125), "accept", "s1")
  parts <- report_parts(run, from = on_day(60), to = on_day(120))
  review <- parts$review
  expect_named(review$table, c("Sensor", format(on_day(120 - c(365, 0)), "%Y"), "Reversible"))
  totals <- as.numeric(sub(" .*", "", unlist(review$table[1, 2:3])))
  expect_near(totals / site()$noise[["s1"]], c(0, 10), 0.8)
  expect_equal(parts$brief$headline, "Alarm: s1 has changed.")
  expect_equal(list(review$events$Note, review$faults$Channel), list("Painted", "s3"))
  expect_equal(review$instruments$Usable[1:2], c("90%", "100%"))
  expect_no_match(report_text(run, from = on_day(60), to = on_day(120)), "events file|are old")
})

test_that("the sensor that nears a limit leads the report, and then the one that moved most", {
  rows <- moved(moved(moved(site()$new, "s1", 6, 10), "s2", 25, 50), "s3", 8, 0, 150)
  plan <- data.frame(sensor = "s3", on = "total", level = "red", upper = 12 * site()$noise[["s3"]])
  expect_equal(report_parts(add_triggers(watched(rows), plan))$open$Sensor, c("s3", "s2", "s1"))
})

test_that("a change of scatter, and a confounder's passed level, each get their picture", {
  skip_long_test()
  rows <- first_days(40)
  expected <- predict(site()$charts$followed, rows)[, "s2"]
  rows$s2 <- expected + (rows$s2 - expected) * ifelse(day_of(rows$time) < 10, 1, 3)
  expect_match(report_text(watched(rows)), "The behaviour of s2 before and after")
  cold <- data.frame(sensor = "temperature", on = "reading", level = "red", lower = 50)
  run <- add_triggers(watched(first_days(10)), cold)
  expect_match(report_text(run), "The readings of temperature")
})

test_that("a chart of the covariance alone says that it has no steps to list", {
  set.seed(1)
  rows <- as.data.frame(matrix(rnorm(4000), ncol = 2))
  chart <- mewma_chart(rows[1:1800, ], watch = "covariance", reps = 50)
  expect_match(report_text(monitor(chart, rows[-(1:1800), ])), "and not their levels")
})
