#!/usr/bin/env bash
# Builds the newest PETSc and SLEPc in debug mode, outside the checkout, from their source packages on PyPI.
#
#   config/build-newest.sh DIR [double|single|cuda]
#
# DIR keeps the sources; each flavour is a PETSC_ARCH of its own. The last line printed holds the variables for make.
set -euo pipefail

usage() {
  echo "usage: $0 DIR [double|single|cuda]" >&2
  exit 2
}
[ $# -ge 1 ] || usage
flavour=${2:-double}
case $flavour in
double) extra=() ;;
single) extra=(--with-precision=single) ;;
cuda) extra=(--with-cuda=1 "--with-cuda-arch=${CUDA_ARCH:-80}" --CUDAOPTFLAGS=-O0) ;;
*) usage ;;
esac
mkdir -p "$1"
cd "$1"

# `pip download` would configure and build the package just to read its metadata, so ask the index for the archive.
fetch() {
  [ -d "$1" ] && return
  python3 - "$1" <<'PY'
import os, re, subprocess, sys, tarfile, urllib.parse, urllib.request

name = sys.argv[1]
pip = subprocess.run([sys.executable, "-m", "pip", "config", "get", "global.index-url"], capture_output=True, text=True)
index = os.environ.get("PIP_INDEX_URL") or pip.stdout.strip() or "https://pypi.org/simple"
page = urllib.request.urlopen(f"{index.rstrip('/')}/{name}/")
links = re.findall(rf'href="([^"]*{name}-([0-9.]+)\.tar\.gz)[^"]*"', page.read().decode())
link, version = max(links, key=lambda found: [int(part) for part in found[1].split(".")])
archive, _ = urllib.request.urlretrieve(urllib.parse.urljoin(page.url, link))
with tarfile.open(archive) as tar:
    tar.extractall()
os.rename(f"{name}-{version}", name)
PY
}
fetch petsc
fetch slepc

export PETSC_DIR=$PWD/petsc SLEPC_DIR=$PWD/slepc PETSC_ARCH=debug-$flavour
jobs=${JOBS:-$(nproc)}
(
  cd petsc
  python3 ./configure --with-debugging=1 --with-cc=mpicc --with-fc=0 --with-x=0 --with-strict-petscerrorcode \
    "--with-cxx=$([ "$flavour" = cuda ] && echo mpicxx || echo 0)" --COPTFLAGS='-g -O0' "${extra[@]}"
  make MAKE_NP="$jobs" all
)
(
  cd slepc
  python3 ./configure
  make MAKE_NP="$jobs" all
)
echo "PETSC_DIR=$PETSC_DIR PETSC_ARCH=$PETSC_ARCH SLEPC_DIR=$SLEPC_DIR"
