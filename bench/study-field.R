# Thermal lag, dead sensors and gaps in Phase I.
source("bench/study-tools.R")

show_table("Chosen over true half-life, 24 seeds", lapply(c(1, 4, 14), function(days) {
  ratio <- over_seeds(24, study_lag, days)
  c(days = days, lowest = round(min(ratio), 2), highest = round(max(ratio), 2))
}))

dead <- over_seeds(24, study_dead_sensor)
show_table("One of six sensors dead, 24 seeds", list(
  c(mean_and_error(dead[, 1, drop = FALSE]), percent(dead[, -1]))
))

gaps <- expand.grid(
  pattern = c("none", "scattered", "weeks", "season", "most"), common = c(0, 10),
  stringsAsFactors = FALSE
)
show_table("Gaps in Phase I, 24 seeds", Map(function(pattern, common) {
  found <- over_seeds(24, study_gaps, pattern, common)
  c(
    pattern = pattern, common = common, mean_and_error(found[, 1, drop = FALSE]),
    percent(found[, -1])
  )
}, gaps$pattern, gaps$common, USE.NAMES = FALSE))
