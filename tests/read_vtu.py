"""Reads a parallel VTU of the manufactured flows with meshio, and prints what it holds as JSON."""

import json
import math
import sys
from pathlib import Path
from xml.etree import ElementTree

import meshio
import numpy as np

# The corners between which VTK expects each further node of a quadratic simplex.
EDGES = [(0, 1), (1, 2), (0, 2), (0, 3), (1, 3), (2, 3)]


def main(index: Path) -> None:
    root = ElementTree.parse(index).getroot()
    pieces = [meshio.read(index.parent / piece.attrib["Source"]) for piece in root.iter("Piece")]
    (cell_type,) = {block.type for piece in pieces for block in piece.cells}
    dimension = {"triangle6": 2, "tetra10": 3}[cell_type]
    nodes = np.concatenate([piece.points[piece.cells[0].data] for piece in pieces])
    sides = (nodes[:, 1:dimension + 1] - nodes[:, :1])[:, :, :dimension]
    middles = np.stack([(nodes[:, a] + nodes[:, b]) / 2 for a, b in EDGES[:nodes.shape[1] - dimension - 1]], axis=1)

    x, y, z = np.concatenate([piece.points for piece in pieces]).T
    if dimension == 2:
        velocity = [np.sin(np.pi * x) * np.cos(np.pi * y), -np.cos(np.pi * x) * np.sin(np.pi * y), 0 * x]
        pressure = 10 * np.cos(np.pi * x) * np.cos(np.pi * y)
    else:
        velocity = [np.sin(2 * a) + np.cos(2 * b) for a, b in [(z, y), (x, z), (y, x)]]
        pressure = 4 * (np.cos(np.pi * x) + (y - 0.5) * (z - 0.5))

    def error(field: str, exact: object) -> float:
        return float(abs(np.concatenate([piece.point_data[field] for piece in pieces]).squeeze() - exact).max())

    def values(field: str) -> list[int]:
        return sorted({int(value) for piece in pieces for value in piece.cell_data[field][0].ravel()})

    print(json.dumps({
        "declared": sorted(array.attrib["Name"] for data in ("PPointData", "PCellData")
                           for array in root.findall(f".//{data}/PDataArray")),
        "cells": len(nodes),
        "distinct_cells": len(np.unique(nodes.mean(axis=1).round(6), axis=0)),
        "signed_volume": float(np.linalg.det(sides).sum()) / math.factorial(dimension),
        "middle_node_offset": float(abs(nodes[:, dimension + 1:] - middles).max()),
        "velocity_error": error("velocity", np.stack(velocity, axis=1)),
        "pressure_error": error("pressure", pressure),
        "ranks": values("rank"),
        "regions": values("region"),
    }))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
