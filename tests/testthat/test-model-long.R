# Long tables take other paths than short ones. Small chunks force them on a short table here.

data <- add_step(small_bridge(), "s2", 20, from = 2450)
data$temperature[c(1:2, 480:1010)] <- NA
data$s1[c(995:1005, 2300:2310)] <- NA
data$s3[1300:1400] <- data$s3[1300:1400] + 10 * sd(data$s3)
phase1 <- seq_len(2160)

test_that("a run that is charted in small pieces gives what one piece gives", {
  chart <- quick_chart(data[phase1, ], limit = 25)
  watch <- function() {
    run <- log_event(monitor(chart, data[-phase1, ]), data$time[2400], "rezero", "s1")
    list(alarms(run), reconstruct(run), contributions(run), fitted(run), changes(run))
  }
  whole <- watch()
  local_replacement("chunk_rows", \(sensors) 30)
  expect_gt(nrow(whole[[1]]), 0)
  expect_equal(watch(), whole, tolerance = 1e-10)
})

test_that("a long stretch of rows shares memory, and behaves as a copy", {
  frame <- list(x = list(a = sqrt(1:3e5)), time = 1:3e5 + 0, flag = rep(c(TRUE, FALSE), 15e4))
  used <- \() gc(full = FALSE)["Vcells", "used"]
  before <- used()
  stretch <- frame_rows(frame[1:2], 11:29e4)
  # Two copies would be 580,000 cells.
  expect_lt(used() - before, 3e5)
  inner <- frame_rows(stretch, 101:9000)
  expect_identical(inner$x$a, sqrt(111:9010))
  expect_identical(frame_rows(frame, c(2, 3, 9))$flag, c(FALSE, TRUE, TRUE))
  expect_identical(bind_frames(list(inner, inner))$time, rep(111:9010 + 0, 2))

  stretch$time[1] <- 0
  expect_equal(frame$time[11], 11)
  frame$x$a[111] <- 0
  expect_identical(inner$x$a, sqrt(111:9010))
  expect_length(grepRaw("condshm", serialize(inner, NULL)), 0)
})
