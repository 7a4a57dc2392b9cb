# The chart and the verdicts on real series without known damage, forward in time.
# Usage: Rscript bench/study-real.R SHARED_FOLDER
source("bench/real-series.R")

# Left out of the tuning, but not blind: their later faults informed the design. The turbine's
# channels are taken between its logged faults, and the slope's before it moved.
left_out <- local({
  dam <- read_series("embankment_daily")
  turbine <- read_series("turbine_hourly")
  repaired <- turbine[turbine$time > as.POSIXct("2016-11-01", "UTC"), ]
  piezometers <- function(numbers) {
    real_case(dam, "level", sprintf("P%02d", numbers), paste0(2018:2020, "-03-01"), 0.4, 365, 365)
  }
  load <- c("ambient", "power")
  list(
    dam_7_13 = piezometers(7:13), dam_14_20 = piezometers(14:20),
    generator = real_case(
      turbine, load, names(turbine)[4:7], c("2017-01-01", "2017-03-01", "2017-05-01"), 0.4
    ),
    transformer = real_case(
      repaired, load, names(turbine)[8:10], c("2017-06-01", "2017-08-01", "2017-10-01"), 0.4
    ),
    slope = real_case(
      read_series("landslide_daily"), "deep_head", c("middle", "toe"),
      c("2013-10-01", "2014-10-01"), 0.4, 365, 365
    )
  )
})

scores <- function(cases, verdicts = TRUE, ...) {
  table <- over_cases(cases, function(case) {
    chart <- score_cases(list(case), ...)[1, ]
    unlist(c(chart, if (verdicts) score_verdicts(list(case), ...)[1, ]))
  })
  table <- rbind(table, all = colMeans(table))
  table[, "episodes"] <- table[, "episodes"] / table[, "promised"]
  table[, colnames(table) != "promised"]
}

show_rows("Series that the defaults were chosen on", scores(cases), 3)
show_rows("Series that were left out", scores(left_out), 3)
show_rows("With follow = FALSE", scores(cases, FALSE, follow = FALSE), 3)
