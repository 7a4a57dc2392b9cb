#' Fit the healthy baseline
#'
#' Learns from Phase I, a healthy period, how the confounders move the sensors. [reconstruct()] then
#' removes that effect from any data, and [mewma_chart()] watches what is left.
#'
#' @section Methods:
#' * `"conditional"` removes the confounders from the mean and the covariance. Each residual is
#'   mapped from its own covariance \eqn{\Sigma(z)} to the partial covariance \eqn{S}.
#' * `"partial"` removes them from the mean only.
#' * `"unsupervised"` drops the first principal components of the raw readings. It uses no
#'   confounder, and depends on the sensors' units.
#'
#' All three add the sensors' Phase I means back. `vignette("method")` has the formulas.
#'
#' @section Thin cover:
#' Where Phase I saw a temperature on few independent days, or not at all, the fitted mean and
#' covariance are uncertain. With `allowance = TRUE` the conditional method scales the features
#' down there by the expected estimation error. That prevents false alarms, and a shift must be
#' larger to be seen. `summary()` lists such temperatures.
#'
#' @section Missing readings:
#' Each sensor's mean uses all its readings, and the covariance uses incomplete rows through the EM
#' algorithm. The covariance's tuning, the cover and the chart's own covariance rest on complete
#' rows. Leave out a sensor that misses most of Phase I: its mean in other weather is a guess.
#'
#' @inheritParams cond_cov
#' @param data Phase I: a data frame, or a matrix with column names.
#' @param method `"conditional"`, `"partial"` or `"unsupervised"`.
#' @param rotation For the conditional method. `"transport"` moves the data least, so a shift stays
#'   on its sensor and units do not matter. `"eigen"` is the paper's map.
#' @param drop For the unsupervised method, a whole number of components to drop.
#' @param allowance `TRUE` to allow for estimation error where cover is thin. It is on unless
#'   `shrinkage` is given.
#' @param object A baseline.
#' @param newdata A data frame of more healthy rows. Rows that Phase I already has are skipped.
#' @return A `condshm_baseline`. It holds Phase I, and `$half_life` for any [thermal_lag()]. The
#'   conditional method adds the fields of [cond_cov()].
#'
#'   `summary()` gives a verdict on whether to trust it; its `$findings` is a data frame of `topic`,
#'   `finding` and `remedy`. `update()` refits with the same arguments on Phase I and `newdata`
#'   together. Calibrate a new chart afterwards.
#' @seealso [condshm-plots]
#' @examples
#' phase1 <- subset(bridge, phase == "I")
#' baseline <- fit_baseline(. ~ temperature, phase1)
#' summary(baseline)
#'
#' update(baseline, subset(bridge, phase == "II")[1:96, ])
#'
#' # The paper's settings
#' fit_baseline(. ~ temperature, phase1, rotation = "eigen", bandwidth = 1.2, shrinkage = 0)
#' @export
fit_baseline <- function(formula, data, time = NULL,
                         method = c("conditional", "partial", "unsupervised"),
                         rotation = c("transport", "eigen"), drop = 1, smoother = smooth_pspline(),
                         bandwidth = NULL, shrinkage = NULL, pairwise = FALSE,
                         allowance = is.null(shrinkage)) {
  method <- check_choice(method, "method")
  rotation <- check_choice(rotation, "rotation")
  check_whole(drop, "drop", 0, max_sensors)
  check_smoother(smoother)
  check_flag(allowance, "allowance")
  input <- read_phase1(formula, data, time)
  if (method == "conditional") {
    bandwidth <- check_covariance_tuning(input$spec, bandwidth, shrinkage, pairwise)
  } else if (method == "partial") {
    check_has_terms(input$spec)
  } else if (drop >= length(input$spec$sensors)) {
    stop_argument("drop", "less than the number of sensors", drop)
  }
  new_baseline(input, list(
    method = method, rotation = rotation, drop = drop, smoother = smoother, bandwidth = bandwidth,
    shrinkage = shrinkage, pairwise = pairwise, allowance = allowance
  ), data)
}

