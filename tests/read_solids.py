"""Reads the VTU pieces of the field x + 2y on straight solid cells, and prints as JSON how they fit VTK's orders."""

import json
import sys
import zlib
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

# For each linear type, three edges at the first vertex that make a right-handed frame.
FRAMES = {10: [1, 2, 3], 12: [1, 3, 4], 13: [1, 2, 3], 14: [1, 3, 4]}
# For each quadratic type, its linear one, and the vertices amid which each further node lies.
QUADRATIC = {
    24: (10, "01 12 20 03 13 23"),
    27: (14, "01 12 23 30 04 14 24 34"),
    29: (12, "01 12 23 30 45 56 67 74 04 15 26 37 0374 1265 0154 3267 0123 4567 01234567"),
    32: (13, "01 12 20 34 45 53 03 14 25 0143 1254 2035"),
}
VERTICES = {10: 4, 12: 8, 13: 6, 14: 5}


def arrays(path: Path) -> dict[str, Any]:
    """The arrays of a piece by name. meshio cannot read quadratic pyramids."""
    head, data = path.read_bytes().split(b'<AppendedData encoding="raw">\n_', 1)
    found = {}
    for tag in ElementTree.fromstring(head + b"</VTKFile>").iter("DataArray"):
        start = int(tag.attrib["offset"])
        blocks = int(np.frombuffer(data, np.uint64, 1, start)[0])
        ends = start + 8 * (3 + blocks) + np.cumsum([0, *np.frombuffer(data, np.int64, blocks, start + 24)])
        plain = b"".join(zlib.decompress(data[a:b]) for a, b in zip(ends, ends[1:], strict=False))
        found[tag.attrib["Name"]] = np.frombuffer(plain, tag.attrib["type"].lower())
    return found


def main(folder: Path) -> None:
    types, corners, offsets, errors = set(), [], [0.0], []
    for piece in map(arrays, folder.glob("*.vtu")):
        points = piece["Points"].reshape(-1, 3)
        errors.append(abs(piece["value"] - points @ [1, 2, 0]).max())
        for kind, cell in zip(piece["types"], np.split(piece["connectivity"], piece["offsets"][:-1]), strict=True):
            linear, further = QUADRATIC.get(kind, (kind, ""))
            nodes = points[cell]
            types.add(int(kind))
            corners.append(np.linalg.det(nodes[FRAMES[linear]] - nodes[0]))
            for node, around in zip(nodes[VERTICES[linear]:], further.split(), strict=True):
                offsets.append(abs(node - nodes[[int(digit) for digit in around]].mean(axis=0)).max())
    print(json.dumps({
        "types": sorted(types),
        "least_corner": min(corners),
        "node_offset": max(offsets),
        "value_error": max(errors),
    }))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
