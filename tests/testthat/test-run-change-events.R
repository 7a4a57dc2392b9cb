new <- site()$new
stepped <- moved(first_days(60), "s2", 20, 30)

test_that("an event acts at its own time", {
  for (chart in site()$charts) {
    run <- watched(stepped, chart)
    for (type in c("accept", "rezero", "ignore")) {
      future <- log_event(run, on_day(400), type, "s2")
      expect_equal(list(changes(future), status_of(future)), list(changes(run), "alarm"))
      for (day in c(45, 60)) {
        found <- changes(log_event(run, on_day(day), type, "s2"))
        expect_equal(list(found$outcome, day_of(found$closed)), list("accepted", day))
      }
    }
    early <- watched(moved(first_days(20), "s2", 20, 0.5), chart)
    expect_equal(changes(log_event(early, on_day(-1000), "rezero", "s2")), changes(early))
    refitted <- log_event(early, on_day(-100), "rezero", "s2")
    expect_equal(changes(refitted)[1:15], changes(early)[1:15], tolerance = 0.02)
  }
})

test_that("an event acts on its own sensors", {
  run <- watched(moved(moved(stepped, "s1", 8, 30), "s3", 8, 30))
  outcomes <- \(run) with(changes(run), outcome[order(sensor)])
  for (type in c("accept", "rezero", "ignore")) {
    for (day in c(45, 60)) {
      after <- log_event(run, on_day(day), type, "s2")
      expect_equal(c(outcomes(after), status_of(after)), c("open", "accepted", "open", "alarm"))
    }
  }
  expect_equal(outcomes(log_event(run, on_day(45), "accept")), rep("accepted", 3))
  expect_equal(outcomes(log_event(run, on_day(45), "note")), rep("open", 3))
  period <- log_event(run, on_day(45), "ignore", "s2", on_day(50))
  expect_equal(outcomes(period), rep("open", 3))
})

test_that("accept takes the level of then, and swallows no later step", {
  for (chart in site()$charts) {
    run <- log_event(watched(moved(stepped, "s2", 5, 42), chart), on_day(40), "accept")
    expect_equal(told(run), c("s2 step alarm accepted", "s2 step alarm open"))
    expect_near(sizes_of(run), c(20, 5), 0.8)
    expect_near(drift(run)$level[2] / site()$noise[["s2"]], 5, 0.8)
  }
  small <- watched(moved(first_days(60), "s2", 2, 22), site()$charts$fixed)
  expect_equal(told(log_event(small, on_day(20), "accept")), "s2 step alarm open")
  pending <- log_event(watched(stepped), on_day(60), "accept", "s2")
  expect_equal(drift(pending)$level == 0, c(FALSE, TRUE, FALSE))
})

test_that("accept does not speak for a sensor that was out, and rezero does", {
  run <- watched(silenced(stepped, "s2", 10, 50))
  expect_equal(told(log_event(run, on_day(20), "accept")), "s2 step alarm open")
  replaced <- log_event(run, on_day(20), "rezero", "s2")
  expect_equal(told(replaced), character())
  expect_near(drift(replaced)$level[2] / site()$noise[["s2"]], 0, 0.8)
})

test_that("a jump within a day of an event belongs to it", {
  for (type in c("accept", "rezero")) {
    run <- log_event(watched(stepped), on_day(29.5), type, "s2")
    expect_equal(told(run), if (type == "accept") "s2 step alarm accepted" else character())
    expect_near(drift(run)$level[2] / site()$noise[["s2"]], 0, 0.8)
    expect_equal(told(log_event(watched(stepped), on_day(28), type, "s2")), "s2 step alarm open")
  }
})

test_that("an accept of all sensors swallows no later step, and lists an earlier one", {
  after <- log_event(watched(moved(stepped, "s3", 20, 40.25)), on_day(40), "accept")
  expect_equal(told(after), c("s2 step alarm accepted", "s3 step alarm open"))
  unseen <- log_event(watched(moved(stepped, "s3", 20, 40.6)), on_day(40.8), "accept")
  expect_equal(told(unseen), paste0("s", 2:3, " step alarm accepted"))
})

test_that("creep that goes on after an accept is raised again, from there", {
  run <- log_event(watched(moved(first_days(100), "s1", 20, 0, 100)), on_day(50), "accept", "s1")
  expect_equal(
    paste(changes(run)$kind, changes(run)$outcome), paste("creep", c("accepted", "open"))
  )
  expect_near(sizes_of(run), c(10, 10), 1)
})

test_that("a step in an outage is found from the few readings after a rezero", {
  rows <- moved(moved(first_days(40), "s2", -15, 20), "s2", 20, 25)
  rows <- rows[day_of(rows$time) < 20.2 | day_of(rows$time) >= 30.2, ]
  run <- log_event(watched(rows), on_day(20), "rezero", "s2")
  expect_equal(c(told(run), changes(run)$in_gap), c("s2 step alarm open", "TRUE"))
  expect_near(sizes_of(run), 20, 2)
})