# `data` is kept, sharing its columns, so that reconstruct() can return Phase I as it was given.
new_baseline <- function(input, settings, data = NULL) {
  supervised <- settings$method %in% c("conditional", "partial")
  check_phase1(if (supervised) input$frame else replace(input$frame, "z", list(list())))
  check_not_collinear(input$frame)
  baseline <- if (supervised) fit_mean_model(input, settings$smoother) else marginal_model(input)
  baseline$method <- settings$method
  baseline$settings <- settings
  baseline$data <- if (inherits(data, "data.table")) data.table::copy(data) else data
  baseline$half_life <- unlist(lapply(lag_terms(baseline$spec), `[[`, "half_life"))
  if (supervised) baseline$support <- new_support(baseline, support_columns(baseline))
  if (settings$method == "partial") check_residuals_vary(sample_residuals(baseline), input$frame)
  if (settings$method == "conditional") {
    baseline <- add_covariance(
      baseline, settings$bandwidth, settings$shrinkage, settings$pairwise, fill_gaps = TRUE
    )
    baseline$rotation <- settings$rotation
  }
  baseline$map <- fit_map(baseline)
  if (settings$method == "conditional" && settings$allowance) {
    baseline$allowance <- new_allowance(baseline)
  }
  baseline$field <- NULL
  baseline$repeats <- phase1_repeats(baseline)
  new_object(baseline, "baseline")
}

# A model without terms. Its confounders only colour the plots.
marginal_model <- function(input) {
  input$spec$terms <- list()
  input$frame$terms <- list()
  input$layout <- new_layout(input$frame$time, input$spec$clock)
  input$mean <- list(center = column_means(input$frame$x), curves = list())
  input
}

#' @rdname fit_baseline
#' @export
update.condshm_baseline <- function(object, newdata, ...) {
  check_method(object, ...)
  spec <- object$spec
  old <- object$frame[c("x", "z", "time")]
  new <- read_frame(spec, newdata, timed = TRUE)
  if (spec$clock$kind == "row") new$time <- new$time + frame_size(old)
  frame <- bind_frames(list(old, drop_known_rows(new, old, "Phase I", spec$clock)))
  order <- order(frame$time)
  frame <- rapply(frame, \(column) column[order], how = "replace")
  new_baseline(list(spec = spec, frame = frame), object$settings)
}

# Removes the rows that `known` has too, and refuses those that it has with other readings.
drop_known_rows <- function(frame, known, owner, clock) {
  position <- match(frame$time, known$time)
  resent <- which(!is.na(position))
  changed <- resent[differing_rows(frame_rows(frame, resent), frame_rows(known, position[resent]))]
  if (length(changed) > 0) {
    stop_condshm(
      c(
        "{.arg newdata} has other readings than {owner} at the same time in
         {describe_rows(changed)} (first at {format_time(frame$time[changed[1]], clock)}).",
        i = "Remove these rows, or start again from the corrected data."
      ),
      "past"
    )
  }
  frame_rows(frame, which(is.na(position)))
}

describe_baseline <- function(x) {
  switch(x$method,
    conditional = c(
      paste0("Baseline: conditional method, ", x$rotation, " rotation"), describe_phase1(x),
      describe_mean(x), describe_covariance(x)
    ),
    partial = c("Baseline: partial method", describe_phase1(x), describe_mean(x)),
    unsupervised = c(
      paste("Baseline: unsupervised method, dropping", count_of(x$settings$drop, "component")),
      describe_phase1(x)
    ),
    none = c("Baseline: features as given", describe_phase1(x))
  )
}

#' @export
print.condshm_baseline <- function(x, ...) {
  check_method(x)
  print_lines(describe_baseline(x))
  invisible(x)
}

#' @export
as.data.frame.condshm_baseline <- function(x, ...) as.data.frame(reconstruct(x))
