#!/usr/bin/env bash
# R CMD check --as-cran without the network. Then the main job, outside the checkout, on the
# tarball's installation and on one from git.
set -euo pipefail
checkout=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"
export MAKEFLAGS=-j2 NOT_CRAN=false
export _R_CHECK_CRAN_INCOMING_REMOTE_=false _R_CHECK_SYSTEM_CLOCK_=false
# The package is compiled three times here, and debugging symbols only slow that down.
echo 'CXX17FLAGS += -g0' >Makevars
export R_MAKEVARS_USER=$scratch/Makevars

R CMD build "$checkout"
# With an empty repository, the check does not fetch CRAN's index.
mkdir -p empty/src/contrib && touch empty/src/contrib/PACKAGES
echo "options(repos = c(CRAN = 'file://$scratch/empty'))" >profile.R
R_PROFILE_USER=$scratch/profile.R R CMD check --as-cran --run-donttest --no-manual condshm_*.tar.gz
if grep -E '^Status:.*(ERROR|WARNING)' condshm.Rcheck/00check.log; then exit 1; fi

mkdir from-git
Rscript -e "remotes::install_git('file://$checkout', git = 'external', lib = 'from-git',
  dependencies = FALSE, upgrade = 'never', force = TRUE, quiet = TRUE)"
for library in condshm.Rcheck from-git; do
  Rscript -e "library(condshm, lib.loc = '$library')
    chart <- mewma_chart(fit_baseline(. ~ temperature, subset(bridge, phase == 'I')))
    stopifnot(nrow(alarms(monitor(chart, subset(bridge, phase == 'II')))) > 0)"
done