test_that("a rezero in mid-block takes nothing from the readings before it", {
  for (day in c(20.2, 20.8)) {
    run <- log_event(watched(moved(first_days(30), "s1", 30, day)), on_day(day), "rezero", "s1")
    expect_equal(told(run), character())
    expect_near(drift(run)$level[1] / site()$noise[["s1"]], 0, 0.8)
  }
})

test_that("a retired sensor is no fault, and comes back when it is rezeroed", {
  rows <- moved(silenced(first_days(60), "s3", 10, 30), "s3", 50, 20)
  run <- log_event(watched(rows), on_day(10), "ignore", "s3")
  expect_equal(c(nrow(health(run)), nrow(changes(run))), c(0, 0))
  expect_equal(tail(as.data.frame(run)$missing, 1), "s3")
  back <- log_event(run, on_day(30), "rezero", "s3")
  expect_equal(as.data.frame(back)$missing[c(240, 241, 720, 721)], c("", "s3", "s3", ""))
  expect_equal(told(back), character())
})

test_that("a time as text is on the clock that results are printed in", {
  withr::local_timezone("America/Los_Angeles")
  local <- \(rows) replace(rows, "time", list(.POSIXct(as.numeric(rows$time), "")))
  run <- watched(local(stepped), quick_chart(local(site()$old)))
  typed <- format(changes(run)$onset[1], "%Y-%m-%d %H:%M")
  expect_equal(format(events(log_event(run, typed, "note"))$time, "%Y-%m-%d %H:%M"), typed)
})

random_story <- function() {
  rows <- first_days(80)
  day <- \() runif(1, 0, 75)
  for (sensor in sample(names(site()$noise), 4, TRUE)) {
    from <- day()
    rows <- moved(rows, sensor, pick(-12, -4, 4, 12), from, from + pick(0, 0, 3, 40))
    from <- day()
    rows <- silenced(rows, pick("s1", "s2", "s3", "temperature"), from, from + pick(0.2, 2, 9))
  }
  from <- day()
  rows[day_of(rows$time) < from | day_of(rows$time) > from + pick(0, 5), ]
}

random_event <- function(sensor = pick("s1", "s2", "s3")) {
  time <- on_day(runif(1, -5, 90))
  type <- pick("accept", "rezero", "ignore")
  list(time, type, sensor, if (type == "ignore") pick(NULL, time + 4 * 86400))
}

with_event <- \(run, event) rlang::exec(log_event, run, !!!event)

test_that("any order of chunks, saves and events gives the changes of one pass", {
  for (seed in 1:12) {
    set.seed(seed)
    chart <- site()$charts[[1 + seed %% 2]]
    rows <- random_story()
    log <- replicate(2, random_event(), simplify = FALSE)
    whole <- watched(rows, Reduce(with_event, log, watched(rows[0, ], chart)))
    run <- watched(rows[0, ], chart)
    logged_after <- sample(5, 2, TRUE)
    for (i in 1:5) {
      run <- watched(rows[seq_len(if (i < 5) sample(nrow(rows), 1) else nrow(rows)), ], run)
      run <- unserialize(serialize(Reduce(with_event, log[logged_after == i], run), NULL))
      if (status_of(run) == "in control") expect_false("open" %in% changes(run)$outcome)
    }
    expect_equal(changes(run), changes(whole))
    expect_equal(run_outcome(run), run_outcome(whole))
  }
})

test_that("ids last as rows arrive, and an event leaves the other sensors' changes alone", {
  for (seed in 1:8) {
    set.seed(seed)
    rows <- random_story()
    run <- watched(rows[0, ])
    known <- changes(run)
    for (last in sort(sample(nrow(rows), 6))) {
      run <- watched(rows[1:last, ], run)
      kept <- c("id", "sensor", "raised")
      expect_equal(changes(run)[seq_len(nrow(known)), kept], known[kept])
      known <- changes(run)
    }
    expect_false(anyDuplicated(known$id) > 0)
    others <- \(table) data.frame(table[table$sensor != "s1", ], row.names = NULL)
    # Their sizes are estimated with the help of that sensor.
    after <- others(changes(with_event(run, random_event("s1"))))
    expect_equal(after[c("sensor", "outcome")], others(known)[c("sensor", "outcome")])
    expect_equal(after$size, others(known)$size, tolerance = 0.05)
  }
})

test_that("a gauge that is rezeroed while out takes its reference from its first readings", {
  rows <- silenced(moved(first_days(30), "s1", 40, 20), "s1", 8, 20)
  run <- log_event(watched(rows, site()$charts$fixed), on_day(10), "rezero", "s1")
  left <- residuals(run)[, "s1"]
  expect_near(drift(run)$level[1], median(tail(left, 72)) - median(left[480 + 1:24]), 0.5)
})
