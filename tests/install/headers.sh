#!/usr/bin/env bash
# Each installed header in the given folder compiles alone with the flags of lra.pc, and each public one as C++ too
set -euo pipefail
cd "$1"
read -ra flags <<<"$(pkg-config --cflags lra)"
find . -name '*.h' | sort | while read -r header; do
  cc -x c -fsyntax-only -Werror=implicit-function-declaration "${flags[@]}" - <<<"#include <${header#./}>"
  [[ $header == */private/* ]] || grep -q 'include <lra/private' "$header" ||
    c++ -x c++ -fsyntax-only "${flags[@]}" - <<<"#include <${header#./}>"
done
