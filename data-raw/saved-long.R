# Saves a chart of format 4 whose Phase I is kept as one of over ten million cells was.
# It was run once, with f48190c installed, and the fixture must never be written again.
library(condshm)
stopifnot(condshm:::current_format == 4)
utils::assignInNamespace("is_long", \(frame) TRUE, "condshm")
set.seed(1)
rows <- bridge[seq(1, 2400, by = 2), c("time", "temperature", "s1", "s2")]
chart <- mewma_chart(fit_baseline(. ~ temperature, rows[1:1100, ]), arl0 = 100, reps = 200)
later <- rows[-(1:1100), ]
saveRDS(
  list(chart = chart, later = later, old = reconstruct(chart), new = reconstruct(chart, later)),
  "tests/testthat/fixtures/format-4/long.rds", compress = "xz"
)
