# movement() and outlook() on simulated creep, with a step, an outage and a replaced sensor.
source("bench/study-tools.R")

show_table("Intervals that hold the truth, and steady creep that is miscalled, % of 200", list(
  percent(over_seeds(200, study_movement), 1)
))
