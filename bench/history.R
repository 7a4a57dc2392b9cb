# What a long history costs a run.
source("bench/tools.R")
set.seed(1)
data <- simulate_bridge(365, 3651, load_effect = 0, start = "2010-01-01")[1:8]
chart <- mewma_chart(fit_baseline(. ~ temperature, data[1:8760, ]))
healthy <- data[-(1:8760), ]
stepping <- transform(healthy, s1 = s1 + 40 * (seq_along(s1) %/% 480))

add_day <- function(rows, days) {
  run <- monitor(chart, rows[seq_len(24 * days), ])
  \() seconds(for (i in 1:5) glance(monitor(run, rows[24 * days + 1:24, ]))$status) / 5
}
label <- "A day and the status, after four years over after six months"
show_ratio(label, add_day(healthy, 1461), add_day(healthy, 183), rounds = 5)
show_ratio("The same with a step every 20 days", add_day(stepping, 1461), add_day(stepping, 183), 5)

steps_of <- function(count) {
  rows <- transform(healthy[1:35040, ], s1 = s1 + 40 * (seq_along(s1) %/% (35040 / count)))
  \() seconds(monitor(chart, rows))
}
show_ratio("Four years with 72 steps, over 36", steps_of(72), steps_of(36))

plan <- data.frame(sensor = "s1", on = c("reading", "change", "rate"), level = "red", upper = 500)
add_row <- function(years) {
  run <- monitor(add_triggers(chart, plan), healthy[seq_len(8760 * years), ])
  \() seconds(for (row in 8760 * years + 1:24) run <- monitor(run, healthy[row, ])) / 24
}
show_ratio("A row with three triggers, after ten years over after one", add_row(10), add_row(1), 5)

late <- nrow(healthy) - 100
run <- monitor(chart, healthy[-late, ])
all_again <- \() seconds(monitor(chart, healthy))
show_ratio(
  "A late row after ten years, over charting it all",
  \() seconds(monitor(run, healthy[late, ], revise = TRUE)), all_again, rounds = 5
)
show_ratio(
  "An event of last week, over the same",
  \() seconds(log_event(run, healthy$time[late], "accept", "s1")), all_again, rounds = 5
)

wide <- simulate_bridge(365, 3650, sensors = 12, load_effect = 0, start = "2010-01-01")
chart <- mewma_chart(fit_baseline(. ~ temperature, wide[1:8760, ]))
run <- monitor(chart, wide[-(1:8760), ])
show_ratio(
  "movement() of ten years of 12 sensors, over monitoring them",
  \() seconds(movement(run)), \() seconds(monitor(chart, wide[-(1:8760), ])), rounds = 5
)
