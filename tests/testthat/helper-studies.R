# One replicate of each simulation study. The tests run a few seeds; bench/ runs many. Those that
# count the rows above the limit under a lasting step hold the level fixed, as a followed one would
# let the step fade.

# Eight structures, with four to eight sensors, in turn.
study_data <- function(seed, ..., load_effect = 0) {
  set.seed(seed)
  structure <- seed %% 8 + 1
  simulate_bridge(
    ..., load_effect = load_effect, structure = structure, sensors = 4 + 2 * (structure %% 3)
  )
}

phase <- function(data, which) data[data$phase == which, ]

quietly <- function(code) suppressWarnings(code, classes = "condshm_warning")

add_step <- function(data, sensor, shift, from = 1) {
  rows <- seq(from, nrow(data))
  data[[sensor]][rows] <- data[[sensor]][rows] + shift
  data
}

true_mean <- function(data, temperature = data$temperature) {
  truth <- attr(data, "truth")
  apply(truth$mean, 2, \(curve) spline(truth$temperature, curve, xout = temperature)$y)
}

true_covariance <- function(data, first, second, temperature) {
  truth <- attr(data, "truth")
  approx(truth$temperature, truth$covariance[first, second, ], temperature)$y
}

residual_sd <- function(data, sensor) {
  sqrt(mean(true_covariance(data, sensor, sensor, data$temperature)))
}

# Counted here, apart from alarms(), for hourly rows.
count_episodes <- function(above) sum(diff(c(-Inf, which(above))) >= 24)

episode_ratio <- function(chart, data) {
  count_episodes(as.data.frame(monitor(chart, data))$alarm) / (nrow(data) / chart$arl0)
}

paper_chart <- function(formula, data, ...) {
  baseline <- fit_baseline(formula, data, rotation = "eigen", bandwidth = 1.2, shrinkage = 0)
  mewma_chart(baseline, calibration = "in_sample", block = "1 day", ...)
}

study_spline <- function(seed, autocorrelation) {
  data <- study_data(seed, phase2_days = 0, autocorrelation = autocorrelation)
  truth <- true_mean(data)
  gam <- sapply(colnames(truth), function(sensor) {
    fitted(mgcv::gam(reformulate("s(temperature)", sensor), data = data))
  })
  error <- \(fitted) sqrt(mean((fitted - truth)^2))
  c(spline = error(fitted(cond_mean(. ~ temperature, data))), gam = error(gam))
}

study_bands <- function(seed, reps = 2000, ...) {
  data <- study_data(seed, phase2_days = 0, autocorrelation = 0.8)
  inside <- quantile(data$temperature, c(0.02, 0.98))
  at <- seq(inside[1], inside[2], length.out = 25)
  covariance <- cond_cov(. ~ temperature, data, ...)
  covered <- function(...) {
    bands <- as.data.frame(cond_bands(covariance, at, reps = reps, ...))
    bands <- bands[bands$type == "correlation", ]
    truth <- unlist(lapply(seq(1, nrow(bands), by = length(at)), function(row) {
      entry <- \(first, second) true_covariance(data, bands[[first]][row], bands[[second]][row], at)
      entry("sensor1", "sensor2") / sqrt(entry("sensor1", "sensor1") * entry("sensor2", "sensor2"))
    }))
    matrix(bands$lower <= truth & truth <= bands$upper, length(at))
  }
  c(
    block = mean(covered()), moving = mean(covered(resample = "moving")),
    simultaneous = mean(apply(covered(simultaneous = TRUE), 2, all))
  )
}

study_test <- function(seed, effect) {
  data <- study_data(seed, phase2_days = 0, variance_effect = effect, correlation_effect = effect)
  covariance <- cond_cov(. ~ temperature, data, bandwidth = 3, shrinkage = 0)
  test <- summary(cond_bands(covariance, at = 10, reps = 10))$table
  c(overall = test$p_value[1] <= 0.05, single = mean(test$p_value[-1] <= 0.05))
}

