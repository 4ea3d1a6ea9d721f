"""Bare matrices with no option, beside MUMPS. The residuals are recomputed here."""
import json
import os
import sys
from pathlib import Path
from statistics import geometric_mean, median

import numpy as np
import scipy.io
import scipy.sparse
from runs import HERE, WORK, print_table, run, saddlery

# Each family's cells along a side, and its dimension.
FAMILIES = {"shuffled": (16, 3), "rubber": (11, 3), "maxwell": (26, 3), "tied-blocks": (22, 3), "stabilised": (28, 3),
            "two-cavities": (105, 2), "mean-pressure": (130, 2), "time-step": (129, 2), "darcy": (174, 2),
            "biot": (109, 2), "sinkers": (112, 2), "navier-stokes-100": (110, 2), "navier-stokes-1000": (110, 2),
            "control": (225, 2), "control-everywhere": (225, 2), "interior-point": (225, 2)}

# A residual of the peer's above this is a wrong answer, whose time says nothing.
WRONG = 1e-6

CONVERT = """import sys, numpy, scipy.io, scipy.sparse
K, b = (scipy.io.mmread(f"{sys.argv[1]}/{name}.mtx") for name in "Kb")
scipy.sparse.save_npz(f"{sys.argv[1]}/K.npz", scipy.sparse.csr_matrix(K), compressed=False)
numpy.save(f"{sys.argv[1]}/b.npy", b.ravel())"""


def made(name: str, size: int) -> Path:
    folder = WORK / "matrices" / f"{name}-{size}"
    if not (folder / "b.mtx").exists():
        run([os.environ["SADDLERY_PYTHON"], str(HERE / "matrix_zoo.py"), name, str(size), str(folder)])
    if not (folder / "b.npy").exists():
        # The peer's SciPy takes minutes to read Matrix Market files.
        run([os.environ["SADDLERY_PYTHON"], "-c", CONVERT, str(folder)])
    return folder


def residual(folder: Path) -> float:
    K, b = scipy.sparse.load_npz(folder / "K.npz"), np.load(folder / "b.npy")
    x = scipy.io.mmread(folder / "x.mtx").ravel()
    return float(np.linalg.norm(b - K @ x) / np.linalg.norm(b))


def beside_mumps(ranks: int, repeats: int, growth: float) -> None:
    """Every family, at `growth` times its usual rows."""
    rows, ratios = [], []
    for name, (size, dimension) in FAMILIES.items():
        folder = made(name, round(size * growth ** (1 / dimension)))
        files = [f"{folder}/K.npz", f"--rhs={folder}/b.npy", f"--solution={folder}/x.mtx"]
        reports, peers = [], []
        for _ in range(repeats):
            reports.append(saddlery(ranks, ["solve", *files, "-q", "--report", "-"]))
            peer = ["mpirun", "-n", str(ranks), sys.executable, str(HERE / "mumps_peer.py"), str(folder)]
            peers.append(json.loads(run(peer)))
        ours = median(report["seconds"]["setup"] + report["seconds"]["solve"] for report in reports)
        theirs, report = median(peer["setup_and_solve"] for peer in peers), reports[0]
        is_right = peers[0]["relative_residual"] < WRONG
        ratios += [ours / theirs] * is_right
        steps = report["iterations"] + report.get("fallback", {}).get("iterations", 0)
        rows.append([folder.name, f"{report['unknowns']:,}", report["method"], str(steps), f"{residual(folder):.0e}",
                     f"{ours:.2f}", *([f"{theirs:.2f}", f"{ours / theirs:.2f}"] if is_right else ["wrong", ""])])
        print(*rows[-1], file=sys.stderr)
    print_table("Set-up plus solve of bare matrices",
                ["Matrix", "Rows", "Method", "Iterations", "Residual", "Saddlery, s", "MUMPS, s", "Ratio"], rows)
    print(f"\nThe geometric mean of the ratios is {geometric_mean(ratios):.2f}.")
