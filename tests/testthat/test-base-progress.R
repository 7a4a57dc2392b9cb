# The progress lines that `code` shows, and how many of them it opened and closed.
progress_of <- function(code, wait = 0) {
  withr::local_options(cli.progress_show_after = wait)
  seen <- list(lines = character(), opened = 0, closed = 0)
  withCallingHandlers(try(code, silent = TRUE), cli_message = function(condition) {
    if (condition$type == "status") seen$opened <<- seen$opened + 1
    if (condition$type == "status_clear") seen$closed <<- seen$closed + 1
  }, cliMessage = function(condition) {
    seen$lines <<- c(seen$lines, conditionMessage(condition))
    invokeRestart("muffleMessage")
  })
  seen
}

in_package <- function(f) `environment<-`(f, asNamespace("condshm"))

test_that("a call of many stages shows one line, and takes it away", {
  seen <- progress_of(mewma_chart(fit_baseline(. ~ temperature, phase1), reps = 1000))
  expect_equal(seen[c("opened", "closed")], list(opened = 1, closed = 1))
  expect_match(seen$lines[1], "[|] 0 s")
  expect_equal(cli::cli_progress_num(), 0)
})

test_that("the line names the stages under way, and goes when one of them fails", {
  inner <- in_package(function(outer) {
    new_progress("Inner")
    outer(0.25)
  })
  work <- in_package(function(inner) {
    outer <- new_progress("Outer")
    inner(outer)
    show_progress(at_once = TRUE)
    stop("failed")
  })
  seen <- progress_of(work(inner))
  expect_match(seen$lines[1], "Outer 25% > Inner |", fixed = TRUE)
  expect_match(seen$lines[2], "Outer 25%\\s*$")
  expect_equal(seen$closed, 1)
})

test_that("the line is gone before a result is printed", {
  work <- in_package(function() {
    show_progress()
    before <- cli::cli_progress_num()
    utils::capture.output(print_lines("result"))
    c(before, cli::cli_progress_num())
  })
  progress_of(bars <- work())
  expect_equal(bars, c(1, 0))
})

test_that("short work shows nothing, and neither does a document", {
  fit <- \() cond_mean(. ~ temperature, small_bridge())
  expect_equal(progress_of(fit())$opened, 1)
  expect_equal(progress_of(fit(), wait = 1000)$opened, 0)
  withr::local_options(knitr.in.progress = TRUE)
  expect_equal(progress_of(fit())$opened, 0)
})

test_that("no on.exit() of the package forgets a line of progress", {
  forgets <- function(code) {
    if (!is.call(code)) return(FALSE)
    if (identical(code[[1]], quote(on.exit))) return(!isTRUE(code$add))
    any(vapply(as.list(code), \(part) !missing(part) && forgets(part), TRUE))
  }
  functions <- Filter(is.function, as.list(asNamespace("condshm")))
  expect_equal(names(Filter(\(f) forgets(body(f)), functions)), character())
})
