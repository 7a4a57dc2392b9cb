# Saves a chart of format 4 twice: as a short Phase I was kept, and as one of over ten million cells
# was. It was run once, with f48190c installed, and the fixture must never be written again.
library(condshm)
stopifnot(condshm:::current_format == 4)
rows <- bridge[seq(1, 1600, by = 2), c("time", "temperature", "s1", "s2")]
chart <- function() {
  set.seed(1)
  mewma_chart(fit_baseline(. ~ temperature, rows[1:700, ]), arl0 = 100, reps = 200)
}
short <- chart()
utils::assignInNamespace("is_long", \(frame) TRUE, "condshm")
saveRDS(
  list(short = short, long = chart(), later = rows[-(1:700), ]),
  "tests/testthat/fixtures/format-4/long.rds", compress = "xz"
)
