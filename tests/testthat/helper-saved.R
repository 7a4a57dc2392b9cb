# What a user can get from saved objects. data-raw/saved-objects.R records it with the release that
# saved them, and test-legacy-formats.R asks for it again.

plotted <- function(object, ...) {
  layers <- ggplot2::ggplot_build(condshm::autoplot(object, ...))$data
  drawn <- Filter(\(layer) all(c("x", "y") %in% names(layer)), layers)
  largest <- drawn[[which.max(vapply(drawn, nrow, 1))]]
  c(x = sum(as.numeric(largest$x)), y = sum(as.numeric(largest$y)))
}

run_results <- function(run, rows) {
  continued <- monitor(run, rows)
  list(
    saved = as.data.frame(run), continued = as.data.frame(continued), alarms = alarms(continued),
    contributions = contributions(continued), status = summary(continued)$status,
    plot = plotted(continued)
  )
}

saved_results <- function(object, rows) {
  few <- rows[seq(1, nrow(rows), by = 12), ]
  switch(class(object)[1],
    condshm_smoother = list(fitted = fitted(cond_mean(s1 ~ temperature, rows, smoother = object))),
    condshm_mean = list(
      predicted = predict(object, rows), residuals = head(residuals(object), 50),
      summary = summary(object), tuning = object$tuning, plot = plotted(object)
    ),
    condshm_cov = list(
      predicted = predict(object, few), summary = summary(object), plot = plotted(object),
      bands = as.data.frame(withr::with_seed(1, cond_bands(object, c(20, 23), reps = 200))),
      values = predict(cond_pca(object), few, type = "values"),
      fields = object[c("bandwidth", "shrinkage", "partial", "tuning", "at_edge", "repaired")]
    ),
    condshm_pca = list(scores = predict(object, few), plot = plotted(object)),
    condshm_baseline = list(
      phase1 = head(reconstruct(object), 50), new = reconstruct(object, rows),
      updated = tail(reconstruct(update(object, rows)), 20), plot = plotted(object),
      limit = withr::with_seed(1, mewma_chart(object, arl0 = 100, reps = 500))$limit
    ),
    condshm_chart = list(
      phase1 = as.data.frame(object), run = as.data.frame(monitor(object, rows)),
      shifts = detectable_shift(object, 48)$shift, plot = plotted(object),
      fields = object[c("limit", "center", "covariance", "arl0", "arl", "arl_se")]
    ),
    condshm_run = run_results(object, rows),
    condshm_fleet = list(run = run_results(attr(object, "runs")[[1]], rows)),
    condshm_summary = list(table = as.data.frame(object), printed = capture.output(print(object))),
    list(table = c(as.data.frame(object)), plot = plotted(object))
  )
}
