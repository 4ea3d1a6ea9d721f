"""Reads a stored mesh by docs/formats.md alone, and its picture with meshio, and prints what they hold as JSON."""

import json
import struct
import sys
import zlib
from collections import defaultdict
from collections.abc import Callable
from itertools import combinations
from pathlib import Path
from typing import Any

import meshio
import numpy as np


class Reader:
    def __init__(self, path: Path) -> None:
        self.data, self.place = path.read_bytes(), 0
        magic, self.version, kind, length = self.take("8sI4sQ")
        assert (magic, kind, length) == (b"SADDLERY", b"MESH", len(self.data) - 28)
        assert self.data[-4:] == struct.pack("<I", zlib.crc32(self.data[:-4]))

    def take(self, layout: str) -> tuple[Any, ...]:
        values = struct.unpack_from("<" + layout, self.data, self.place)
        self.place += struct.calcsize("<" + layout)
        return values

    def many(self, item: str | Callable[[], Any]) -> list[Any]:
        return [self.take(item) if isinstance(item, str) else item() for _ in range(self.take("Q")[0])]

    def skip_to_vertices(self) -> int:
        """Passes the groups and the labels, and returns the dimension."""
        dimension: int = self.take("B")[0]
        self.many(lambda: self.take("BqB")[2] and self.many("c"))
        for _ in range(2):
            self.many(lambda: (self.many("I"), self.take("I")))
        return dimension


def simplices(path: Path, marked: set[int]) -> list[list[int]]:
    """Each cell's vertices, by their numbers in the whole mesh. Those in groups of points or curves join `marked`."""
    part = Reader(path)
    size = part.skip_to_vertices() + 1
    vertices, cells, corners, _, _ = (part.many(item) for item in ["Q3d", "BBI", "I", "3d", "IBBI"])
    for cell, first, second, _, _ in part.many("IBBIB") if part.version == 2 else []:
        marked.update(vertices[corners[size * cell + end][0]][0] for end in (first, second))
    assert part.place == len(part.data) - 4
    return [sorted(vertices[v][0] for (v,) in corners[size * k:size * (k + 1)]) for k in range(len(cells))]


def main(folder: Path) -> None:
    marked: set[int] = set()
    parts = [simplices(path, marked) for path in sorted(folder.glob("part-?-*.bin"))]
    users = defaultdict(set)
    for index, cells in enumerate(parts):
        for cell in cells:
            for facet in combinations(cell, len(cell) - 1):
                users[facet].add(index)
    cut = [pair for pair in users.values() if len(pair) == 2]
    print(json.dumps({
        "sizes": [len(cells) for cells in parts],
        "marked_points": len(marked),
        "edge_cut": len(cut),
        "neighbours": [len({min(pair - {k}) for pair in cut if k in pair}) for k in range(len(parts))],
        "shown": np.bincount(meshio.read(folder / "parts.vtu").cell_data["part"][0].ravel().astype(int)).tolist(),
    }))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
