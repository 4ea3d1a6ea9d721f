"""Draws cylinder.png from the demo's output.

run/demo && run/setup images && target/venv/bin/python docs/images/cylinder.py out/cylinder
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import meshio
import numpy as np
from matplotlib.tri import LinearTriInterpolator, Triangulation

# A quadratic triangle as four linear ones.
QUARTERS = [[0, 3, 5], [3, 1, 4], [5, 4, 2], [3, 4, 5]]
HALF_LENGTH = 4.5


def main(folder: Path) -> None:
    figure, (above, below) = plt.subplots(1, 2, figsize=(12, 3.3), layout="constrained")
    grid = np.meshgrid(np.linspace(-HALF_LENGTH, HALF_LENGTH, 450), np.linspace(-2, 2, 200))
    flow = np.zeros((2, *grid[0].shape))
    for path, colour in zip(sorted(folder.glob("*.vtu")), ["#1f5aa6", "#d9730d"], strict=True):
        piece = meshio.read(path)
        x, y, _ = piece.points.T
        cells, velocity = piece.cells[0].data, piece.point_data["velocity"]
        fine = Triangulation(x, y, cells[:, QUARTERS].reshape(-1, 3))
        speed = above.tripcolor(fine, np.linalg.norm(velocity, axis=1), shading="gouraud", vmin=0, vmax=3)
        below.triplot(Triangulation(x, y, cells[:, :3]), color=colour, linewidth=0.35)
        for k in range(2):
            values = LinearTriInterpolator(fine, velocity[:, k])(*grid)
            flow[k] = np.where(np.ma.getmaskarray(values), flow[k], values)
    starts = [(0.02 - HALF_LENGTH, height) for height in np.linspace(-1.7, 1.7, 14)]
    above.streamplot(grid[0], grid[1], flow[0], flow[1], start_points=starts, broken_streamlines=False, color="white",
                     linewidth=0.6, arrowsize=0.6)
    figure.colorbar(speed, ax=above, shrink=0.75, pad=0.02)
    for axes, title in [(above, "Speed and streamlines"), (below, "The cells of the two ranks")]:
        axes.set(xlim=(-HALF_LENGTH, HALF_LENGTH), ylim=(-2, 2), aspect="equal", xticks=[], yticks=[], title=title)
    figure.savefig(Path(__file__).with_suffix(".png"), dpi=110, bbox_inches="tight")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
