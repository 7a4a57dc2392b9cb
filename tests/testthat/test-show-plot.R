layer_of <- function(drawing, geom, position = 1) {
  found <- which(vapply(drawing$layers, \(layer) inherits(layer$geom, geom), TRUE))
  ggplot2::layer_data(drawing, found[position])
}

test_that("the chart shows the statistic, the limit, exceedances, the boundary and gaps", {
  run <- monitor(bridge_chart(), phase2[-(200:260), ])
  table <- as.data.frame(run)
  events <- data.frame(start = "2024-02-22", end = "2024-03-03", label = "A")
  drawing <- autoplot(run, phase1 = FALSE, events = events)
  line <- layer_of(drawing, "GeomLine")
  expect_equal(10^line$y, table$statistic)
  expect_equal(as.vector(table(line$group)), c(199, 580))
  expect_equal(layer_of(drawing, "GeomPoint", 2)$x, as.numeric(table$time[table$alarm]))
  expect_equal(10^layer_of(drawing, "GeomHline")$yintercept, unique(table$limit))
  expect_equal(unique(layer_of(drawing, "GeomRect")$xmin), as.numeric(utc("2024-02-22")))
  boundary <- layer_of(autoplot(run), "GeomVline")$xintercept
  expect_equal(unique(as.numeric(boundary)), as.numeric(utc("2024-02-17 23:30")))
})

test_that("beneath the chart are the evidence for each change, and the status", {
  run <- monitor(bridge_chart(), phase2)
  drawing <- autoplot(run, phase1 = FALSE)
  evidence <- layer_of(drawing, "GeomLine", 2)
  expect_equal(length(unique(evidence$group)), 6)
  expect_true(as.numeric(min(changes(run)$raised)) %in% evidence$x[evidence$y > 0])
  spells <- rle(as.data.frame(run)$status)
  bar <- layer_of(drawing, "GeomSegment")
  expect_equal(bar$x, as.numeric(phase2$time[cumsum(spells$lengths) - spells$lengths + 1]))
  expect_equal(bar$colour, unname(status_colours[spells$values]))
})

test_that("the black line is the sensor that changed, and an outage has no status", {
  reversed <- \(rows) rows[c("time", "temperature", "s3", "s2", "s1")]
  rows <- moved(first_days(40), "s1", 10, 25)[-(241:480), ]
  drawing <- autoplot(watched(reversed(rows), quick_chart(reversed(site()$old))), phase1 = FALSE)
  evidence <- layer_of(drawing, "GeomLine", 2)
  expect_equal(unique(evidence$colour[evidence$y > log10(2)]), "black")
  bar <- layer_of(drawing, "GeomSegment")
  during <- as.numeric(rows$time[240]) + 5 * 86400
  expect_false(any(bar$x < during & during < bar$xend))
})

test_that("thinning a long run keeps every peak and alarm", {
  set.seed(1)
  chart <- mewma_chart(data.frame(x = rnorm(500)), 1, limit = 50, calibration = "gaussian")
  spikes <- seq(1003, 3e5, by = 7919)
  run <- monitor(chart, data.frame(x = replace(rnorm(3e5), spikes, 20 + seq_along(spikes))))
  drawing <- autoplot(run, phase1 = FALSE)
  expect_lt(nrow(layer_of(drawing, "GeomLine")), 5000)
  alarms <- layer_of(drawing, "GeomPoint", 2)
  expect_equal(alarms$x, spikes)
  expect_equal(10^alarms$y, statistic(run)[spikes])
})

test_that("band plots draw the bands' own numbers", {
  bands <- cond_bands(cond_cov(. ~ temperature, phase1), c(0, 10, 20), reps = 100)
  table <- as.data.frame(bands)
  ribbon <- layer_of(
    autoplot(bands, pairs = list(c("s4", "s2")), type = "correlation"), "GeomRibbon"
  )
  expect_equal(
    ribbon$ymin,
    table$lower[table$type == "correlation" & table$sensor1 == "s2" & table$sensor2 == "s4"]
  )
  expect_equal(nlevels(layer_of(plot_bands(before = bands, after = bands), "GeomRibbon")$PANEL), 12)
})

