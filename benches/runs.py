"""Starts Saddlery and the peer on one problem, and reads their timings."""
import json
import os
import subprocess
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

HERE = Path(__file__).resolve().parent
WORK = Path(os.environ.get("SADDLERY_TARGET", HERE.parent / "target")) / "bench"
PIPE = HERE.parent / "cases" / "sphere" / "sphere-in-pipe.geo"
TOLERANCE = 1e-8
# A conda environment with a second build of the peer, whose configurations have this suffix.
CONDA = os.environ.get("SADDLERY_CONDA_PEER")
CONDA_SUFFIX = "@conda"


@dataclass(frozen=True)
class Geometry:
    """A Gmsh file, its parameter for the size, and the further options that mesh it."""

    file: Path
    parameter: str = "h"
    options: tuple[str, ...] = ()


DUCT = HERE / "wall-layers.geo"
GEOMETRIES = {"pipe3d": Geometry(PIPE), "refined3d": Geometry(PIPE), "curved": Geometry(PIPE, options=("-order", "2")),
              "bed": Geometry(HERE / "sphere-bed.geo"), "chip": Geometry(HERE / "chip.geo"),
              "layers": Geometry(DUCT, "n"), "layers-hex": Geometry(DUCT, "n", ("-setnumber", "hexes", "1")),
              "bracket": Geometry(HERE / "bracket.geo"), "shell": Geometry(HERE / "shell.geo", options=("-order", "2"))}


@dataclass(frozen=True)
class Problem:
    """A case file of this folder, with its cells along a side or else its mesh size."""

    name: str
    size: str

    def case(self) -> str:
        return str(HERE / f"{self.name}.toml")

    def smaller(self) -> "Problem":
        if self.name in GEOMETRIES and GEOMETRIES[self.name].parameter == "h":
            return Problem(self.name, f"{1.6 * float(self.size):g}")
        return Problem(self.name, str(max(4, int(self.size) // (3 if self.name == "cavity2d" else 2))))

    def mesh(self, refined: bool = False) -> Path:
        """The mesh of a geometry, made on first use."""
        geometry, path = GEOMETRIES[self.name], WORK / f"{self.name}-{self.size}{'-refined' if refined else ''}.msh"
        if not path.exists():
            anew = ["-3", "-setnumber", geometry.parameter, self.size, *geometry.options, str(geometry.file)]
            run(["gmsh", *(["-refine", str(self.mesh())] if refined else anew), "-o", str(WORK / "partial.msh")])
            (WORK / "partial.msh").rename(path)
        return path

    def arguments(self, settings: Sequence[str]) -> list[str]:
        size = (f"mesh.file={json.dumps(str(self.mesh()))}" if self.name in GEOMETRIES
                else f"mesh.box.cells={[int(self.size)] * (2 if self.name == 'cavity2d' else 3)}")
        return [self.case(), "-q", *(word for key in [size, *settings] for word in ("--set", key))]

    def peer_arguments(self) -> list[str]:
        if self.name in GEOMETRIES:
            return [self.case(), "--mesh", str(self.mesh(self.name == "refined3d"))]
        return [self.case(), "--cells", self.size]

    def __str__(self) -> str:
        return f"{self.name} {self.size}"


@dataclass(frozen=True)
class Timing:
    configuration: str
    unknowns: int
    iterations: int
    relative_residual: float
    setup_and_solve: float
    whole_run: float
    # The peer's figure would include its script's own copies of the matrices.
    bytes_per_unknown: float = 0


def run(command: list[str], path: str = os.environ["PATH"]) -> str:
    environment = {**os.environ, "OMP_NUM_THREADS": "1", "PATH": path}
    result = subprocess.run(command, capture_output=True, text=True, env=environment)
    if result.returncode != 0:
        sys.exit(f"{' '.join(command)} failed:\n{result.stdout}{result.stderr}")
    return result.stdout


def logged(timing: Timing) -> Timing:
    print(f"  {timing.configuration:<26}{timing.setup_and_solve:8.2f} s {timing.iterations:4} iterations, "
          f"residual {timing.relative_residual:.1e}", file=sys.stderr)
    return timing


def saddlery(ranks: int, arguments: list[str]) -> Any:
    return json.loads(run(["mpirun", "-n", str(ranks), "saddlery", *arguments]))


def time_ours(problem: Problem, ranks: int, settings: Sequence[str] = ()) -> Timing:
    report = saddlery(ranks, ["solve", *problem.arguments([f"solver.rtol={TOLERANCE}", *settings]), "--report", "-"])
    seconds = report["seconds"]
    return logged(Timing("saddlery", report["unknowns"], report["iterations"], report["relative_residual"],
                         seconds["setup"] + seconds["solve"], seconds["total"],
                         sum(report["peak_memory_bytes"]) / report["unknowns"]))


def time_peer(problem: Problem, ranks: int, configurations: list[str]) -> list[Timing]:
    """Each configuration on the build that its suffix names."""
    timings = []
    for is_conda in (False, True):
        names = [name.removesuffix(CONDA_SUFFIX) for name in configurations if name.endswith(CONDA_SUFFIX) == is_conda]
        timings += time_build(problem, ranks, names, is_conda) if names else []
    return timings


def time_build(problem: Problem, ranks: int, configurations: list[str], is_conda: bool) -> list[Timing]:
    """One build of the peer, in all its configurations unless some are named."""
    python, path = (f"{CONDA}/bin/python", f"{CONDA}/bin:") if is_conda else (sys.executable, "")
    output = run(["mpirun", "-n", str(ranks), python, "-m", "mpi4py", str(HERE / "petsc_peer.py"),
                  *problem.peer_arguments(), *configurations], path + os.environ["PATH"])
    rows = [json.loads(line) for line in output.splitlines() if line.startswith("{")]
    return [logged(Timing(row["config"] + CONDA_SUFFIX * is_conda, row["unknowns"], row["iterations"],
                          row["relative_residual"], row["setup_and_solve"],
                          row["mesh_and_assembly"] + row["setup_and_solve"]))
            for row in rows]


def middle(timings: list[Timing]) -> Timing:
    """The run with the median set-up plus solve."""
    return sorted(timings, key=lambda timing: timing.setup_and_solve)[len(timings) // 2]


def print_table(title: str, header: list[str], rows: list[list[str]]) -> None:
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    print(f"\n{title}\n")
    for cells in [header, ["-" * width for width in widths], *rows]:
        line = " | ".join(cell.ljust(width) for cell, width in zip(cells, widths, strict=True))
        print(f"| {line} |", flush=True)
