#!/usr/bin/env bash
# Runs a Windows program under the Wine that `make test-windows` sets up.
set -o pipefail
home="$(cd "$(dirname "$0")/.." && pwd)/.windows"
export WINEPREFIX="$home/wine" WINEDEBUG=-all
# Wine's own C library lacks functions that numpy calls. Mono and Gecko are not needed.
export WINEDLLOVERRIDES="ucrtbase=n,b;mscoree=;mshtml="
export WINEPATH="Z:$home/python;Z:$home/python/Library/bin"
export LANG=C.UTF-8 OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1
# Python cannot start under Wine with a file as a standard stream, so each is a pipe.
: | wine "$@" 2>&1 | cat
