"""What is measured of Saddlery alone."""
from collections.abc import Callable
from functools import partial

from flux import flux
from growth import growth
from matrices import beside_mumps
from plots import bars
from reading import reading
from rock import rock
from runs import Problem, middle, print_table, saddlery, time_ours

Study = Callable[[int, int], None]


def kernels(ranks: int, _repeats: int) -> None:
    """A kernel that takes as long per unknown inside the caches as outside is bound by its instructions."""
    rows, shares = [], {}
    for name, large, small in [("cavity2d", "1024", "64"), ("cavity3d", "72", "12")]:
        (triad, *outside), (_, *inside) = (saddlery(ranks, ["kernels", *Problem(name, size).arguments([])])
                                           for size in (large, small))
        bandwidth = triad["bytes"] / triad["seconds"]
        rows.append([name, "triad", f"{bandwidth / 1e9:.1f}", "100", "", ""])
        for kernel, cached in zip(outside, inside, strict=True):
            rate = kernel["bytes"] / kernel["seconds"]
            shares[f"{name}: {kernel['name']}"] = 100 * rate / bandwidth
            rows.append([name, kernel["name"], f"{rate / 1e9:.1f}", f"{100 * rate / bandwidth:.0f}",
                         *(f"{1e9 * run['seconds'] / run['unknowns']:.2f}" for run in (kernel, cached))])
    print_table(f"Kernels on {ranks} ranks",
                ["Problem", "Kernel", "GB/s", "% of triad", "ns per unknown", "The same, in cache"], rows)
    bars("kernels", "bytes per second, % of the stream triad", list(shares), {"": list(shares.values())})


def table_of_runs(title: str, runs: list[tuple[Problem, list[str]]]) -> Study:
    def study(ranks: int, repeats: int) -> None:
        rows = []
        for problem, settings in runs:
            run = middle([time_ours(problem, ranks, settings) for _ in range(repeats)])
            rows.append([" ".join([str(problem), *(key.partition(".")[2] for key in settings)]), f"{run.unknowns:,}",
                         str(run.iterations), f"{run.setup_and_solve:.2f}",
                         f"{1e6 * run.setup_and_solve / run.unknowns:.2f}", f"{run.whole_run:.2f}",
                         f"{run.bytes_per_unknown:.0f}"])
        print_table(f"{title} on {ranks} ranks", ["Problem", "Unknowns", "Iterations", "Set-up plus solve, s",
                                                  "µs per unknown", "Whole run, s", "Bytes per unknown"], rows)
    return study


def sizes(name: str, *cells: int) -> list[tuple[Problem, list[str]]]:
    return [(Problem(name, str(count)), []) for count in cells]


PATHS = [[], ["solver.matrix_free=false"], ["solver.preconditioner=multigrid"],
         ["solver.preconditioner=multigrid", "solver.cycle=full"]]

STUDIES: dict[str, Study] = {
    "kernels": kernels,
    "flux": flux,
    "growth": growth,
    "reading": reading,
    "rock": rock,
    "small-rock": partial(rock, size=48),
    "sizes": table_of_runs("Growth with size",
                           sizes("cavity2d", 122, 384, 1214) + sizes("cavity3d", 14, 25, 54)),
    "shell": table_of_runs("A mantle with slippery walls",
                           [(Problem("pipe3d", "0.25"), []), (Problem("shell", "0.14"), [])]),
    "matrices": partial(beside_mumps, growth=1),
    "large-matrices": partial(beside_mumps, growth=4),
    "large": table_of_runs("The largest problem", sizes("cavity3d", 106)),
    "contrast": table_of_runs("Viscosity contrast", [(Problem("inclusions", size), [f"constants.R={contrast}"])
                                                     for size in ("20", "40") for contrast in ("1", "1e4", "1e6")]),
    "paths": table_of_runs("What auto could choose", [
        (problem, [*mesh, *path]) for problem, mesh in [
            (Problem("cavity2d", "16"), ["mesh.refine=4"]),
            (Problem("cavity3d", "6"), ["mesh.refine=2"]),
            (Problem("cavity3d", "5"), ["mesh.refine=2", "mesh.box.shape=tensor"]),
        ] for path in PATHS]),
}
