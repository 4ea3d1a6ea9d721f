"""Flow through an image of overlapping spheres with 20% porosity, beside a lattice Boltzmann solver."""
import json
import os
import sys

from runs import HERE, WORK, print_table, run, saddlery

CASES = HERE.parent / "cases" / "rock"
PYTHON = os.environ.get("SADDLERY_PYTHON", sys.executable)


def rock(ranks: int, repeats: int, size: int = 128) -> None:
    image = WORK / f"spheres-{size}.npy"
    run([PYTHON, str(CASES / "spheres.py"), str(image), "--size", str(size)])
    arguments = ["solve", str(CASES / "rock.toml"), "-q", f"--set=data.rock.file={json.dumps(str(image))}"]
    reports = [saddlery(ranks, [*arguments, "--report", "-"]) for _ in range(repeats)]
    ours = sorted(reports, key=lambda report: report["seconds"]["total"])[repeats // 2]
    unknowns = ours["unknowns"]
    print(f"  saddlery {ours['seconds']['total']:.1f} s, {ours['iterations']} iterations", file=sys.stderr)
    peer = json.loads(run([PYTHON, str(HERE / "lbmpy_peer.py"), str(image), str(ranks)]).splitlines()[-1])
    print_table(f"Overlapping spheres in {size}³ voxels, {unknowns} unknowns, on {ranks} cores",
                ["Solver", "Stops at", "Iterations", "Time, s", "Bytes per unknown", "Permeability, voxels²"], [
        ["Saddlery, whole run", "residual 1e-8", str(ours["iterations"]), f"{ours['seconds']['total']:.1f}",
         f"{sum(ours['peak_memory_bytes']) / unknowns:.0f}", f"{ours['boundaries']['xmax']['flux'] / size:.5g}"],
        ["lbmpy, steps only", "change 1e-4 in 100 steps" if peer["converged"] else "its limit of steps",
         str(peer["steps"]), f"{peer['seconds']:.1f}", "", f"{peer['permeability']:.5g}"],
    ])