# Gains in log-likelihood on a new year over a constant covariance.
study_bandwidth <- function(seed, candidates = 2^seq(-1, 4, by = 0.5)) {
  data <- study_data(seed, phase1_days = 365, phase2_days = 365)
  old <- phase(data, "I")
  new <- phase(data, "II")
  new <- new[seq(1, nrow(new), by = 5), ]
  means <- cond_mean(. ~ temperature, old)
  residuals <- as.matrix(new[grep("^s", names(new))]) - predict(means, new)
  likelihood <- function(...) {
    pca <- cond_pca(cond_cov(. ~ temperature, old, ...))
    -mean(rowSums(log(predict(pca, new, type = "values")) + predict(pca, new)^2)) / 2
  }
  partial <- cov(residuals(means))
  constant <- -(log(det(partial)) + mean(mahalanobis(residuals, FALSE, partial))) / 2
  given <- sapply(candidates, \(bandwidth) likelihood(bandwidth = bandwidth, shrinkage = 0))
  chosen <- likelihood()
  c(chosen = chosen, best = max(given, chosen)) - constant
}

# Each method's limit leaves 1% of two new healthy years above it. The step is one residual standard
# deviation in one sensor.
study_methods <- function(seed, effect) {
  data <- study_data(
    seed,
    phase1_days = 365, phase2_days = 730, variance_effect = effect, correlation_effect = effect
  )
  healthy <- phase(data, "II")
  sensor <- paste0("s", seed %% 4 + 1)
  damaged <- add_step(healthy, sensor, residual_sd(data, sensor))
  detection <- function(...) {
    baseline <- fit_baseline(. ~ temperature, phase(data, "I"), follow = FALSE, ...)
    chart <- mewma_chart(baseline, calibration = "gaussian")
    statistic <- \(rows) as.data.frame(monitor(chart, rows))$statistic
    mean(statistic(damaged) > quantile(statistic(healthy), 0.99))
  }
  c(
    unsupervised = detection(method = "unsupervised"), partial = detection(method = "partial"),
    eigen = detection(rotation = "eigen"), transport = detection()
  )
}

study_false_alarms <- function(seed, autocorrelation, df, years = 15, reps = 1e5) {
  data <- study_data(
    seed,
    phase1_days = 365, phase2_days = 365 * years, autocorrelation = autocorrelation, df = df
  )
  baseline <- fit_baseline(. ~ temperature, phase(data, "I"))
  ratio <- \(chart) episode_ratio(chart, phase(data, "II"))
  quietly(c(
    default = ratio(mewma_chart(baseline, reps = reps)),
    confident = ratio(mewma_chart(baseline, reps = reps, confidence = 0.9)),
    paper = ratio(paper_chart(. ~ temperature, phase(data, "I"), reps = reps))
  ))
}

# A temperature is thin if Phase I came within a degree of it on fewer than 10 days, and well
# covered from 25 days. The step is 1.5 residual standard deviations.
study_thin_cover <- function(seed, start, autocorrelation = 0.8, reps = 1e5) {
  data <- study_data(
    seed,
    phase1_days = 243, phase2_days = 1095, start = start, autocorrelation = autocorrelation
  )
  old <- phase(data, "I")
  new <- phase(data, "II")
  grid <- seq(-20, 45, by = 0.1)
  days <- sapply(grid, \(at) length(unique(as.Date(old$time[abs(old$temperature - at) < 1]))))
  days <- days[findInterval(new$temperature, grid)]
  damaged <- add_step(new, "s2", 1.5 * residual_sd(data, "s2"))
  measure <- function(chart) {
    above <- \(rows) as.data.frame(monitor(chart, rows))$alarm
    healthy <- above(new)
    found <- above(damaged)
    c(
      thin = mean(healthy[days < 10]), well = mean(healthy[days >= 25]),
      found_thin = mean(found[days < 10]), found_well = mean(found[days >= 25])
    )
  }
  chart <- \(...) mewma_chart(fit_baseline(. ~ temperature, old, follow = FALSE, ...), reps = reps)
  quietly(c(
    default = measure(chart()), plain = measure(chart(allowance = FALSE)),
    paper = measure(paper_chart(. ~ temperature, old, reps = reps))
  ))
}

