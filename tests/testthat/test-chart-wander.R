test_that("a block is a day's lower median, and a gap or the last row ends it", {
  time <- 3600 * c(0:47, 60:70, 100:130)
  values <- withr::with_seed(1, replace(rnorm(90), 30:33, NA))
  blocks <- cpp_summarise_blocks(time, list(values), list(values), 86400, 3600, new_job())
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
simulated_blocks <- function(count, walk, swing, noise, memory = 6) {
  kept <- exp(-1 / memory)
  swings <- stats::filter(rnorm(count, sd = sqrt(swing * (1 - kept^2))), kept, "recursive")
  values <- cumsum(rnorm(count, sd = sqrt(walk))) + c(swings) + rnorm(count, sd = sqrt(noise))
  column <- \(x) matrix(as.numeric(x), count)
  list(
    place = as.numeric(1:count), median = column(values), factor = column(1), extra = column(0),
    doubt = column(0)
  )
}

test_that("the filter is that of KFAS, with gaps, weather and doubt", {
  skip_if_not_installed("KFAS")
  withr::local_seed(1)
  blocks <- simulated_blocks(80, 0.1, 2, 1)
  blocks$median[c(7, 30:40)] <- NA
  blocks[c("factor", "extra", "doubt")] <- replicate(3, matrix(runif(80, 0.5, 2)), FALSE)
  kept <- c(1, exp(-1 / c(6, 4)))
  SSMcustom <- KFAS::SSMcustom # nolint: object_name_linter.
  model <- KFAS::SSModel(
    c(blocks$median) ~ -1 + SSMcustom(
      Z = array(rbind(1, 1, c(blocks$doubt)), c(1, 3, 80)), T = diag(kept), R = diag(3),
      Q = diag(c(0.1, c(2, 1) * (1 - kept[2:3]^2))), P1 = diag(c(0, 2, 1)), P1inf = diag(c(1, 0, 0))
    ),
    H = array(1.5 * blocks$factor + blocks$extra, c(1, 1, 80))
  )
  exact <- KFAS::KFS(model, smoothing = "none")
  # A gap is the same whether its blocks are empty or absent.
  for (rows in list(1:80, -(30:40))) {
    found <- cpp_filter_wander(block_subset(blocks, rows), c(0.1, 2, 1.5, 6, 4))
    expect_equal(c(found$innovations)[-1], (c(exact$v) / sqrt(c(exact$F)))[rows][-1])
    signal <- rowSums(exact$att * cbind(1, 1, blocks$doubt)) + 0 * c(blocks$median)
    expect_equal(c(found$positions), signal[rows])
  }
})

test_that("the likelihood recovers the variances and the swings' time constant", {
  withr::local_seed(1)
  for (memory in c(2, 6)) {
    blocks <- simulated_blocks(20000, 0.02, 3, 1, memory)
    found <- cpp_fit_wander(blocks, c(1e-4, 1, 5, 0, 6), c(2, 6, 18), new_job())
    expect_near(log(found[1:4] / c(0.02, 3, 1, memory)), numeric(4), 0.5)
  }
  expect_gte(cpp_fit_wander(blocks, c(1, 1, 5, 0, 6), 6, new_job())[1], 1)
})

test_that("a change is raised at the first z beyond its threshold, with the formula's size", {
  chart <- site()$charts$followed
  wander <- chart$wander
  model <- chart$baseline
  rows <- silenced(silenced(first_days(60), "s3", 18, 23), "s2", 21, 21.7)
  rows$s1[200:400] <- rows$s1[200:400] +
    rep(withr::with_seed(1, rnorm(9, sd = 2)), each = 24)[1:201]
  for (is_ramp in c(FALSE, TRUE)) {
    changed <- if (is_ramp) moved(rows, "s2", 30, 20, 60) else moved(rows, "s2", 1.3, 20)
    raised <- changes(watched(changed))$raised[1]
    changed <- changed[changed$time <= raised, ]
    run <- watched(changed)
    found <- changes(run)
    new <- advance_blocks(wander, block_inputs(model, model_frame(model, changed)))$blocks
    blocks <- bind_blocks(list(wander$phase1, weigh_blocks(wander, new)[names(wander$phase1)]))
    term <- matrix(run$state$changes$sensors$s2$terms)
    since <- blocks$place - term[2]
    shape <- (since >= 0) * if (term[1] == 1) since + 0.5 else 1
    expected <- reference_term(wander, blocks, 365, 2, shape) * tail(shape, 1)
    expect_equal(
      c(found$size, (found$upper - found$size) / qnorm(0.975)), unname(expected), tolerance = 1e-5
    )
    threshold <- wander[[c("step", "ramp")[term[1] + 1]]][round(tail(since, 1)) + 1]
    expect_gt(expected[[1]] / expected[[2]], threshold)
    evidence <- subset(logged_records(run, "evidence"), sensor == "s2")$value
    expect_equal(evidence > 1, seq_along(evidence) == length(evidence))
  }
})

test_that("thresholds follow from change_arl0, which an update keeps", {
  baseline <- site()$charts$followed$baseline
  chart_with <- \(...) mewma_chart(baseline, calibration = "gaussian", ...)
  usual <- chart_with()$wander
  expect_equal(usual$arl0, 120 * 720)
  expect_equal(usual$ramp[c(1, 10)], -qt(0.7 * c(1, 10) / (2 * 3600 * 3), 1 / (1 / 22 + 1 / 365)))
  expect_near(usual$step[1], -qt(0.2 / (2 * 3600 * 3), 75), 0.15)
  jumpy <- chart_with(change_arl0 = "20 days")
  expect_equal(update(jumpy, kappa = 0.3)$wander$arl0, 480)
  expect_gt(nrow(changes(watched(site()$new, jumpy))), 1)
  expect_problem(chart_with(change_arl0 = "soon"), "change_arl0")
})

test_that("a walk in Phase I is allowed for, and a constant median does not break the fit", {
  withr::local_seed(1)
  walks <- data.frame(site()$old["time"], apply(matrix(rnorm(8760 * 8), 8760), 2, cumsum))
  variances <- mewma_chart(walks, calibration = "gaussian")$wander$variances
  expect_near(log(median(variances[1, ]) / (walk_multiple * 24)), 0, 0.35)
  coarse <- data.frame(site()$old["time"], a = rbinom(8760, 1, 0.1), b = rnorm(8760))
  chart <- mewma_chart(coarse[1:2400, ], calibration = "gaussian")
  found <- changes(watched(add_step(coarse[2401:3000, ], "a", 3, 300), chart))
  expect_equal(paste(found$sensor, found$kind, round(found$size)), "a step 3")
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
  expect_equal(found$statistic, statistic(found$run))
  expect_equal(found$by_hand, found$reported, tolerance = 1e-5)
})
