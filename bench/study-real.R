# False alarms and thermal lag on the real series. Usage: Rscript bench/study-real.R SHARED_FOLDER
source("bench/study-tools.R")
set.seed(1)

read_series <- function(name) {
  data <- read.csv(file.path(commandArgs(trailingOnly = TRUE)[1], "data", name))
  data$time <- as.POSIXct(data$time, "UTC", format = "%Y-%m-%dT%H:%M:%SZ")
  data
}
quay <- read_series("quay_wall_hourly.csv")
gas <- read_series("gas_sensors_hourly.csv")

held_out_episodes <- function(series, data, formula) {
  days <- as.numeric(data$time - data$time[1], units = "days")
  splits <- list(
    "every third week" = days %/% 7 %% 3 == 2, "last two months" = days > max(days) - 61
  )
  Map(function(split, held) {
    realised <- function(chart) {
      run <- monitor(chart, data[held, ])
      above <- mean(na.omit(as.data.frame(run)$statistic) > chart$limit)
      sprintf("%d (%.1f%%)", nrow(alarms(run)), 100 * above)
    }
    c(
      series = series, held_out = split,
      promised = round(sum(complete.cases(data[held, ])) / 720, 1),
      default = quietly(realised(mewma_chart(fit_baseline(formula, data[!held, ])))),
      paper = quietly(realised(paper_chart(formula, data[!held, ])))
    )
  }, names(splits), splits, USE.NAMES = FALSE)
}
gas_alone <- gas[names(gas) != "humidity"]
show_table("Episodes on held-out rows (share of hours above the limit)", c(
  held_out_episodes("quay wall", quay, . ~ T_concrete),
  held_out_episodes("gas sensors", gas_alone, . ~ temperature)
))

old <- quay[quay$time < as.POSIXct("2023-09-01", "UTC"), c(
  "time", "T_concrete", "CG_1", "CG_2", "TT_1"
)]
new <- quay[-seq_len(nrow(old)), names(old)]
october <- new$time >= as.POSIXct("2023-10-01", "UTC")
damaged <- add_step(new, "CG_1", 0.3 * sd(old$CG_1), which(october)[1])
formulas <- list(
  none = . ~ T_concrete, chosen = . ~ T_concrete + thermal_lag(T_concrete),
  given = . ~ T_concrete + thermal_lag(T_concrete, "2 days"),
  given = . ~ T_concrete + thermal_lag(T_concrete, "7 days"),
  given = . ~ T_concrete + thermal_lag(T_concrete, "14 days")
)
show_table("Quay wall: hours above the limit, %", Map(function(lag, formula) {
  chart <- quietly(mewma_chart(fit_baseline(formula, old)))
  above <- \(rows) as.data.frame(monitor(chart, rows))$alarm
  c(
    lag = lag, days = round(unname(c(chart$baseline$half_life, NA)[1]) / 24, 1),
    healthy_episodes = count_episodes(above(new)), healthy = round(100 * mean(above(new)), 1),
    with_step = round(100 * mean(above(damaged)[october]), 1)
  )
}, names(formulas), formulas, USE.NAMES = FALSE))
