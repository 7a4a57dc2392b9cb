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
