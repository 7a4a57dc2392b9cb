# Raise this, and add to legacy-formats.R, when the fields of a released format change.
current_format <- 5L

# The fields that every baseline and chart has. Those that its method does not use are NULL.
object_fields <- list(
  baseline = c(
    "spec", "settings", "method", "frame", "layout", "shell", "aside", "faults", "stretches",
    "jumps", "parts", "standins", "lags", "history", "mean", "level", "follow", "indexes",
    "support", "covariance", "map", "allowance", "half_life", "bandwidth", "shrinkage", "partial",
    "tuning"
  ),
  chart = c(
    "baseline", "given", "kappa", "arl0", "watch", "calibration", "resample", "reps", "confidence",
    "center", "covariance", "whitening", "following", "spread", "start", "statistic", "limit",
    "limit_given", "arl", "arl_se", "curve", "block", "memory", "margin", "wander", "behaviour",
    "triggers", "is_learnt", "versions"
  )
)

new_object <- function(fields, class) {
  fields[setdiff(object_fields[[class]], names(fields))] <- list(NULL)
  fields$format <- current_format
  structure(fields, class = paste0("condshm_", class))
}

is_whole <- function(x) UseMethod("is_whole")

#' @export
is_whole.default <- function(x) { # nolint: object_name_linter.
  all(object_fields[[sub("^condshm_", "", class(x)[1])]] %in% names(x))
}

object_makers <- c(
  mean = "cond_mean()", cov = "cond_cov()", pca = "cond_pca()", bands = "cond_bands()",
  baseline = "fit_baseline()", chart = "mewma_chart()", run = "monitor()"
)

# The object in the current format. Every exported function opens what it is given.
open_object <- function(x, classes, name = "x") {
  if (!inherits(x, paste0("condshm_", classes))) {
    stop_argument(x, paste("the result of", paste(object_makers[classes], collapse = " or ")), name)
  }
  version <- x$format
  if (!is_number(version) || version > current_format) {
    stop_condshm("format",
      "{.arg {name}} has format {describe_value(version)}, and this version of condshm reads
       formats up to {current_format}.",
      i = "It was saved by a newer version. Update condshm."
    )
  }
  if (version < current_format) x <- upgrade_format(x)
  if (is_whole(x)) return(x)
  stop_condshm("format",
    "{.arg {name}} has lost some of its fields.",
    i = "Make it again, or read it from a copy that has not been edited."
  )
}

# Its method is in legacy-formats.R, because it needs the later stages.
upgrade_format <- function(x) UseMethod("upgrade_format")

# The start of every method: the object opens and nothing is left in the dots.
open_method <- function(.object, ...) {
  check_dots(...)
  open_object(.object, sub("^condshm_", "", grep("^condshm_", class(.object), value = TRUE)))
}

print_object <- function(x, describe) {
  print_lines(describe(open_method(x)))
  invisible(x)
}

# A data frame with a class of its own. The dots are attributes, such as what its plot draws.
new_result <- function(table, class, ...) {
  structure(table, ..., class = c(paste0("condshm_", class), "data.frame"))
}

model_of <- function(x) {
  if (is.null(x) || !is.null(x$spec)) x else model_of(x$baseline %||% x[["chart"]])
}

spec_of <- function(x) model_of(x)$spec

# Functions that take a clock also take anything that has one.
clock_of <- function(x) if (is.null(x[["tz"]])) spec_of(x)$clock else x
