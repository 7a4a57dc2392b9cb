# How many progress bars `code` opens and closes.
progress_of <- function(code, wait = 0) {
  withr::local_options(cli.progress_show_after = wait)
  seen <- list(opened = 0, closed = 0)
  withCallingHandlers(try(code, silent = TRUE), cli_message = function(condition) {
    if (condition$type == "status") seen$opened <<- seen$opened + 1
    if (condition$type == "status_clear") seen$closed <<- seen$closed + 1
  }, cliMessage = \(condition) invokeRestart("muffleMessage"))
  seen
}

test_that("long work shows its progress, and takes the bar away", {
  seen <- progress_of(mewma_chart(fit_baseline(. ~ temperature, phase1), reps = 1000))
  expect_gt(seen$opened, 0)
  expect_equal(c(seen$closed, cli::cli_progress_num()), c(seen$opened, 0))
})

test_that("short work shows nothing, and neither does a document", {
  fit <- \() mewma_chart(fit_baseline(. ~ temperature, small_bridge()), reps = 100)
  expect_gt(progress_of(fit())$opened, 0)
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
