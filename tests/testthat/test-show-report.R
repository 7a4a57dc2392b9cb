skip_on_cran()
skip_without_pandoc()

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
  expect_match(page, "Alarm: an episode")
  expect_match(page, "&lt;script&gt;x()", fixed = TRUE)
  expect_match(page, "<td>&lt;img src=x&gt; \\*a\\* (`|&#96;)r 1\\+1(`|&#96;) \\$b\\$</td>")
  expect_match(page, "&lt;mm&gt;", fixed = TRUE)
  expect_false(grepl("<script>x|<img src=x", page))
  links <- regmatches(page, gregexpr("(src|href)=\"[^\"]{0,10}", page))[[1]]
  expect_equal(links, rep("src=\"data:image", 3))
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
  withr::local_dir(withr::local_tempdir())
  rmarkdown::draft("report.Rmd", "report", "condshm", edit = FALSE)
  expect_match(
    readLines(rmarkdown::render("report.Rmd", envir = new.env(), quiet = TRUE)), "Simulated bridge",
    all = FALSE
  )
})
