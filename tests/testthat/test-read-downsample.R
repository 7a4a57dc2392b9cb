downsample <- \(...) suppressMessages(condshm::downsample(...))

series <- function(start, step, n, tz = "UTC") {
  data.frame(time = as.POSIXct(start, tz = tz) + step * (seq_len(n) - 1), x = sin(seq_len(n)))
}

test_that("steps are plain means, and too few readings give NA", {
  data <- series("2024-01-01", 60, 300)
  expected <- colMeans(matrix(data$x, 60))
  expect_equal(downsample(data)$x, expected)
  expect_equal(downsample(data)$time, utc("2024-01-01") + 3600 * (0:4))
  gappy <- data[-c(61:120, 121:151), ]
  expect_equal(downsample(gappy)$x, replace(expected, 2:3, NA))
  expect_equal(downsample(gappy, min_share = 0.4)$x[3], mean(data$x[152:180]))
  expect_equal(nrow(downsample(data[0, ])), 0)
})

test_that("tables of different rates are aligned", {
  fast <- series("2024-01-01", 0.005, 2000)
  slow <- setNames(series("2024-01-01 00:00:02", 0.1, 100), c("time", "y"))
  both <- downsample(list(fast, slow), "1 sec")
  expect_equal(both$x, c(colMeans(matrix(fast$x, 200)), NA, NA))
  expect_equal(both$y, c(NA, NA, colMeans(matrix(slow$y, 10))))
  expect_equal(downsample(fast, "100 ms")$x, colMeans(matrix(fast$x, 20)))
})

test_that("days and hours follow the zone through clock changes", {
  for (start in c("2024-03-29", "2023-10-27")) {
    data <- series(start, 600, 144 * 4 - 12, "Europe/Berlin")
    days <- downsample(data, "1 day")
    expect_equal(days$x, as.vector(tapply(data$x, format(data$time, "%F"), mean)))
    expect_equal(format(days$time, "%H:%M"), rep("00:00", 4))
    expect_equal(downsample(data)$x, colMeans(matrix(data$x, 6)))
  }
})

test_that("overlapping files give the result of one table, and must agree", {
  data <- series("2024-01-01", 60, 600)
  file_of <- function(rows, x = data$x) {
    write_file(c("time,x", paste0(format(data$time[rows], "%F %T"), ",", x[rows])))
  }
  files <- c(file_of(c(250:300, 340:600)), file_of(1:350), file_of(20:30))
  expect_equal(downsample(files), downsample(data), ignore_attr = "reading")
  expect_problem(downsample(c(files, file_of(100:200, -data$x))), "different readings")
  expect_problem(downsample(data, "often"), "`every`")
  expect_problem(downsample(data["x"]), "no date-time")
})
