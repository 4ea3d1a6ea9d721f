"""Compiles the C library, and puts it into the wheel."""

import json
import shutil
import subprocess
import sysconfig
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class LibraryHook(BuildHookInterface):  # type: ignore[misc]
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        if shutil.which("cargo") is None or shutil.which("mpicc") is None:
            raise RuntimeError("building Saddlery needs Rust, MPI and libclang; run/setup in a checkout installs them")
        command = ["cargo", "build", "--release", "--locked", "--lib", "--message-format=json-render-diagnostics"]
        built = subprocess.run(command, cwd=Path(self.root).parents[1], stdout=subprocess.PIPE, check=True, text=True)
        files = [name for line in built.stdout.splitlines() for name in json.loads(line).get("filenames", [])]
        library = next(name for name in files if Path(name).name in ("libsaddlery_c.so", "libsaddlery_c.dylib"))
        build_data["force_include"][library] = "saddlery/libsaddlery.so"
        # The library is loaded by ctypes, so one wheel serves every Python on this platform.
        build_data["pure_python"] = False
        build_data["tag"] = "py3-none-" + sysconfig.get_platform().replace("-", "_").replace(".", "_")
