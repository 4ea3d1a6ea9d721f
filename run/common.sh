# shellcheck shell=bash
# Sourced by the scripts here: goes to the checkout's root and prepares the environment.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."

export SADDLERY_TARGET="${CARGO_TARGET_DIR:-$PWD/target}"
export SADDLERY_PYTHON="$SADDLERY_TARGET/venv/bin/python"
export PATH="$SADDLERY_TARGET/release:${CARGO_HOME:-$HOME/.cargo}/bin:$PATH"

# Open MPI refuses root, and more ranks than cores, unless told. Version 5 reads the last name.
export OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1
export OMPI_MCA_rmaps_base_oversubscribe=1 PRTE_MCA_rmaps_default_mapping_policy=:oversubscribe

# Has cargo build in the folder $1 of the target folder, from the dependencies of the usual build.
# Those whose names start with $2 are built anew.
build_beside() {
    export CARGO_TARGET_DIR="$SADDLERY_TARGET/$1"
    [[ ! -d $CARGO_TARGET_DIR && -d $SADDLERY_TARGET/release/deps ]] || return 0
    mkdir -p "$CARGO_TARGET_DIR/release"
    cp -a "$SADDLERY_TARGET"/release/{.fingerprint,build,deps} "$CARGO_TARGET_DIR/release"
    rm -rf "$CARGO_TARGET_DIR"/release/{.fingerprint,build}/"${2:-saddlery}"-*
}
