# The test for changes on simulated structures with a year of Phase I.
source("bench/study-tools.R")

sizes <- c(1, 1.5, 2, 3)
steps <- lapply(sizes, \(size) over_seeds(48, study_step, size))
names(steps) <- paste(sizes, "SD")
show_table("Days until raised, and % of steps after 60 days", lapply(steps, function(own) {
  c(mean_and_error(own[, 1, drop = FALSE], 1), percent(own[, -1], 0))
}))
show_table("Healthy years without any change, % of 200", list(
  steady = percent(over_seeds(200, study_healthy_year, 0), 0),
  wandering = percent(over_seeds(200, study_healthy_year, 2), 0)
))