# Steps of three residual standard deviations, each followed for 20 days, through one new year.
study_diagnosis <- function(seed, autocorrelation, runs = 12, reps = 1e5) {
  data <- study_data(seed, phase1_days = 365, phase2_days = 400, autocorrelation = autocorrelation)
  chart <- quietly(mewma_chart(fit_baseline(. ~ temperature, phase(data, "I")), reps = reps))
  new <- phase(data, "II")
  rowMeans(sapply(seq_len(runs), function(i) {
    rows <- new[round(365 * 24 * (i - 1) / runs) + seq_len(30 * 24), ]
    sensor <- sample(names(chart$center), 1)
    shift <- sample(c(-3, 3), 1) * residual_sd(data, sensor)
    onset <- 10 * 24 + sample(24, 1)
    episodes <- alarms(monitor(chart, add_step(rows, sensor, shift, onset)))
    found <- episodes[episodes$end >= rows$time[onset], ][1, ]
    c(
      sensor = found$sensor %in% sensor,
      onset = isTRUE(abs(difftime(found$onset, rows$time[onset], units = "hours")) <= 24),
      size = isTRUE(abs(found$shift / shift - 1) <= 0.25)
    )
  }))
}

# The share of new weeks that alarm once the detectable shift is added.
study_detectable <- function(seed, autocorrelation, weeks = 104, reps = 1e5) {
  data <- study_data(
    seed,
    phase1_days = 365, phase2_days = 7 * weeks, autocorrelation = autocorrelation
  )
  chart <- quietly(mewma_chart(fit_baseline(. ~ temperature, phase(data, "I")), reps = reps))
  shift <- detectable_shift(chart)[seed %% 4 + 1, ]
  new <- phase(data, "II")
  c(detected = mean(sapply(seq_len(weeks), function(week) {
    rows <- add_step(new[168 * (week - 1) + 1:168, ], shift$sensor, shift$shift * (-1)^week)
    any(as.data.frame(monitor(chart, rows))$status %in% c("alarm", "warning"))
  })))
}

study_lag <- function(seed, days) {
  data <- study_data(seed, phase1_days = 365, phase2_days = 0, lag = paste(days, "days"))
  baseline <- fit_baseline(. ~ temperature + thermal_lag(temperature), data, method = "partial")
  c(ratio = unname(baseline$half_life) / (24 * days))
}

study_dead_sensor <- function(seed, years = 5, reps = 1e5) {
  set.seed(seed)
  data <- simulate_bridge(365, 365 * years, load_effect = 0, structure = seed %% 8 + 1)
  chart <- mewma_chart(fit_baseline(. ~ temperature, phase(data, "I"), follow = FALSE), reps = reps)
  whole <- phase(data, "II")
  dead <- transform(whole, s4 = NA)
  found <- function(rows) {
    mean(as.data.frame(monitor(chart, add_step(rows, "s2", 3 * residual_sd(data, "s2"))))$alarm)
  }
  c(episodes = episode_ratio(chart, dead), found = found(dead), found_with_all = found(whole))
}

# Gaps in Phase I alone. `common` is the size of a noise that all sensors share, in residual
# standard deviations: at 10 their correlations are 0.99. The step is two such standard deviations.
study_gaps <- function(seed, pattern, common, years = 5, reps = 1e5) {
  set.seed(seed)
  data <- simulate_bridge(365, 365 * years, load_effect = 0, structure = seed %% 8 + 1)
  step <- 2 * residual_sd(data, "s2")
  sensors <- paste0("s", 1:6)
  shared <- as.numeric(arima.sim(list(ar = 0.8), nrow(data), sd = 0.6))
  data[sensors] <- data[sensors] + common * step / 2 * shared
  old <- phase(data, "I")
  outage <- \(days) (sample(nrow(old), 1) + seq_len(24 * days)) %% nrow(old) + 1
  for (sensor in sensors) {
    gap <- switch(pattern,
      scattered = runif(nrow(old)) < 0.05, weeks = outage(21),
      season = if (sensor == "s4") outage(120), most = if (sensor == "s4") outage(300)
    )
    old[[sensor]][gap] <- NA
  }
  chart <- quietly(mewma_chart(fit_baseline(. ~ temperature, old, follow = FALSE), reps = reps))
  new <- phase(data, "II")
  above <- \(rows) mean(as.data.frame(monitor(chart, rows))$alarm)
  c(
    episodes = episode_ratio(chart, new), healthy = above(new),
    found = above(add_step(new, "s2", step))
  )
}

