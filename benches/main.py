"""Times Saddlery beside DOLFINx with PETSc and hypre, to a true relative residual of 1e-8, and alone.

All of the peer's configurations are tried on a smaller copy of each problem. The two fastest then
alternate with Saddlery, and the tables give medians. With no argument, all but the `large` studies run.
SADDLERY_CONDA_PEER may name a conda environment with a second build of the peer, which then competes too.
"""
import argparse
import shutil
import sys

from compare import compare, finalists, report
from runs import WORK, Problem
from studies import STUDIES

# Cells along a side for the boxes and the ducts, and the mesh size for the rest.
SIZES = {"cavity2d": "384", "cavity3d": "32", "pipe3d": "0.25", "strain3d": "24", "refined3d": "0.45",
         "bed": "0.11", "curved": "0.25", "chip": "0.025", "layers": "20", "layers-hex": "20", "bracket": "1.5"}


def task(text: str) -> Problem | str:
    name, _, size = text.partition(":")
    if name in SIZES:
        return Problem(name, size or SIZES[name])
    if text in STUDIES:
        return text
    raise argparse.ArgumentTypeError(f"'{text}' is not one of {', '.join([*SIZES, *STUDIES])}")


def main() -> None:
    parser = argparse.ArgumentParser(prog="run/bench", description=__doc__)
    parser.add_argument("tasks", nargs="*", type=task, metavar="PROBLEM[:SIZE] | STUDY",
                        help=" ".join([*(f"{name}:{size}" for name, size in SIZES.items()), *STUDIES]))
    parser.add_argument("--ranks", type=lambda text: [int(n) for n in text.split(",")], default=[1, 2],
                        help="rank counts; the studies use the last (default: 1,2)")
    parser.add_argument("--repeats", type=int, choices=range(1, 100), metavar="N", default=3, help="default: 3")
    parser.add_argument("--configurations", type=lambda text: text.split(","), default=[], metavar="NAMES",
                        help="of the peer, such as pmg-sor,pmg-chebyshev (default: all in petsc_peer.py)")
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE",
                        help="passed to saddlery solve when it runs beside the peer")
    options = parser.parse_args()
    if not shutil.which("saddlery"):
        sys.exit("saddlery is not on the PATH; start this through run/bench")
    WORK.mkdir(parents=True, exist_ok=True)
    tasks = options.tasks or [task(name) for name in [*SIZES, *STUDIES] if not name.startswith("large")]

    comparisons = []
    for problem in (each for each in tasks if isinstance(each, Problem)):
        names = finalists(problem, options.ranks[-1], options.configurations)
        comparisons += [compare(problem, ranks, names, options.repeats, options.set) for ranks in options.ranks]
    if comparisons:
        report(comparisons)
    for name in (each for each in tasks if isinstance(each, str)):
        STUDIES[name](options.ranks[-1], options.repeats)
    print(f"\nAny plots are in {WORK}", file=sys.stderr)


if __name__ == "__main__":
    main()
