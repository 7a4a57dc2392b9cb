# Thermal lag, dead sensors, gaps in Phase I and thin cover, with a fixed level.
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

starts <- c("2023-09-01", "2023-10-01", "2023-03-01", "2023-07-02")
shares <- lapply(starts, \(start) over_seeds(32, study_thin_cover, start))
show_table("Hours above the limit after eight months of Phase I, %, 32 seeds", unlist(
  Map(function(start, values) {
    lapply(c("default", "plain", "paper"), function(model) {
      c(start = start, model = model, percent(values[, startsWith(colnames(values), model)]))
    })
  }, starts, shares, USE.NAMES = FALSE),
  recursive = FALSE
))
