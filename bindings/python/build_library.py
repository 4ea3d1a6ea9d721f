"""Compiles the C library, and puts it into the wheel."""

import hashlib
import json
import os
import shutil
import subprocess
import sysconfig
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

# The ways to name an MPI other than the `mpicc` on the path.
MPI_VARIABLES = ["MPICC", "MPI_PKG_CONFIG", "CRAY_MPICH_DIR"]


def target_options(checkout: Path) -> list[str]:
    """Cargo does not notice a change of MPI, so each that is named gets a build folder of its own."""
    named = [(name, shutil.which(value) or value) for name in MPI_VARIABLES if (value := os.environ.get(name))]
    folder = Path(os.environ.get("CARGO_TARGET_DIR", checkout / "target"))
    return [f"--target-dir={folder}/mpi-{hashlib.sha256(repr(named).encode()).hexdigest()[:8]}"] if named else []


class LibraryHook(BuildHookInterface):  # type: ignore[misc]
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        if shutil.which("cargo") is None:
            raise RuntimeError("building Saddlery needs Rust, MPI and libclang; run/setup in a checkout installs them")
        if "MPICC" in os.environ and shutil.which(os.environ["MPICC"]) is None:
            raise RuntimeError(f"MPICC is '{os.environ['MPICC']}', which is not a program; name the MPI's C compiler")
        command = ["cargo", "build", "--release", "--locked", "--lib", "--message-format=json-render-diagnostics"]
        checkout = Path(self.root).parents[1]
        command += target_options(checkout)
        built = subprocess.run(command, cwd=checkout, stdout=subprocess.PIPE, check=True, text=True)
        files = [name for line in built.stdout.splitlines() for name in json.loads(line).get("filenames", [])]
        library = next(name for name in files if Path(name).name in ("libsaddlery_c.so", "libsaddlery_c.dylib"))
        build_data["force_include"][library] = "saddlery/libsaddlery.so"
        # The library is loaded by ctypes, so one wheel serves every Python on this platform.
        build_data["pure_python"] = False
        build_data["tag"] = "py3-none-" + sysconfig.get_platform().replace("-", "_").replace(".", "_")
