# shellcheck shell=bash
# Sourced by the tests of the bindings: installs the C library and a Python wheel in the folder
# $scratch, which is removed at the end.
# shellcheck source=run/common.sh
source "$(dirname "${BASH_SOURCE[0]}")/common.sh"

run/setup bindings
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
export OMPI_MCA_mpi_yield_when_idle=1 PKG_CONFIG_PATH=$scratch/lib/pkgconfig
run/install "$scratch"

python3 -m venv "$scratch/venv"
python=$scratch/venv/bin/python
pip() { "$python" -m pip --quiet --disable-pip-version-check "$@"; }
pip wheel --no-deps --wheel-dir "$scratch" bindings/python
pip install "$scratch"/saddlery-*.whl

# Builds the C and Fortran examples of the folder $1 against the installation in $2, and runs them.
run_compiled_examples() {
    local build
    build=$(mktemp -d "$scratch/build.XXXXXX")
    cmake -S "$1" -B "$build" -DCMAKE_PREFIX_PATH="$2" --log-level=WARNING
    cmake --build "$build"
    mpirun -n 2 "$build/time_loop"
    mpirun -n 2 "$build/pipe"
}

# Runs the Python example of the folder $1 that needs no more than PyPI has.
run_python_example() {
    pip install mpi4py scikit-fem
    mpirun -n 2 "$python" "$1/python/scikit_fem_stokes.py"
}