# Each level makes a random walk of `spread` residual standard deviations a year.
add_wander <- function(data, spread = 2) {
  years <- c(0, diff(as.numeric(data$time))) / (365 * 86400)
  for (sensor in grep("^s\\d", names(data), value = TRUE)) {
    walk <- cumsum(rnorm(nrow(data), sd = sqrt(years)))
    data[[sensor]] <- data[[sensor]] + spread * residual_sd(data, sensor) * walk
  }
  data
}

# A year of Phase I and 120 days after it. The first step comes in the first 30 days, and the second
# 2 to 20 days after it.
study_wander <- function(seed, reps = 1e4) {
  data <- add_wander(study_data(seed, phase1_days = 365, phase2_days = 120))
  chart <- quietly(mewma_chart(fit_baseline(. ~ temperature, phase(data, "I")), reps = reps))
  new <- phase(data, "II")
  pair <- sample(names(chart$center), 2)
  sd <- sample(c(-1, 1), 2, TRUE) * sapply(pair, residual_sd, data = data)
  onset <- cumsum(c(sample(30 * 24, 1), sample(48:480, 1)))
  stepped <- add_step(new, pair[1], 8 * sd[1], onset[1])
  status <- \(rows) glance(monitor(chart, rows))$status
  episodes <- alarms(monitor(chart, add_step(stepped, pair[2], 6 * sd[2], onset[2])))
  delay <- difftime(episodes$onset, new$time[onset[2]], units = "days")
  creep <- drift(monitor(chart, add_step(new, pair[1], 12 * sd[1] * seq_len(2880) / 2880)))
  creep <- creep[creep$sensor == pair[1], ]
  c(
    healthy = status(new) != "alarm",
    healthy_drift = any(drift(monitor(chart, new))$unusual),
    step = status(stepped[seq_len(onset[1] + 90 * 24), ]) == "alarm",
    second = any(episodes$sensor == pair[2] & abs(delay) <= 2),
    creep = creep$unusual && abs(creep$level / (12 * sd[[1]]) - 1) <= 1 / 3
  )
}

# A step of `size` SD on day 10 after Phase I, which ends in any season. A step that is not raised
# counts as 60 days. Coverage is that of the steps that are one open step.
study_step <- function(seed, size) {
  start <- as.Date("2021-01-01") + 91 * (seed %% 4)
  set.seed(seed)
  data <- simulate_bridge(365, 70, start = start, load_effect = 0)
  chart <- quick_chart_of(phase(data, "I"))
  sensor <- sample(names(chart$center), 1)
  shift <- sample(c(-size, size), 1) * residual_sd(data, sensor)
  new <- phase(data, "II")
  onset <- new$time[241]
  found <- changes(monitor(chart, add_step(new, sensor, shift, 241)))
  found <- found[found$sensor == sensor & found$raised >= onset, ]
  is_one <- identical(paste(found$kind, found$outcome), "step open")
  c(
    days = min(60, as.numeric(found$raised - onset, units = "days")), one_open_step = is_one,
    size_covered = if (is_one) found$lower <= shift && shift <= found$upper else NA,
    onset_covered = if (is_one) found$onset_lower <= onset && onset <= found$onset_upper else NA
  )
}

# The test for changes does not depend on the limit, so that need not be calibrated.
quick_chart_of <- function(rows) {
  mewma_chart(fit_baseline(. ~ temperature, rows), limit = 60, calibration = "gaussian")
}

study_healthy_year <- function(seed, spread) {
  data <- add_wander(study_data(seed, phase1_days = 365, phase2_days = 365), spread)
  c(quiet = nrow(changes(monitor(quick_chart_of(phase(data, "I")), phase(data, "II")))) == 0)
}

