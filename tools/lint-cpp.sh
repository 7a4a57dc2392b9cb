#!/usr/bin/env bash
# Format, compiler warnings and clang-tidy on our own C++.
set -euo pipefail
cd "$(dirname "$0")/.."

sources=(src/bind_*.cpp src/threads.cpp src/core/*/*.cpp)
clang-format --dry-run --Werror "${sources[@]}" src/*.h src/core/*/*.h bench/*.cpp

if grep -lE '#include [<"](R\.h|Rinternals|Rcpp|\.\./)' src/core/*/*.cpp src/core/*/*.h; then
  echo "The core must know nothing of R." >&2
  exit 1
fi

flags=(-std=gnu++17 -Isrc -Wall -Wextra -DARMA_WARN_LEVEL=0 -DARMA_DONT_USE_OPENMP)
while read -r folder; do flags+=(-isystem "$folder"); done < <(Rscript -e '
  linked <- c("Rcpp", "RcppArmadillo", "RcppParallel")
  writeLines(c(R.home("include"), file.path(find.package(linked), "include")))')

printf '%s\n' "${sources[@]}" | xargs -P 2 -I {} g++ -fsyntax-only -Werror "${flags[@]}" {}
printf '%s\n' "${sources[@]}" | xargs -P 2 -I {} clang-tidy --quiet {} -- "${flags[@]}" 2>&1 |
  { grep -v 'warnings generated' || true; }
