#!/usr/bin/env bash
# Installs the Debian packages that are missing: those of the build and the tests, and any that are named as arguments.
# A PETSc of the user's own, given by PETSC_DIR or found by pkg-config, is left alone.
set -euo pipefail

packages=(build-essential pkg-config python3 python3-numpy python3-scipy python3-h5py librandom123-dev libcjson-dev zlib1g-dev "$@")
found=$(pkg-config --variable=prefix PETSc 2>/dev/null || true)
if [ -z "${PETSC_DIR:-}" ] && [[ -z $found || $found == /usr/lib/* ]]; then
  packages+=(libslepc-real-dev libopenblas-dev libpetsc3.18-dev-examples)
fi
if ! command -v apt-get >/dev/null; then
  echo "This is not Debian: install PETSc and SLEPc 3.18 or newer, Random123, cJSON and zlib yourself." >&2
  exit 0
fi

missing=()
for package in "${packages[@]}"; do
  dpkg-query -W -f '${Status}' "$package" 2>/dev/null | grep -q 'ok installed' || missing+=("$package")
done
[ ${#missing[@]} -gt 0 ] || exit 0
sudo=$([ "$(id -u)" = 0 ] || echo sudo)
$sudo apt-get update -qq
$sudo env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq "${missing[@]}"
