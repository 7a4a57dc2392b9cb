#!/usr/bin/env bash
# Runs the tests in another setting, with a library of its own: sanitizers, openblas or current.
# For Linux; openblas needs Debian's apt.
set -euo pipefail
cd "$(dirname "$0")/.."
folder=$PWD/build/$1
mkdir -p "$folder/library"
export R_LIBS=$folder/library:${R_LIBS:-}
preload=""

case $1 in
  sanitizers)
    flags="-fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all"
    printf 'CXX17FLAGS = -g1 -O1 -D_GLIBCXX_ASSERTIONS %s\nLDFLAGS += %s\n' "$flags" "$flags" \
      >"$folder/Makevars"
    # R itself leaks by design, and TBB's own casts trip the vptr check.
    echo "CXX17FLAGS += -fno-sanitize=vptr" >>"$folder/Makevars"
    export R_MAKEVARS_USER=$folder/Makevars ASAN_OPTIONS=detect_leaks=0
    preload="$(g++ -print-file-name=libasan.so) $(g++ -print-file-name=libstdc++.so)"
    ;;
  openblas)
    # Unpacked, not installed: installing would switch the whole machine's BLAS.
    (cd "$folder" && apt-get download libopenblas0-pthread && dpkg -x libopenblas0-pthread*.deb .)
    R_LD_LIBRARY_PATH=$(echo "$folder"/usr/lib/*/openblas-pthread):$(R RHOME)/lib
    export R_LD_LIBRARY_PATH
    Rscript -e 'print(La_library()); stopifnot(grepl("openblas", La_library()))'
    ;;
  current)
    Rscript -e '
      wanted <- c("Rcpp", "RcppArmadillo", "RcppParallel", "ggplot2")
      own <- .libPaths()[1]
      install.packages(setdiff(wanted, dir(own)), lib = own, Ncpus = 2, quiet = TRUE)
      for (name in wanted) {
        cat(name, format(packageVersion(name)), if (!name %in% dir(own)) "(not current)", "\n")
      }'
    ;;
esac

# A clean copy, so that no object file crosses between settings.
rm -rf "$folder/source" && mkdir "$folder/source"
cp -r DESCRIPTION NAMESPACE R data inst src "$folder/source"
MAKEFLAGS=-j2 R CMD INSTALL --preclean --no-test-load --library="$folder/library" "$folder/source" \
  >"$folder/install.log" 2>&1 || { cat "$folder/install.log"; exit 1; }
LD_PRELOAD=$preload Rscript tools/run-tests.R