# Three wandering years: the status after a healthy one, and two years after a step of 10 SD.
study_years <- function(seed, reps = 1e4) {
  data <- add_wander(study_data(seed, phase1_days = 365, phase2_days = 760))
  chart <- quietly(mewma_chart(fit_baseline(. ~ temperature, phase(data, "I")), reps = reps))
  new <- phase(data, "II")
  status <- glance(monitor(chart, new[1:8760, ]))$status
  found <- changes(monitor(chart, add_step(new, "s2", 10 * residual_sd(data, "s2"), 720)))
  c(
    alarm = status == "alarm", warning = status == "warning",
    step_open = any(found$sensor == "s2" & found$kind == "step" & found$outcome == "open")
  )
}

# A factor, a daily cycle and an interaction, each worth about three residual standard deviations.
study_terms <- function(seed) {
  data <- study_data(seed, phase1_days = 365, phase2_days = 365)
  data$humidity <- 70 + 25 * tanh(as.numeric(arima.sim(list(ar = 0.98), nrow(data), sd = 0.1)))
  data$hour <- as.numeric(data$time) %% 86400 / 3600
  data$day <- factor(ifelse(format(data$time, "%u") > "5", "weekend", "weekday"))
  effects <- with(data, cbind(
    factor = 12 * (day == "weekend"), cycle = 8 * sin(pi * hour / 12) + 3 * cos(pi * hour / 4),
    interaction = 8 * tanh((temperature - 12) / 8) * (humidity - 70) / 12
  ))
  data$s1 <- data$s1 + rowSums(effects)
  old <- phase(data, "I")
  new <- data$phase == "II"
  ours <- predict(cond_mean(s1 ~ temperature * humidity + day + season("day"), old), data[new, ])
  gam <- mgcv::bam(
    s1 ~ te(temperature, humidity, k = 8) + day + s(hour, bs = "cc", k = 16),
    data = old, knots = list(hour = c(0, 24))
  )
  truth <- (true_mean(data)[, "s1"] + rowSums(effects))[new]
  error <- \(fitted) sqrt(mean((fitted - truth)^2))
  left <- coef(lm(data$s1[new] - c(ours) ~ effects[new, ]))[-1]
  c(
    setNames(abs(left), colnames(effects)), ours = error(ours),
    bam = error(predict(gam, data[new, ]))
  )
}

with_thermometers <- function(data, count = 6) {
  for (i in seq_len(count)) {
    noise <- as.numeric(arima.sim(list(ar = 0.8), nrow(data), sd = 0.3))
    data[[paste0("t", i)]] <- data$temperature + rnorm(1) + noise
  }
  data[names(data) != "temperature"]
}

study_thermometers <- function(seed, years = 5, reps = 1e4) {
  whole <- study_data(seed, phase1_days = 365, phase2_days = 365 * years)
  data <- with_thermometers(whole)
  chart <- quietly(
    mewma_chart(fit_baseline(. ~ t1 + t2 + t3 + t4 + t5 + t6, phase(data, "I")), reps = reps)
  )
  new <- phase(data, "II")
  third <- cut(rank(phase(whole, "II")$temperature), 3, labels = FALSE)
  spread <- \(rows) sapply(reconstruct(chart, new)[rows, names(chart$center)], sd)
  c(
    cold_over_warm = exp(max(abs(log(spread(third == 1) / spread(third == 3))))),
    episodes = episode_ratio(chart, new), one_dead = episode_ratio(chart, transform(new, t2 = NA))
  )
}

# Multiplies a sensor's deviation from its true mean.
scale_noise <- function(rows, data, sensor, factor) {
  mean <- true_mean(data, rows$temperature)[, sensor]
  replace(rows, sensor, mean + factor * (rows[[sensor]] - mean))
}

