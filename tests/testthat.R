library(testthat)
library(condshm)

test_check("condshm")
