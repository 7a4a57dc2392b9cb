#!/usr/bin/env Rscript
# One run of a scheduled monitoring job. See --help, and vignette("operations", "condshm").
quit(save = "no", status = condshm:::run_job(commandArgs(trailingOnly = TRUE)))
