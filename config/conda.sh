# Sourced by the scripts that install from conda-forge

# The solver may else choose a BLIS that has no kernels for the processor
BLAS='libblas=*=*openblas'
# What the readers of files use
LIBRARIES=(zlib minizip libdeflate fast_float liblzf)

# create_environment DIR SPECIFICATION...
create_environment() {
  local tool log
  tool=$(command -v micromamba || command -v mamba || command -v conda) || {
    echo "This needs micromamba, mamba or conda on the PATH, to install from conda-forge." >&2
    return 1
  }
  echo "Installing ${*:2} from conda-forge into $1" >&2
  log=$("$tool" create --yes --override-channels -c conda-forge -p "$@" "$BLAS" "${LIBRARIES[@]}" 2>&1) || { echo "$log" >&2 && return 1; }
}
