"""The flux's error against the time to compute it, for Galerkin and each trial space of least squares."""
from plots import curves
from runs import HERE, print_table, saddlery

CASE = HERE.parent / "cases" / "interface.toml"

# Each method's settings and refinements.
METHODS = {
    "Galerkin": (["problem.discretisation=galerkin"], range(5, 8)),
    "Galerkin, P2": (["problem.discretisation=galerkin", "problem.element=p2"], range(3, 7)),
    "SPLS, none": (["problem.projection=none"], range(5, 8)),
    "SPLS, lumped": (["problem.projection=lumped"], range(4, 8)),
    "SPLS, orthogonal": (["problem.projection=orthogonal"], range(3, 7)),
}


def measure(ranks: int, repeats: int, settings: list[str], refine: int) -> tuple[float, float, int]:
    """The median seconds, the error and the iterations. Each solve stops well below the error that is left."""
    cells = 2 ** (refine + 1)
    keys = [*settings, f"mesh.refine={refine}", f"solver.rtol={0.1 / cells**2}"]
    arguments = ["solve", str(CASE), "-q", "--report", "-", *(word for key in keys for word in ("--set", key))]
    reports = [saddlery(ranks, arguments) for _ in range(repeats)]
    # Neither starting MPI nor measuring against the exact solution is part of getting the flux.
    seconds = sorted(sum(report["seconds"][phase] for phase in ("partition", "assemble", "setup", "solve"))
                     for report in reports)
    return seconds[repeats // 2], reports[0]["errors"]["flux_energy"], reports[0]["iterations"]


def flux(ranks: int, repeats: int) -> None:
    rows, series = [], {}
    for name, (settings, refinements) in METHODS.items():
        runs = {refine: measure(ranks, repeats, settings, refine) for refine in refinements}
        series[name] = [(seconds, error) for seconds, error, _ in runs.values()]
        rows += [[name, f"{2 ** (refine + 1)}²", str(iterations), f"{seconds:.3f}", f"{error:.2e}"]
                 for refine, (seconds, error, iterations) in runs.items()]
    print_table(f"The flux across a jump of 1000 on {ranks} ranks",
                ["Method", "Squares", "Iterations", "Seconds", "Flux error"], rows)
    curves("flux", ("run time, s", "flux error, weighted by the inverse diffusivity"), series)
