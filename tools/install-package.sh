#!/usr/bin/env bash
# Installs the checkout into a library, and shows the compiler's output only on failure.
set -euo pipefail
cd "$(dirname "$0")/.."
echo "Building condshm"
MAKEFLAGS=-j2 R CMD INSTALL --library="$1" . >build/install.log 2>&1 || { cat build/install.log; exit 1; }
