# Lines for NAMESPACE, which roxygen2 takes from here. Classes share methods, and no generic falls
# through to a default's NULL.
directives <- function(generics, classes, method = paste0(generics, ".condshm_baseline")) {
  sprintf("S3method(%s, condshm_%s, %s)", generics, rep(classes, each = length(generics)), method)
}
shared <- c("fitted", "residuals", "nobs", "formula")
models <- c("mean", "cov", "chart", "run")
meaningless <- c("coef", "vcov", "logLik", "deviance", "df.residual", "weights")
c(
  directives(shared, models), directives(c("predict", "simulate"), c("chart", "run")),
  directives(meaningless, c("baseline", models, "pca", "bands"), "refuse_generic"),
  directives(setdiff(shared, "formula"), c("pca", "bands"), "refuse_generic"),
  directives("formula", c("pca", "bands"), "refuse_formula"), directives("model.frame", models),
  directives("screeplot", c("baseline", models), "refuse_scree"),
  directives("screeplot", "pca", "draw_autoplot")
)