test_that("every plot draws without a warning, on every kind of time", {
  skip_long_test()
  withr::local_pdf(NULL)
  hourly <- small_bridge()
  daily <- transform(hourly, time = as.Date("2010-01-01") + seq_along(time))
  for (data in list(hourly, daily, hourly[-1])) {
    data$s1[c(5, 2200:2210)] <- NA
    covariance <- cond_cov(. ~ temperature, data, pairwise = TRUE)
    chart <- quick_chart(phase(data, "I"))
    run <- monitor(chart, phase(data, "II"))
    comparison <- compare_methods(
      . ~ temperature, data, data$phase == "I", data$load != "none", 0.2,
      calibration = "gaussian"
    )
    plots <- list(
      list(run), list(run, "contributions"), list(run, "series"), list(chart), list(chart, "arl"),
      list(chart$baseline), list(chart$baseline, "mean"), list(covariance),
      list(covariance, "tuning"),
      list(cond_pca(covariance)), list(cond_pca(covariance), "loadings"), list(comparison),
      list(comparison, "series"), list(cond_bands(covariance, reps = 50)),
      list(detectable_shift(chart, 48)), list(monitor(chart, data[0, ])),
      list(cond_mean(s2 ~ temperature + s3, data))
    )
    build <- \(...) ggplot2::ggplot_build(autoplot(...))
    draw <- if (identical(data$time, hourly$time)) plot else build
    for (arguments in plots) expect_silent(do.call(draw, arguments))
  }
})

test_that("from and to bound everything that is drawn against time", {
  run <- log_event(monitor(bridge_chart(), phase2), "2024-03-20", note = "outside")
  times <- function(object, ...) {
    layers <- ggplot2::ggplot_build(autoplot(object, ...))$data
    range(unlist(lapply(layers, \(layer) as.numeric(c(layer[["x"]], layer[["xintercept"]])))))
  }
  window <- as.numeric(utc(c("2024-02-10 00:00", "2024-02-25 23:00")))
  for (type in c("chart", "series", "sensor")) {
    expect_equal(times(run, type, from = "2024-02-10", to = "2024-02-25"), window)
  }
  expect_equal(times(run, "2024-02-10", "2024-02-25"), window)
  expect_equal(times(run, "contributions", to = "2024-02-25")[2], window[2])
  expect_lte(times(drift(run), to = "2024-02-25")[2], window[2])
  for (object in list(run$chart, run$chart$baseline)) {
    expect_equal(times(object, from = "2024-02-10")[1], window[1])
  }
  expect_problem(autoplot(run, from = "2030-01-01"), "no rows between")
})

test_that("of many sensors, those that matter are shown, and the plot says so", {
  data <- withr::with_seed(1, simulate_bridge(90, 10, sensors = 20, load_effect = 0))
  run <- monitor(
    quick_chart(phase(data, "I"), limit = 400), add_step(phase(data, "II"), "s19", 30, 99)
  )
  drawing <- autoplot(run, "contributions")
  expect_true("s19" %in% drawing$data$panel)
  expect_match(drawing$labels$subtitle, "8 of 20")
  bands <- autoplot(cond_bands(run, reps = 20, pairs = c("s1", "s2")))
  expect_equal(levels(bands$data$panel), c("correlation", "variance of s1", "variance of s2"))
})

test_that("the response is the readings against the confounder, and sparse readings are points", {
  rows <- transform(phase2, s2 = replace(s2, seq_along(s2) %% 12 != 0, NA))
  run <- quietly(monitor(bridge_chart(), rows))
  read <- rows[!is.na(rows$s2), ]
  points <- layer_of(autoplot(run, "response", sensors = "s2"), "GeomPoint")
  expect_equal(list(points$x, points$y), list(read$temperature, read$s2))
  points <- layer_of(autoplot(run, "sensor", sensors = "s2", from = rows$time[1]), "GeomPoint")
  expect_true(all(read$s2 %in% points$y))
  time <- layer_of(autoplot(run), "GeomLine")$x
  expect_gt(mean(time >= as.numeric(rows$time[1])), 0.7)
})

test_that("a sensor's picture draws the triggers that are near, and names those that are far", {
  top <- max(first_days(20)$s1)
  plan <- data.frame(
    sensor = "s1", on = "reading", level = c("amber", "red"), upper = top + c(1, 1e4)
  )
  drawing <- autoplot(add_triggers(watched(first_days(20)), plan), "sensor", sensors = "s1")
  expect_equal(layer_of(drawing, "GeomHline", 2)$yintercept, top + 1)
  expect_match(drawing$labels$caption, "^reading above .*, alarm: 10,000 left$")
})

test_that("of many sensors with long names, a model's plots show those that matter", {
  data <- withr::with_seed(1, simulate_bridge(40, 0, sensors = 14))[1:16]
  data$s14 <- data$s14 + 500 * data$temperature
  data$s1 <- withr::with_seed(1, rnorm(nrow(data)))
  names(data)[-(1:2)] <- paste("strain gauge", 1:14)
  fit <- cond_cov(. ~ temperature, data, bandwidth = 3, shrinkage = 0)
  panels <- ggplot2::ggplot_build(autoplot(cond_mean(. ~ temperature, data)))$layout$layout$panel
  expect_equal(paste("strain gauge", c(1, 14)) %in% panels, c(FALSE, TRUE))
  expect_equal(nrow(layer_of(autoplot(fit), "GeomTile")), 3 * 8^2)
  expect_equal(autoplot(cond_pca(fit))$labels$subtitle, "The first 8 of 14 components")
})
