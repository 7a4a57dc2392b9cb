test_that("a block is a day's lower median, and a gap or the last row ends it", {
  time <- 3600 * c(0:47, 60:70, 100:130)
  values <- withr::with_seed(1, replace(rnorm(90), 30:33, NA))
  blocks <- cut_blocks(time, list(width = 86400, spacing = 3600), list(values), list(values))
  rows <- list(1:24, 25:48, 49:59, 60:83)
  expect_equal(Map(`:`, blocks$first, blocks$last), rows)
  expect_equal(blocks$known_at, time[c(24, 48, 60, 83)])
  each <- \(f, ...) sapply(rows, \(own) unname(f(na.omit(values[own]), ...)))
  expect_equal(c(blocks$median), each(quantile, 0.5, type = 1))
  expect_equal(c(blocks$count, blocks$means), c(each(length), each(mean)))
  expect_equal(c(blocks$variance), each(\(x) mean((x - quantile(x, 0.5, type = 1))^2)))
  jump <- cpp_summarise_blocks(time, list(values + 9 * (1:90 > 19)), NULL, 86400, 3600, new_job())
  expect_equal(c(jump$jump_after[2], jump$jump_at[2]), time[19:20])
})

# Blocks a day apart, of a level that walks, swings and noise with these variances.
simulated_medians <- function(count, walk, swing, noise, memory = 6) {
  kept <- exp(-1 / memory)
  swings <- stats::filter(rnorm(count, sd = sqrt(swing * (1 - kept^2))), kept, "recursive")
  cumsum(rnorm(count, sd = sqrt(walk))) + c(swings) + rnorm(count, sd = sqrt(noise))
}

test_that("the filter is that of KFAS, with gaps, weather and an error of the mean", {
  skip_if_not_installed("KFAS")
  withr::local_seed(1)
  values <- replace(simulated_medians(80, 0.1, 2, 1), c(7, 30:40), NA)
  basis <- matrix(runif(160), 2)
  noise <- matrix(runif(160, 0.5, 2), 80)
  kept <- c(1, exp(-1 / 6), 1, 1)
  SSMcustom <- KFAS::SSMcustom # nolint: object_name_linter.
  exact <- KFAS::KFS(smoothing = "none", KFAS::SSModel(
    values ~ -1 + SSMcustom(
      Z = array(rbind(1, 1, basis), c(1, 4, 80)), T = diag(kept), R = diag(4),
      Q = diag(c(0.1, 2 * (1 - kept[2]^2), 0, 0)), P1 = diag(c(0, 2, 3, 5)),
      P1inf = diag(c(1, 0, 0, 0))
    ),
    H = array(1.5 * noise[, 1] + noise[, 2], c(1, 1, 80))
  ))
  variances <- replace(first_variances(4, 0.1), "noise", 1.5)
  # A gap is the same whether its blocks are empty or absent.
  for (rows in list(1:80, (1:80)[-(30:40)])) {
    found <- cpp_innovations(variances = variances, list(
      place = rows + 0, median = cbind(values[rows]), basis = basis[, rows], prior = cbind(c(3, 5)),
      factor = noise[rows, 1, drop = FALSE], extra = noise[rows, 2, drop = FALSE]
    ))
    expect_equal(c(found)[-1], (c(exact$v) / sqrt(c(exact$F)))[rows][-1])
  }
})

test_that("the fitted variances are those of a simulation, and its innovations are white", {
  withr::local_seed(1)
  rows <- data.frame(sapply(c(a = 2, b = 6), \(own) simulated_medians(9000, 0.02, 3, 1, own)))
  control <- condshm_control(block = 1, least_walk = 1e-3)
  chart <- mewma_chart(rows[1:8000, ], calibration = "gaussian", control = control)
  found <- as.matrix(tidy(chart, "variances")[c("walk", "swing", "noise", "memory")])
  # The test uses twice the usual walk.
  expect_near(log(found / cbind(0.04, 3, 1, c(2, 6))), numeric(8), log(2.2))
  innovations <- residuals(monitor(chart, rows[-(1:8000), ]), "innovations")
  expect_equal(dim(innovations), c(1000, 2))
  expect_near(apply(innovations, 2, sd), c(1, 1), 0.1)
  expect_near(cor(innovations[-1, ], innovations[-1000, ]), numeric(4), 4 / sqrt(1000))
  expect_problem(condshm_control(least_walk = 0), "least_walk")
  expect_problem(mewma_chart(rows, control = list()), "control")
})

