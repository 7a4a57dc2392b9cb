# A simulated structure with 150 healthy days after Phase I. Sizes are in standard deviations of its
# residuals, and times in days after Phase I. Its noise is steady and short-lived, so that the tests
# can ask for exact rows; the studies have the harder kind.
site <- made_once(function() {
  data <- withr::with_seed(4, simulate_bridge(
    365, 150, sensors = 3, load_effect = 0, variance_effect = 0, autocorrelation = 0.5
  ))
  data <- data.frame(data[1:5], row.names = NULL)
  old <- data[1:8760, ]
  charts <- lapply(c(followed = TRUE, fixed = FALSE), function(follow) {
    baseline <- fit_baseline(. ~ temperature, old, follow = follow)
    withr::with_seed(1, mewma_chart(baseline, reps = 1000))
  })
  noise <- apply(residuals(charts$followed), 2, stats::sd)
  list(old = old, new = data[-(1:8760), ], charts = charts, noise = noise)
})

on_day <- function(days) site()$new$time[1] + days * 86400

day_of <- function(time) as.numeric(time - on_day(0), units = "days")

first_days <- function(days, rows = site()$new) rows[day_of(rows$time) < days, ]

# The whole `size` is there from the day `to` on, after a straight ramp.
moved <- function(rows, sensor, size, from, to = from) {
  day <- day_of(rows$time)
  share <- if (to > from) pmin(1, pmax(0, (day - from) / (to - from))) else day >= from
  rows[[sensor]] <- rows[[sensor]] + size * site()$noise[[sensor]] * share
  rows
}

silenced <- function(rows, sensor, from, to) {
  rows[[sensor]][day_of(rows$time) >= from & day_of(rows$time) < to] <- NA
  rows
}

watched <- function(rows, chart = site()$charts$followed, ...) {
  suppressWarnings(monitor(chart, rows, ...))
}

status_of <- function(run) glance(run)$status

# Each change in a few words.
told <- function(run) with(changes(run), paste(sensor, kind, level, outcome))

expect_near <- function(found, expected, within) {
  testthat::expect_length(found, length(expected))
  testthat::expect_lte(max(abs(found - expected)), within)
}

sizes_of <- function(run) unname(changes(run)$size / site()$noise[changes(run)$sensor])
