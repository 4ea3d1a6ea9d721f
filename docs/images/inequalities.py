"""Draws inequalities.png from the examples' output.

    for case in hertz indenter slipping-cavity bingham-pipe friction melting; do
        saddlery solve cases/inequalities/$case.toml --output out/$case
    done
    run/setup images && target/venv/bin/python docs/images/inequalities.py out

The picture in the docs has half the cells along each side for indenter, slipping-cavity and melting.
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import meshio
import numpy as np
from matplotlib.axes import Axes
from numpy.typing import NDArray

Array = NDArray[np.float64]


def read(folder: Path, field: str, stem: str = "solution") -> tuple[Array, Array]:
    """The points of all pieces, and a field there."""
    pieces = [meshio.read(path) for path in sorted(folder.glob(f"{stem}_*.vtu"))]
    values = np.concatenate([piece.point_data[field] for piece in pieces]).squeeze()
    return np.concatenate([piece.points for piece in pieces]), values


def paint(axes: Axes, title: str, places: Array, values: Array) -> None:
    image = axes.tricontourf(places[:, 0], places[:, 1], values, levels=12)
    plt.colorbar(image, ax=axes, shrink=0.8)
    axes.set(title=title, aspect="equal", xticks=[], yticks=[])


def outline(axes: Axes, places: Array, values: Array) -> None:
    axes.tricontour(places[:, 0], places[:, 1], values, levels=[0.5], colors="white", linewidths=1.0)


def hertz(axes: Axes, folder: Path) -> None:
    points, pressure = read(folder, "contact_pressure")
    on_rim = (np.hypot(points[:, 0], points[:, 1]) > 1 - 1e-7) & (points[:, 0] < 0.07)
    half_width = np.sqrt(4 * 5 * 0.91 / (np.pi * 2000))
    x = np.linspace(0, 0.07, 400)
    axes.plot(x, 10 / (np.pi * half_width) * np.sqrt(np.maximum(0, 1 - (x / half_width) ** 2)), label="Hertz")
    axes.plot(points[on_rim, 0], pressure[on_rim], ".", label="computed")
    axes.set(title="hertz: contact pressure", xlabel="x")
    axes.legend()


def main(out: Path) -> None:
    figure, ((a, b, c), (d, e, f)) = plt.subplots(2, 3, figsize=(12, 6.6), layout="constrained")
    hertz(a, out / "hertz")

    points, pressure = read(out / "indenter", "contact_pressure")
    top = points[:, 2] == 0
    paint(b, "indenter: contact pressure", points[top], pressure[top])

    points, velocity = read(out / "slipping-cavity", "velocity")
    side = points[:, 0] == 0
    paint(c, "slipping-cavity: speed on x = 0", points[side, 1:], np.linalg.norm(velocity[side], axis=1))
    outline(c, points[side, 1:], read(out / "slipping-cavity", "active")[1][side])

    paint(d, "bingham-pipe: speed", *read(out / "bingham-pipe", "value"))

    paint(e, "friction: value, and where it gives way", *read(out / "friction", "value"))
    points, active = read(out / "friction", "active")
    e.plot(points[active > 0.5, 0], points[active > 0.5, 1], ".", color="#d9730d", clip_on=False)

    paint(f, "melting: temperature, and the front", *read(out / "melting", "value", "solution-00060"))
    outline(f, *read(out / "melting", "liquid_fraction", "solution-00060"))
    figure.savefig(Path(__file__).with_suffix(".png"), dpi=80, bbox_inches="tight")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