# Episodes over the promise, and the share of changes that are above the limit in their second week.
study_covariance <- function(seed, autocorrelation, df, watch = "covariance", years = 5) {
  data <- study_data(
    seed,
    phase1_days = 365, phase2_days = 365 * years, autocorrelation = autocorrelation, df = df
  )
  chart <- quietly(
    mewma_chart(fit_baseline(. ~ temperature, phase(data, "I")), watch = watch, reps = 600)
  )
  new <- phase(data, "II")
  found <- function(factor) {
    rowMeans(sapply(1:6, function(i) {
      sensor <- sample(names(chart$center), 1)
      rows <- new[1400 * (i - 1) + 1:1000, ]
      rows[665:1000, ] <- scale_noise(rows[665:1000, ], data, sensor, factor)
      run <- monitor(chart, rows)
      c(
        found = any(as.data.frame(run)$alarm[833:1000]),
        named = identical(tail(alarms(run)$sensor, 1), sensor)
      )
    }))
  }
  c(episodes = episode_ratio(chart, new), halved = found(0.5), doubled = found(2))
}

# Days until a correlation that falls from 0.8 to 0.4 is above the limit, among six sensors.
study_correlation <- function(seed, autocorrelation) {
  set.seed(seed)
  n <- 8760 + 24 * 120
  noise <- replicate(6, as.numeric(arima.sim(list(ar = autocorrelation), n)))
  change <- 8760 + 24 * 30
  rho <- ifelse(seq_len(n) > change, 0.4, 0.8)
  noise[, 2] <- rho * noise[, 1] + sqrt(1 - rho^2) * noise[, 2]
  data <- data.frame(time = as.POSIXct("2020-01-01", "UTC") + 3600 * seq_len(n), noise)
  run <- monitor(mewma_chart(data[1:8760, ], watch = "covariance", reps = 600), data[-(1:8760), ])
  alarm <- tail(as.data.frame(run)$alarm, n - change)
  c(days = match(TRUE, alarm) / 24, named = identical(tail(alarms(run)$sensor, 1), "X1 & X2"))
}

# A year of Phase I and one after it. s1 creeps steadily from some day of the first two months,
# steps, is out for two weeks, and is replaced. Whether the intervals hold the truth, and what is
# said of it.
study_movement <- function(seed) {
  data <- study_data(seed, phase1_days = 365, phase2_days = 300)
  day <- as.numeric(data$time - data$time[8761], units = "days")
  size <- residual_sd(data, "s1")
  rate <- sample(c(-1, 1), 1) * runif(1, 3, 15) * size
  days <- c(
    start = runif(1, 0, 60), step = runif(1, 70, 290), out = runif(1, 0, 280),
    rezero = runif(1, 70, 290)
  )
  step <- sample(c(-1, 1), 1) * runif(1, 4, 10) * size
  truth <- \(day) rate * pmax(0, day - days[["start"]]) / 365 + step * (day >= days[["step"]])
  data$s1 <- data$s1 + truth(day) + 30 * size * (day >= days[["rezero"]])
  data$s1[day >= days[["out"]] & day < days[["out"]] + 14] <- NA
  reached <- runif(1, 330, 500)
  plan <- data.frame(sensor = "s1", on = "total", level = "red")
  plan[[if (rate > 0) "upper" else "lower"]] <- truth(reached)
  run <- monitor(add_triggers(quick_chart_of(phase(data, "I")), plan), data[0, ])
  run <- log_event(run, data$time[8761] + 86400 * days[["rezero"]], "rezero", "s1")
  run <- quietly(monitor(run, phase(data, "II")))
  moved <- movement(run)
  ahead <- outlook(run)
  date <- ahead[ahead$what == "trigger", ]
  time <- data$time[8761] + 86400 * reached
  holds <- \(lower, value, upper) isTRUE(lower <= value && value <= upper)
  c(
    total = holds(moved$total_lower[1], truth(300), moved$total_upper[1]),
    rate = holds(moved$rate_lower[1], rate, moved$rate_upper[1]),
    date = isTRUE(date$earliest <= time & (is.na(date$latest) | time <= date$latest)),
    still_total = mean(moved$total_lower[-1] <= 0 & moved$total_upper[-1] >= 0),
    still_rate = mean(moved$trend[-1] == "none"), speeding_up = moved$trend[1] == "speeding up",
    failure = any(ahead$what == "failure")
  )
}
