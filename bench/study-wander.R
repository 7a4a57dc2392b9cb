# Simulated structures whose levels wander, and what a followed level makes of them.
source("bench/study-tools.R")

show_table("Levels that walk two residual standard deviations a year, % of 50 runs", list(
  c(percent(over_seeds(50, study_wander), 0), percent(over_seeds(50, study_years), 0))
))
