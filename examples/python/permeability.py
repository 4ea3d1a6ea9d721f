"""From a segmented image of a rock or a foam to its permeability.

    python3 examples/python/permeability.py cases/rock/spheres.tif --voxel 2e-6 --ranks 2

It runs cases/rock/rock.toml on the image: Stokes flow through the pore voxels, between two faces at
different pressures, with the other four sealed. It needs only Python's own library.
"""
import argparse
import json
import math
import os
import subprocess
import sys
from pathlib import Path
from typing import Any

CASE = Path(__file__).resolve().parents[2] / "cases" / "rock" / "rock.toml"
MILLIDARCY = 9.869233e-16  # m²


def solve(options: argparse.Namespace) -> Any:
    """The report of the flow under a unit difference in pressure, with unit viscosity and unit voxels."""
    settings = [f"data.rock.file={json.dumps(str(options.image.resolve()), ensure_ascii=False)}",
                f"mesh.box.keep={json.dumps(options.pore)}",
                f"boundary.2.on={options.axis}min", f"boundary.3.on={options.axis}max", *options.set]
    launcher = [os.environ.get("MPIEXEC", "mpirun"), "-n", str(options.ranks)] if options.ranks > 1 else []
    command = [*launcher, options.program, "solve", str(CASE), "--report", "-", *(f"--set={key}" for key in settings)]
    command += ["--output", options.output] if options.output else []
    try:
        run = subprocess.run(command, stdout=subprocess.PIPE, text=True)
    except FileNotFoundError:
        sys.exit(f"{command[0]} is not on the PATH")
    if run.returncode != 0:
        sys.exit(run.returncode)
    return json.loads(run.stdout)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("image", type=Path, help="a TIFF stack or a .npy array with three axes")
    parser.add_argument("--voxel", type=float, metavar="METRES", help="a voxel's width (default: lengths in voxels)")
    parser.add_argument("--pore", default="rock == 0", metavar="FORMULA", help="true in pores (default: %(default)s)")
    parser.add_argument("--axis", choices=["x", "y", "z"], default="x", help="the direction of the flow (default: x)")
    parser.add_argument("--ranks", type=int, default=1)
    parser.add_argument("--output", metavar="DIR", help="also write the fields, for ParaView")
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE", help="such as mesh.refine=1")
    parser.add_argument("--program", default="saddlery", help="the path of saddlery, if it is not on the PATH")
    options = parser.parse_args()
    if options.voxel is not None and not 0 < options.voxel < math.inf:
        parser.error("--voxel must be positive")

    report = solve(options)
    image = report["settings"]["data"]["rock"]
    sides = [high - low for low, high in zip(image["min"], image["max"], strict=True)]
    length, volume = sides["xyz".index(options.axis)], math.prod(sides)
    # Darcy's law: the flux over the cross-section is the permeability times the drop over the length.
    permeability = report["boundaries"][f"{options.axis}max"]["flux"] * length**2 / volume

    print(f"porosity: {report['mesh']['volume'] / volume:.4f}")
    if options.voxel is None:
        print(f"permeability along {options.axis}: {permeability:.6g} voxels²")
    else:
        permeability *= options.voxel**2
        print(f"permeability along {options.axis}: {permeability:.6g} m² ({permeability / MILLIDARCY:.6g} mD)")
    print(f"{report['unknowns']} unknowns, {report['iterations']} iterations, {report['seconds']['total']:.1f} s")


if __name__ == "__main__":
    main()
