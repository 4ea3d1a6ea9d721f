"""Draws nonlinear.png.

for name in well cable; do saddlery solve cases/nonlinear/$name.toml --set mesh.refine=1 --output out/$name; done
run/setup images && target/venv/bin/python docs/images/nonlinear.py out
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import meshio
import numpy as np
from matplotlib.collections import PolyCollection


def main(folder: Path) -> None:
    figure, panels = plt.subplots(1, 2, figsize=(9, 3.6), layout="constrained")
    well, cable = (meshio.read(next((folder / name).glob("*.vtu"))) for name in ["well", "cable"])
    quadrilaterals = well.points[well.cells[0].data[:, :4], :2]
    corners = cable.points[cable.cells[0].data[:, :4]]
    on_base = np.abs(corners[:, :, 2]) < 1e-9
    has_base = on_base.sum(axis=1) == 3
    triangles = corners[has_base][on_base[has_base]].reshape(-1, 3, 3)[:, :, :2]
    density = np.linalg.norm(cable.cell_data["flux_density"][0][has_base], axis=1)
    pictures = [
        (quadrilaterals, well.cell_data["pressure"][0].ravel() / 1e3, "Pressure, kPa"),
        (triangles, density, "Flux density, T"),
    ]
    for axes, (cells, values, title) in zip(panels, pictures, strict=True):
        drawn = axes.add_collection(PolyCollection(cells, array=values, antialiased=False))
        axes.autoscale()
        axes.set(aspect="equal", title=title)
        axes.axis("off")
        figure.colorbar(drawn, ax=axes, shrink=0.8)
    figure.savefig(Path(__file__).with_suffix(".png"), dpi=80)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
