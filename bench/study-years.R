# Five simulated years of a wandering structure, monitored day by day as its owner would.
source("bench/study-tools.R")

day <- function(number) round(24 * (number - 1)) + 1
faults <- list(gauge = c(200, 230), thermometer = c(520, 540), clock = c(900, 910))
steps <- list(s2 = 700, s4 = 1500)

live_through <- function(seed) {
  set.seed(seed)
  data <- add_wander(simulate_bridge(365, 5 * 365, load_effect = 0, structure = seed %% 8 + 1))
  run <- monitor(
    mewma_chart(fit_baseline(. ~ temperature, phase(data, "I")), reps = 1e4), data[0, ]
  )
  rows <- phase(data, "II")
  true_time <- rows$time
  during <- \(period) day(period[1]):(day(period[2]) - 1)
  for (sensor in names(steps)) {
    rows <- add_step(rows, sensor, 8 * residual_sd(data, sensor), day(steps[[sensor]]))
  }
  rows <- add_step(rows, "s1", 500, day(faults$gauge[2]))
  rows$s1[during(faults$gauge)] <- rows$s1[day(faults$gauge[1])]
  rows$temperature[during(faults$thermometer)] <- -127
  rows$time[during(faults$clock)] <- rows$time[during(faults$clock)] + 365 * 86400
  rows$s3[during(c(1200, 1203))] <- rows$s3[during(c(1200, 1203))] + 40

  # The owner logs each event some days after it happened.
  at <- \(number) true_time[day(number)]
  log <- list(
    "233" = list(at(230), "rezero", "s1"), "730" = list(at(725), "accept"),
    "1205" = list(at(1200), "ignore", end = at(1203))
  )
  status <- vapply(seq_len(5 * 365), function(number) {
    today <- during(number + 0:1)
    run <<- quietly(monitor(run, rows[today, ], now = true_time[max(today)]))
    event <- log[[as.character(number)]]
    if (!is.null(event)) run <<- rlang::exec(log_event, run, !!!event)
    in_fault <- any(vapply(faults, \(days) number >= days[1] && number < days[2], TRUE))
    if (in_fault || number %% 15 == 0) glance(run)$status else NA_character_
  }, "")
  faulty <- unlist(lapply(faults, \(days) days[1]:(days[2] - 1)))
  troubled <- c(faulty, 230:233, 700:730, 1200:1205, 1500:1825)
  episodes <- alarms(run)
  named <- vapply(names(steps), function(sensor) {
    delay <- difftime(episodes$onset, at(steps[[sensor]]), units = "days")
    any(episodes$sensor == sensor & abs(delay) <= 2)
  }, TRUE)
  c(
    steps_named = sum(named), days_in_control_in_a_fault = sum(status[faulty] == "in control"),
    in_control_when_healthy = round(100 * mean(status[-troubled] == "in control", na.rm = TRUE)),
    alarm_after_last_step = round(100 * mean(status[1501:1825] == "alarm", na.rm = TRUE)),
    episodes = nrow(episodes), rows_lost = nrow(rows) - nobs(run)
  )
}
show_table("Five simulated years, four structures", list(over_seeds(4, live_through)))
