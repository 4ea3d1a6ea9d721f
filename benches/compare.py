"""Times Saddlery beside DOLFINx with PETSc and hypre, to a true relative residual of 1e-8.

For each problem and rank count, one run tries the peer's configurations. The two fastest of them
then alternate with Saddlery, and the table compares the medians of set-up plus solve.
"""

import argparse
import json
import os
import shutil
import subprocess
import sys
from dataclasses import asdict, dataclass
from pathlib import Path
from statistics import median
from typing import Any

HERE = Path(__file__).resolve().parent
WORK = Path(os.environ.get("SADDLERY_TARGET", HERE.parent / "target")) / "bench"
PIPE = HERE.parent / "cases" / "sphere" / "sphere-in-pipe.geo"
# Cells along a side for the cavities, and the mesh size for the pipe.
DEFAULT_SIZES = {"cavity2d": "384", "cavity3d": "32", "pipe3d": "0.25"}
TOLERANCE = 1e-8
# A single noisy run can misjudge which configuration is the fastest.
FINALISTS = 2


@dataclass(frozen=True)
class Problem:
    name: str
    size: str

    def mesh(self) -> Path:
        """The pipe's mesh, made on first use."""
        path = WORK / f"sphere-in-pipe-{self.size}.msh"
        if not path.exists():
            partial = WORK / "partial.msh"
            run(["gmsh", "-3", "-setnumber", "h", self.size, str(PIPE), "-o", str(partial)])
            partial.rename(path)
        return path

    def size_setting(self) -> str:
        if self.name == "pipe3d":
            return f"mesh.file={json.dumps(str(self.mesh()))}"
        return f"mesh.box.cells={[int(self.size)] * int(self.name[-2])}"

    def peer_size(self) -> str:
        return str(self.mesh()) if self.name == "pipe3d" else self.size


@dataclass(frozen=True)
class Timing:
    configuration: str
    unknowns: int
    iterations: int
    relative_residual: float
    setup_and_solve: float
    whole_run: float
    # The peer's figure would include its script's own copies of the matrices.
    bytes_per_unknown: float | None = None


@dataclass(frozen=True)
class Comparison:
    problem: Problem
    ranks: int
    ours: list[Timing]
    peer: list[Timing]
    survey: list[Timing]


def run(command: list[str]) -> str:
    result = subprocess.run(command, capture_output=True, text=True, env={**os.environ, "OMP_NUM_THREADS": "1"})
    if result.returncode != 0:
        sys.exit(f"{' '.join(command)} failed:\n{result.stdout}{result.stderr}")
    return result.stdout


def logged(timing: Timing) -> Timing:
    print(f"  {timing.configuration:<17}{timing.setup_and_solve:8.2f} s {timing.iterations:4} iterations, "
          f"residual {timing.relative_residual:.1e}", file=sys.stderr)
    return timing


def time_ours(problem: Problem, ranks: int, settings: list[str]) -> Timing:
    sets = [word for setting in [problem.size_setting(), *settings] for word in ("--set", setting)]
    report: dict[str, Any] = json.loads(run([
        "mpirun", "-n", str(ranks), "saddlery", "solve", str(HERE / f"{problem.name}.toml"),
        "--rtol", str(TOLERANCE), "--report", "-", "-q", *sets]))
    seconds = report["seconds"]
    return logged(Timing("saddlery", report["unknowns"], report["iterations"], report["relative_residual"],
                         seconds["setup"] + seconds["solve"], seconds["total"],
                         sum(report["peak_memory_bytes"]) / report["unknowns"]))


def time_peer(problem: Problem, ranks: int, configurations: list[str]) -> list[Timing]:
    output = run(["mpirun", "-n", str(ranks), sys.executable, str(HERE / "petsc_peer.py"),
                  problem.name, problem.peer_size(), *configurations])
    rows = [json.loads(line) for line in output.splitlines() if line.startswith("{")]
    return [logged(Timing(row["config"], row["unknowns"], row["iterations"], row["relative_residual"],
                          row["setup_and_solve"], row["mesh_and_assembly"] + row["setup_and_solve"]))
            for row in rows]


