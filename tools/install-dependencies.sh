#!/usr/bin/env bash
# Installs what is missing for one purpose: demo, test or development. Takes Debian's built packages
# where apt can be used, and otherwise the user's CRAN mirror.
set -euo pipefail
cd "$(dirname "$0")/.."
purpose=$1
mkdir -p build/library

sudo=""
[ "$(id -u)" = 0 ] || sudo="sudo -n"
can_apt() { command -v apt-get >/dev/null && $sudo true 2>/dev/null; }

# Installs those of the named packages that apt has.
apt_install() {
  if [ $# = 0 ] || ! can_apt; then return 0; fi
  $sudo apt-get update -qq || return 0
  local name known=()
  for name in "$@"; do
    if apt-cache show "$name" >/dev/null 2>&1; then known+=("$name"); fi
  done
  [ ${#known[@]} -gt 0 ] || return 0
  echo "Installing ${known[*]}"
  $sudo env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends \
    "${known[@]}" >build/apt.log 2>&1 || tail build/apt.log
}

programs=(Rscript:r-base-dev g++:r-base-dev gfortran:r-base-dev pandoc:pandoc)
if [ "$purpose" = development ]; then
  programs+=(clang-format:clang-format clang-tidy:clang-tidy qpdf:qpdf git:git)
  command -v google-chrome >/dev/null || programs+=(chromium:chromium)
fi
absent=()
for entry in "${programs[@]}"; do
  command -v "${entry%%:*}" >/dev/null || absent+=("${entry##*:}")
done
apt_install ${absent[@]+"${absent[@]}"}
command -v Rscript >/dev/null || { echo "Install R first." >&2; exit 1; }

# shellcheck disable=SC2046
apt_install $(Rscript tools/r-packages.R "$purpose" debian-names)
Rscript tools/r-packages.R "$purpose" install
