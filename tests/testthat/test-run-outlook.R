skip_on_cran()

with_plan <- function(...) {
  plan <- data.frame(...)
  bounds <- intersect(c("lower", "upper"), names(plan))
  plan[bounds] <- plan[bounds] * site()$noise[plan$sensor]
  add_triggers(site()$charts$followed, plan)
}

test_that("steady creep has a date for each trigger ahead, and no failure", {
  chart <- with_plan(
    sensor = c("s1", "s1", "s1", "s2"), on = c("total", "change", "total", "total"),
    level = c("red", "red", "amber", "red"), lower = c(-30, -20, -5, -10)
  )
  found <- outlook(watched(moved(site()$new, "s1", -15, 0, 150), chart))
  expect_equal(paste(found$sensor, found$what), rep("s1 trigger", 2))
  expect_near(day_of(found$time), c(200, 300), 12)
  expect_true(all(day_of(found$earliest) < c(200, 300) & day_of(found$latest) > c(200, 300)))
  expect_lt(max(day_of(found$latest) - day_of(found$earliest)), 100)
  expect_output(print(found), "No sensor speeds up.*cannot tell.*s1\\s+\\(warning.*s2")
})

test_that("an inverse rate that falls along a line gives its time of failure", {
  rows <- site()$new
  rows$s1 <- rows$s1 - 150 * site()$noise[["s1"]] * log1p(-day_of(rows$time) / 160)
  found <- outlook(watched(rows))
  expect_equal(paste(found$sensor, found$what), "s1 failure")
  expect_near(day_of(found$time), 160, 3)
  expect_true(day_of(found$earliest) < 160 && day_of(found$latest) > 160)
})

test_that("neither steps nor one change of speed give a time of failure", {
  stairs <- moved(moved(moved(site()$new, "s1", 5, 90), "s1", 15, 120), "s1", 45, 145)
  kinked <- moved(moved(site()$new, "s1", 15, 0, 150), "s1", 60, 120, 150)
  for (rows in list(stairs, kinked)) expect_equal(nrow(outlook(watched(rows))), 0)
})