test_that("a sensor that wanders far more than the others is not taken to wander more still", {
  walks <- c(a = 0.002, b = 0.002, c = 0.5)
  control <- condshm_control(block = 1, least_walk = 1e-3)
  for (seed in 1:3) {
    withr::local_seed(seed)
    rows <- data.frame(sapply(walks, \(walk) simulated_medians(8000, walk, 0.2, 1)))
    chart <- suppressWarnings(mewma_chart(rows, calibration = "gaussian", control = control))
    # A swing with a long memory can stand for a walk, so both count in a move over 100 blocks.
    moved <- with(tidy(chart, "variances")[3, ], 100 * walk - 2 * swing * expm1(-100 / memory))
    expect_near(log(moved / 50), 0, log(1.3))
  }
})

test_that("a shorter change_arl0 gives more changes, an update keeps it, and Inf gives none", {
  baseline <- site()$charts$followed$baseline
  chart_with <- \(...) mewma_chart(baseline, calibration = "gaussian", ...)
  jumpy <- update(chart_with(change_arl0 = "3 days"), kappa = 0.3)
  expect_gt(nrow(changes(watched(site()$new, jumpy))), 1)
  expect_problem(chart_with(change_arl0 = "soon"), "change_arl0")

  rows <- moved(first_days(30), "s1", 10, 10)
  run <- watched(rows, chart_with(change_arl0 = Inf))
  expect_equal(told(run), character())
  expect_near(movement(run)$total[1] / site()$noise[["s1"]], 10, 1)
  plan <- data.frame(sensor = "s1", on = "change", level = "red", upper = 6 * site()$noise[["s1"]])
  expect_equal(told(add_triggers(run, plan)), "s1 trigger alarm open")
})

test_that("a median that never moved in Phase I does not break the fit", {
  withr::local_seed(1)
  coarse <- data.frame(site()$old["time"], a = rbinom(8760, 1, 0.1), b = rnorm(8760))
  chart <- mewma_chart(coarse[1:2400, ], calibration = "gaussian")
  found <- changes(watched(add_step(coarse[2401:3000, ], "a", 3, 300), chart))
  expect_equal(paste(found$sensor, found$kind, round(found$size)), "a step 3")
})

test_that("weather that Phase I lacked is learnt, and a step in it is then found at once", {
  withr::local_seed(7)
  day <- seq_len(24 * 170) / 24
  air <- 20 + 4 * sin(day / 7) + 2 * sin(2 * pi * day) - 24 * plogis(day - 126)
  rows <- data.frame(time = utc("2022-05-01") + 86400 * day, air)
  for (j in 1:3) rows[[letters[j]]] <- 3 * j * tanh((air - 20) / 6) + rnorm(length(day))
  rows$c <- rows$c + 7 * (day > 160)
  found <- changes(watched(rows[day > 120, ], quick_chart(rows[day <= 120, ], . ~ air)))
  open <- found[found$outcome == "open", ]
  expect_equal(open$sensor, "c")
  expect_near(as.numeric(open$raised - rows$time[24 * 160], units = "days"), 1.5, 1.5)
})

test_that("a step in all sensors is found where each one's alone is not", {
  withr::local_seed(1)
  rows <- data.frame(matrix(rnorm(12 * 1040), ncol = 12))
  control <- condshm_control(block = 1)
  chart <- mewma_chart(rows[1:1000, ], calibration = "gaussian", control = control)
  shifted <- function(sensors) {
    rows[1031:1040, sensors] <- rows[1031:1040, sensors] + 1.1
    changes(monitor(chart, rows[-(1:1000), ]))
  }
  expect_equal(nrow(shifted(1)), 0)
  expect_gt(nrow(shifted(1:12)), 0)
})

test_that("the detectable step and creep are found about as often as stated", {
  chart <- site()$charts$followed
  shifts <- detectable_shift(chart, "20 days", 0.8)
  expect_lt(max(shifts$shift / detectable_shift(chart, "2 days", 0.8)$shift), 0.8)
  is_found <- function(start, size, to) {
    rows <- moved(first_days(start + 20), "s2", size / site()$noise[["s2"]], start, start + to)
    "s2" %in% changes(watched(rows))$sensor
  }
  share <- \(size, to) mean(sapply(seq(0, 126, by = 14), is_found, size, to))
  for (own in list(c(shifts$shift[2], 0), c(shifts$rate[2] * 20 / 365, 20))) {
    expect_gte(share(own[1], own[2]), 0.7)
    expect_lte(share(own[1] / 2, own[2]), 0.4)
  }
})

test_that("the manual's plain R gives the chart's statistic and a change's z", {
  page <- test_path("..", "..", "vignettes", "check.Rmd")
  skip_if_not(file.exists(page))
  lines <- readLines(page)
  is_code <- cumsum(lines == "```{r}") > cumsum(lines == "```") - 1 & !startsWith(lines, "```")
  found <- new.env()
  withr::with_preserve_seed(
    eval(parse(text = lines[is_code & cumsum(lines == "```{r}") > 0]), found)
  )
  expect_length(found$statistic, nrow(phase2))
  expect_equal(found$by_hand / found$reported, c(size = 1, z = 1), tolerance = 0.05)
})
