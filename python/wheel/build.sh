#!/usr/bin/env bash
# Builds build/dist/*.whl, with a serial PETSc and SLEPc and all other libraries inside. `make wheel` runs it, on Debian or Ubuntu.
#
# WHEEL_DIR keeps the tools and PETSc between runs.
set -euo pipefail
cd "$(dirname "$0")/../.."

work=$(realpath -m "${WHEEL_DIR:-build/wheel}")
prefix=$work/prefix
[ -x "$work/env/bin/auditwheel" ] || {
  "${PYTHON:-python3}" -m venv "$work/env"
  "$work/env/bin/pip" install --quiet --upgrade pip setuptools wheel auditwheel patchelf
}
export PATH=$work/env/bin:$PATH
PYTHON=python python/wheel/build-petsc.sh "$work"

# The optional formats are left out, as their libraries would bring an MPI and dozens of others into the wheel
unset PETSC_ARCH MAKEFLAGS MAKELEVEL
export PETSC_DIR=$prefix SLEPC_DIR=$prefix OPTFLAGS=${OPTFLAGS:--O3}
make python
build=$(make --no-print-directory print-BUILD)

# Every library that is not part of the C runtime comes from PETSc, SLEPc or a package whose licence goes into the wheel
rm -rf "$work/licenses" "$work/plain"
cp -r "$prefix/licenses" "$work/licenses"
for library in $(ldd "$build/lib/liblra-python.so" | awk '$3 ~ /^\// {print $3}' | xargs realpath); do
  case $library in "$prefix"/* | "$PWD"/* | */libc.so* | */libm.so*) continue ;; esac
  package=$({ dpkg -S "$library" || dpkg -S "${library#/usr}"; } 2>/dev/null | cut -d: -f1)
  cp "/usr/share/doc/$package/copyright" "$work/licenses/$package"
done
cp /usr/share/doc/libfast-float-dev/copyright "$work/licenses/fast_float" # It is all in headers, so ldd does not list it
grep -oh '/usr/share/common-licenses/[A-Za-z0-9.-]*[A-Za-z0-9]' "$work"/licenses/* | sort -u | while read -r text; do
  [ ! -f "$text" ] || cp "$text" "$work/licenses/"
done

pip wheel --quiet --no-deps --config-settings "licenses=$work/licenses" --wheel-dir "$work/plain" .
rm -rf build/dist
auditwheel repair --strip --wheel-dir build/dist "$work"/plain/*.whl