def solve_time(timings: list[Timing]) -> float:
    return median(timing.setup_and_solve for timing in timings)


def whole_time(timings: list[Timing]) -> float:
    return median(timing.whole_run for timing in timings)


def compare(problem: Problem, ranks: int, options: argparse.Namespace) -> Comparison:
    print(f"{problem.name} at {problem.size} on {ranks} ranks", file=sys.stderr)
    # This first run also compiles the peer's elements, so it is never one of those compared.
    survey = sorted(time_peer(problem, ranks, options.configurations), key=lambda timing: timing.setup_and_solve)
    finalists = [timing.configuration for timing in survey if timing.relative_residual <= 1.05 * TOLERANCE][:FINALISTS]
    if not finalists:
        sys.exit("no configuration of the peer reached the tolerance")
    ours, peer = [], []
    for _ in range(options.repeats):
        ours.append(time_ours(problem, ranks, options.set))
        peer += time_peer(problem, ranks, finalists)
    if ours[0].unknowns != peer[0].unknowns:
        sys.exit(f"the problems differ: {ours[0].unknowns} unknowns against the peer's {peer[0].unknowns}")
    fastest = min(([timing for timing in peer if timing.configuration == name] for name in finalists), key=solve_time)
    return Comparison(problem, ranks, ours, fastest, survey)


def print_table(comparisons: list[Comparison]) -> None:
    table = [["Problem", "Ranks", "Unknowns", "Saddlery, s (iterations)", "Peer, s (iterations)",
              "Peer's configuration", "Speed-up", "Whole run, s: ours, peer", "Bytes per unknown"]]
    for row in comparisons:
        ours, peer = row.ours, row.peer
        table.append([f"{row.problem.name} {row.problem.size}", str(row.ranks), f"{ours[0].unknowns:,}",
                      f"{solve_time(ours):.2f} ({ours[0].iterations})",
                      f"{solve_time(peer):.2f} ({peer[0].iterations})", peer[0].configuration,
                      f"{solve_time(peer) / solve_time(ours):.1f}", f"{whole_time(ours):.2f}, {whole_time(peer):.2f}",
                      f"{ours[0].bytes_per_unknown:.0f}"])
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    table.insert(1, ["-" * width for width in widths])
    for cells in table:
        print("| " + " | ".join(cell.ljust(width) for cell, width in zip(cells, widths, strict=True)) + " |")


def parse_problem(text: str) -> Problem:
    name, _, size = text.partition(":")
    if name not in DEFAULT_SIZES:
        raise argparse.ArgumentTypeError(f"'{name}' is not one of {', '.join(DEFAULT_SIZES)}")
    return Problem(name, size or DEFAULT_SIZES[name])


def main() -> None:
    parser = argparse.ArgumentParser(prog="run/bench", description=__doc__)
    parser.add_argument("problems", nargs="*", type=parse_problem, metavar="PROBLEM[:SIZE]",
                        help="default: " + " ".join(f"{name}:{size}" for name, size in DEFAULT_SIZES.items()))
    parser.add_argument("--ranks", type=lambda text: [int(n) for n in text.split(",")], default=[2],
                        help="rank counts, such as 1,2 (default: 2)")
    parser.add_argument("--repeats", type=int, choices=range(1, 100), metavar="N", default=3, help="default: 3")
    parser.add_argument("--configurations", type=lambda text: text.split(","), default=[], metavar="NAMES",
                        help="of the peer, such as pmg-sor,pmg-chebyshev (default: all in petsc_peer.py)")
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE", help="passed to saddlery solve")
    options = parser.parse_args()
    if not shutil.which("saddlery"):
        sys.exit("saddlery is not on the PATH; start this through run/bench")
    WORK.mkdir(parents=True, exist_ok=True)
    problems = options.problems or [parse_problem(name) for name in DEFAULT_SIZES]
    comparisons = [compare(problem, ranks, options) for problem in problems for ranks in options.ranks]
    (WORK / "results.json").write_text(json.dumps([asdict(row) for row in comparisons], indent=1))
    print_table(comparisons)
    print(f"Every run is in {WORK / 'results.json'}", file=sys.stderr)


if __name__ == "__main__":
    main()
