# The monitor on real series without known damage, forward in time.
# Usage: Rscript bench/study-real.R SHARED_FOLDER
source("bench/real-series.R")

scores <- function(cases) {
  table <- over_cases(cases, function(case) {
    unlist(c(score_cases(list(case))[1, ], score_verdicts(list(case))[1, ]))
  })
  table <- with_all(table, \(own) colMeans(own, na.rm = TRUE))
  table[, "episodes"] <- table[, "episodes"] / table[, "promised"]
  table[, colnames(table) != "promised"]
}
show_rows("Series that the defaults were chosen on", scores(cases), 3)
show_rows("Series that were left out", scores(left_out_cases()), 3)

hourly <- Filter(\(case) case$arl == 30, cases)
learnt <- over_cases(Filter(\(case) span_of(case) > 300, hourly), function(case) {
  unlist(score_learning(list(case))[1, ])
})
show_rows("Learning monthly from three months", with_all(learnt), 3)

# The step that is found nine times in ten within a week, in each week that follows.
detected <- function(case, chart, new) {
  shifts <- detectable_shift(chart, min(168, nobs(chart) %/% 3))$shift
  week <- floor(days_after(new, new$time[1]) / 7)
  run <- monitor(chart, new[0, ])
  unlist(lapply(unique(week), function(k) {
    rows <- new[week == k, ]
    j <- k %% length(shifts) + 1
    stepped <- monitor(run, add_step(rows, case$sensors[j], (-1)^k * shifts[j]))
    run <<- monitor(run, rows)
    if (sum(!is.na(rows[[case$sensors[j]]])) > 84) {
      is_new <- changes(stepped)$raised >= rows$time[1] & changes(stepped)$sensor == case$sensors[j]
      any(tail(as.data.frame(stepped)$alarm, nrow(rows)), is_new)
    }
  }))
}

# After the first end of each series' Phase I.
with_first_end <- function(study, days) {
  over_cases(hourly, function(case) {
    day <- days_after(case$data, case$ends[1])
    study(case, chart_of(case, case$data[day < 0, ], 1000), case$data[day >= 0 & day < days, ])
  })
}
found <- with_first_end(\(...) c(found = mean(detected(...))), 61)
show_rows("Weeks in which the detectable step is found", with_all(found))
damaged <- with_first_end(\(case, chart, new) damage_reported(chart, new, NULL), 101)
show_tables(damage_table("Real series", damaged))

# The paper's chart, the defaults and ocd, with the larger step of score.R.
case_trials <- function(case) {
  lapply(case$ends, function(end) {
    day <- days_after(case$data, end)
    new <- case$data[day >= 0 & day < case$days, ]
    onset <- nrow(new) %/% 4
    present <- case$sensors[colMeans(is.na(new[-seq_len(onset), case$sensors])) < 0.5]
    tried <- present[unique(round(seq(1, length(present), length.out = 4)))]
    steps <- (-1)^seq_along(tried) * 3 * case$step * sapply(case$data[tried], sd, na.rm = TRUE)
    set.seed(1)
    # The paper's bandwidth is in degrees, which not every confounder here is.
    choice_trial(
      reformulate(case$confounders, "."), case$data[day < 0, ], new, steps, onset, case$arl,
      bandwidth = NULL
    )
  })
}

trials <- \(cases) unlist(in_parallel(cases, case_trials), FALSE)
show_table("The monitors side by side", c(
  choice_rows("tuned on", trials(cases)), choice_rows("left out", trials(left_out_cases()))
))
