# Saves a run of format 3 with an open change of variance and a closed one of correlation.
# It was run once, with b39f067 installed, and the fixture must never be written again.
library(condshm)
stopifnot(condshm:::current_format == 3)
set.seed(1)
rows <- data.frame(matrix(rnorm(3 * 4400), ncol = 3))
together <- ifelse(1:4400 %in% 1201:1600, 0.2, 0.8)
rows$X2 <- together * rows$X1 + sqrt(1 - together^2) * rows$X2
rows$X3[2401:3400] <- 2.5 * rows$X3[2401:3400]
rows <- round(rows, 2)
run <- monitor(mewma_chart(rows[1:1000, ], watch = "covariance", reps = 200), rows[1001:2590, ])
saveRDS(
  list(run = run, changes = changes(run), later = rows[-(1:2590), ]),
  "tests/testthat/fixtures/format-3/scatter.rds", compress = "xz"
)
print(changes(run))
