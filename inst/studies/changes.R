# The test for changes, on steady structures and on ones whose levels wander.

# A step of `size` SD on day 10 after Phase I, which ends in any season. A step that is not raised
# counts as 60 days. Coverage is that of the steps that are one open step, then and when raised.
study_step <- function(seed, size) {
  start <- as.Date("2021-01-01") + 91 * (seed %% 4)
  set.seed(seed)
  data <- simulate_bridge(365, 70, start = start, load_effect = 0)
  chart <- quick_chart_of(phase(data, "I"))
  sensor <- sample(names(chart$center), 1)
  shift <- sample(c(-size, size), 1) * residual_sd(data, sensor)
  new <- phase(data, "II")
  onset <- new$time[241]
  new <- add_step(new, sensor, shift, 241)
  found <- changes(monitor(chart, new))
  found <- found[found$sensor == sensor & found$raised >= onset, ]
  is_one <- identical(paste(found$kind, found$outcome), "step open")
  first <- if (is_one) changes(monitor(chart, new[new$time <= found$raised, ]))
  covers <- function(table) {
    own <- table[table$id == found$id, ]
    c(
      size = own$lower <= shift && shift <= own$upper,
      onset = own$onset_lower <= onset && onset <= own$onset_upper
    )
  }
  covered <- if (is_one) c(covers(found), covers(first)) else rep(NA, 4)
  c(
    days = min(60, as.numeric(found$raised - onset, units = "days")), one_open_step = is_one,
    setNames(covered, c("size_covered", "onset_covered", "size_at_first", "onset_at_first"))
  )
}

# The changes in five steady years, over the number that each `change_arl0` stands for.
study_false_changes <- function(seed) {
  data <- study_data(seed, phase1_days = 365, phase2_days = 5 * 365)
  baseline <- quietly(fit_baseline(. ~ temperature, phase(data, "I")))
  vapply(c("1 year" = 1, "3 years" = 3, "10 years" = 10), function(years) {
    chart <- quietly(mewma_chart(baseline, reps = 100, change_arl0 = paste(years, "years")))
    nrow(changes(monitor(chart, phase(data, "II")))) * years / 5
  }, 1)
}

study_healthy_year <- function(seed, spread) {
  data <- add_wander(study_data(seed, phase1_days = 365, phase2_days = 365), spread)
  c(quiet = nrow(changes(monitor(quick_chart_of(phase(data, "I")), phase(data, "II")))) == 0)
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

changes_tables <- function() {
  c(
    titled("Days until a step is raised, and % after 60 days", lapply(c(1, 1.5, 2, 3), \(size) {
      found <- over_seeds(48, study_step, size)
      c(size = size, mean_and_error(found[, 1, drop = FALSE], 1), percent(found[, -1], 0))
    })),
    titled("False changes for each change_arl0", list(
      mean_and_error(over_seeds(60, study_false_changes), 2)
    )),
    titled("Healthy years without any change, %", list(
      steady = percent(over_seeds(100, study_healthy_year, 0), 0),
      wandering = percent(over_seeds(100, study_healthy_year, 2), 0)
    )),
    titled("Levels that walk 2 SD a year, % of runs", list(
      c(percent(over_seeds(50, study_wander), 0), percent(over_seeds(50, study_years), 0))
    ))
  )
}
