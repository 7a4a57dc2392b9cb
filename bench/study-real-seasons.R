# Three months of Phase I, and the season after them. Usage: Rscript bench/study-real-seasons.R
# SHARED
source("bench/real-series.R")

long <- c("roof_a", "roof_b", "roof_c", "palace", "quay", "gas")
moved <- over_cases(cases[long], function(case) {
  day <- days_after(case$data, case$data$time[1])
  shares <- vapply(seq(0, max(day) - 180, by = 90), function(start) {
    rows <- \(from) case$data[day >= start + from & day < start + from + 90, ]
    run <- monitor(chart_of(case, rows(0), reps = 1000), rows(90))
    mean(case$sensors %in% open_changes(run)$sensor)
  }, 1)
  c(seasons = length(shares), moved = mean(shares))
})
show_rows("Sensors reported as moved at the next season's end", with_all(moved), 3)
