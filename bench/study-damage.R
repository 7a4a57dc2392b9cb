# Kinds of damage, added to real and simulated series: the share that is reported after some days.
# Usage: Rscript bench/study-damage.R SHARED_FOLDER [LEARN], where LEARN is such as "30 days".
source("bench/real-series.R")
learn <- if (!is.na(commandArgs(trailingOnly = TRUE)[2])) commandArgs(trailingOnly = TRUE)[2]
# Refits are slow, so with learning there is one Phase I and two sensors for each series.
days <- c(7, 30, 90)

within_days <- \(x, time) x - ave(x, as.Date(time), FUN = \(own) mean(own, na.rm = TRUE))

# Each gives one sensor's damaged readings. `noise` is its standard deviation about the level.
damages <- list(
  none = \(x, ...) x,
  step = \(x, noise, ...) x + 6 * noise,
  nightly = \(x, noise, time, ...) x + 6 * noise * (as.numeric(time) %% 86400 < 6 * 3600),
  noise = \(x, noise, ...) x + rnorm(length(x), sd = 2 * noise),
  response = \(x, predicted, time, ...) x - within_days(predicted, time) / 2,
  swing = \(x, time, ...) x - within_days(x, time) / 2,
  # Its residuals within each day are those of the day after, so it keeps its own scatter.
  correlation = function(x, predicted, time, ...) {
    within <- within_days(x - predicted, time)
    x - within + c(within[-(1:24)], within[1:24])
  }
)

# Damage begins ten days into Phase II. A sensor counts if it has an open change that the unaltered
# run lacks; "none" is the share with a change of scatter, response or correlation there.
reported <- function(chart, new) {
  is_late <- new$time >= new$time[1] + 10 * 86400
  ends <- new$time[1] + (10 + days) * 86400
  sensors <- colnames(fitted(chart))
  sensors <- sensors[colMeans(is.na(new[sensors])) < 0.25]
  sensors <- sensors[unique(
    round(seq(1, length(sensors), length.out = if (is.null(learn)) 4 else 2))
  )]
  start <- monitor(chart, new[!is_late, ], learn = learn)
  late <- new[is_late, ]
  predicted <- predict(chart, new)[is_late, , drop = FALSE]
  noise <- sqrt(diag(chart$covariance))
  open_on <- function(rows, sensor, kinds = NULL) {
    found <- changes(monitor(start, rows))
    found <- found[involves(found, sensor) & found$kind %in% (kinds %||% found$kind), ]
    is_open <- \(end) any(found$raised <= end & (is.na(found$closed) | found$closed > end))
    replace(vapply(ends, is_open, TRUE), ends > max(new$time) + 86400, NA)
  }
  do.call(rbind, lapply(sensors, function(sensor) {
    healthy <- open_on(late, sensor)
    unlist(lapply(damages, function(damage) {
      rows <- late
      rows[[sensor]] <- damage(
        late[[sensor]], noise = noise[[sensor]], time = late$time, predicted = predicted[, sensor]
      )
      if (identical(rows, late)) {
        return(open_on(late, sensor, c("variance", "response", "correlation")))
      }
      open_on(rows, sensor) & !healthy
    }))
  }))
}
environment(reported) <- list2env(as.list(globalenv()), parent = asNamespace("condshm"))

show_shares <- function(title, found) {
  shares <- matrix(round(100 * colMeans(found, na.rm = TRUE)), ncol = length(days), byrow = TRUE)
  dimnames(shares) <- list(names(damages), paste(days, "days"))
  show_table(paste0(title, ", % of ", nrow(found), " sensors"), list(shares))
}

show_shares("Real series", over_cases(Filter(\(case) case$arl == 30, cases), function(case) {
  do.call(rbind, lapply(if (is.null(learn)) case$ends else case$ends[1], function(end) {
    day <- days_after(case$data, end)
    reported(chart_of(case, case$data[day < 0, ], 1000), case$data[day >= 0 & day < 101, ])
  }))
}))

if (!is.null(learn)) quit()
show_shares("Simulated", over_cases(1:12, function(seed) {
  set.seed(seed)
  data <- simulate_bridge(365, 101, load_effect = 0)[1:8]
  chart <- mewma_chart(fit_baseline(. ~ temperature, data[1:8760, ]), reps = 1000)
  reported(chart, data[-(1:8760), ])
}))
