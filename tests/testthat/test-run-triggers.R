rows <- first_days(60)
noise <- site()$noise
plan <- \(..., sensor = "s1", level = "red") data.frame(sensor = sensor, level = level, ...)
passes <- function(rows, triggers, run = watched(rows)) {
  found <- changes(add_triggers(run, triggers))
  data.frame(found[found$kind == "trigger", ], row.names = NULL)
}
top <- max(rows$s1)
high <- moved(rows, "s1", 60, 20)

test_that("a reading beyond its level is a change of that level, from its first row", {
  found <- passes(high, plan(on = "reading", level = c("Amber", "RED"), upper = c(top + 1, 1e6)))
  first <- high$time[match(TRUE, high$s1 > top + 1)]
  expect_equal(found[c("level", "onset", "raised", "size", "outcome")], data.frame(
    level = "warning", onset = first, raised = first, size = max(high$s1), outcome = "open"
  ))
  lower <- passes(rows, plan(on = "reading", lower = top + 1))
  expect_equal(list(lower$onset, lower$size), list(rows$time[1], min(rows$s1)))
  amber <- plan(on = "reading", level = "amber", lower = top + 1)
  expect_equal(
    status_of(watched(rows[1:5, ], add_triggers(site()$charts$followed, amber))), "warning"
  )
})

test_that("a change is taken with the weather removed, and a rate within its time", {
  creep <- moved(rows, "s1", 30, 0, 60)
  found <- passes(creep, plan(on = "change", upper = 15 * noise[["s1"]]))
  expect_near(day_of(found$onset), 28, 3)
  expect_equal(
    nrow(passes(rows, plan(on = "change", lower = -7 * noise[1], upper = 7 * noise[1]))), 0
  )
  rate <- \(over) plan(on = "rate", upper = 9 * noise[["s1"]], over = over)
  expect_equal(nrow(passes(creep, rate("1 day"))), 0)
  expect_equal(passes(creep, rate("20 days"))$outcome, "open")
  jump <- passes(high, rate(NA))
  expect_equal(list(day_of(jump$onset), jump$outcome), list(20, "returned"))
})

test_that("a trigger does not flap, waits for its hold, and ends when the reading is back", {
  hovering <- plan(on = "change", upper = 20 * noise[["s1"]])
  expect_equal(passes(moved(rows, "s1", 20, 10), hovering)$outcome, "open")
  back <- moved(high, "s1", -60, 21)
  expect_near(day_of(passes(back, hovering)$closed), 22, 0.1)
  expect_equal(day_of(passes(back, cbind(hovering, hold = "6 hours"))$raised), 20 + 5 / 24)
  expect_equal(nrow(passes(back, cbind(hovering, hold = "2 days"))), 0)
})

test_that("no fault silences a reading that stays beyond, and a glitch passes nothing", {
  red <- plan(on = "reading", upper = top + 1)
  later <- day_of(rows$time) >= 20
  faulty <- list(
    transform(rows, s1 = ifelse(later, 1e7, s1)), transform(rows, s1 = ifelse(later, top + 2, s1)),
    silenced(high, "temperature", 0, Inf), silenced(high, "s1", 30, Inf)
  )
  for (own in faulty) {
    expect_equal(passes(own, red)$outcome, "open")
    expect_equal(status_of(add_triggers(watched(own), red)), "alarm")
  }
  expect_equal(nrow(passes(transform(rows, s1 = replace(s1, 500, 1e7)), red)), 0)
})

test_that("accepting ends a trigger on the change, and not one on the reading", {
  run <- log_event(watched(high), on_day(40), "accept", "s1")
  both <- plan(
    on = c("change", "reading"), upper = c(20 * noise[["s1"]], min(tail(high$s1, 900)) - 1)
  )
  found <- passes(run = run, triggers = both)
  expect_equal(found$outcome[startsWith(found$trigger, "change")], "accepted")
  expect_equal(tail(found$outcome[startsWith(found$trigger, "reading")], 1), "open")
})

test_that("triggers apply to the whole run, however its rows arrived", {
  triggers <- plan(
    on = c("reading", "change", "rate"), upper = c(top, 5 * noise[[1]], 4 * noise[[1]])
  )
  run <- watched(high[1:300, ], add_triggers(site()$charts$followed, triggers))
  for (last in c(481, 482, 900, 1440)) run <- watched(high[1:last, ], run)
  expect_equal(changes(run), changes(add_triggers(watched(high), triggers)))
  expect_equal(changes(add_triggers(run, NULL)), changes(watched(high)))
  expect_match(report_parts(run)$triggers$Room, "passed by|left")
})

test_that("a table that makes no sense is refused with its row", {
  add <- \(...) add_triggers(site()$charts$followed, plan(...))
  expect_problem(add(on = "reading", upper = 1, sensor = c("s1", "s9")), "Row 2.*s9")
  expect_problem(add(on = "reading", lower = 2, upper = 1), "above the upper")
  expect_problem(add(on = "reading", upper = NA), "lower or an upper")
  expect_problem(add(on = "speed", upper = 1), "on")
  expect_problem(add(on = "change", upper = 1, sensor = "temperature"), "sensor")
  expect_problem(add(on = "reading", uper = 1), "uper")
})

test_that("triggers on rows that come in pieces give the passes of one pass", {
  long <- moved(moved(moved(site()$new, "s1", 8, 80), "s1", -8, 90), "s1", 8, 120)
  long <- silenced(long, "s1", 81, 86)
  long$s1[1995:1996] <- 1e4
  triggers <- plan(
    on = c("reading", "change", "rate"), upper = c(median(site()$new$s1), 4 * noise[c(1, 1)]),
    over = "3 days", hold = "2 hours"
  )
  chart <- add_triggers(site()$charts$followed, triggers)
  cuts <- c(1500, 1996, 2000, 2010, 2100, 2150, 2900, 3600)
  run <- Reduce(\(run, last) watched(long[1:last, ], run), cuts, chart)
  expect_equal(changes(run), changes(watched(long, chart)))
  expect_equal(changes(run), changes(add_triggers(add_triggers(run, NULL), triggers)))
  expect_length(unique(na.omit(changes(run)$trigger)), 3)
})

test_that("a retirement closes a passed level, and a rezero is no rate", {
  red <- plan(on = "reading", upper = top + 1)
  retired <- log_event(watched(moved(rows, "s1", 200, 20)), on_day(30), "ignore", "s1")
  found <- passes(NULL, red, retired)
  expect_equal(list(found$outcome, found$closed), list("accepted", on_day(30)))
  fast <- plan(on = "rate", upper = 20 * noise[["s1"]], over = "1 day")
  expect_equal(nrow(passes(high, fast)), 1)
  expect_equal(nrow(passes(NULL, fast, log_event(watched(high), on_day(20), "rezero", "s1"))), 0)
})
