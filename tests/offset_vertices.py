"""Copies a stored mesh with 5·2³² added to every vertex number, writing the files by docs/formats.md."""

import json
import struct
import sys
import zlib
from pathlib import Path

from read_partition import Reader


def main(source: Path, target: Path) -> None:
    target.mkdir()
    *heading, _, body = (source / "manifest.toml").read_text().split("\n", 3)
    largest = 0
    for path in source.glob("part-*.bin"):
        part = Reader(path)
        part.skip_to_vertices()
        data = bytearray(part.data[:-4])
        for _ in range(part.take("Q")[0]):
            place, number = part.place, part.take("Q3d")[0] + (5 << 32)
            struct.pack_into("<Q", data, place, number)
            largest = max(largest, number)
        name = f"{path.name.rsplit('-', 1)[0]}-{zlib.crc32(data):08x}.bin"
        (target / name).write_bytes(data + struct.pack("<I", zlib.crc32(data)))
        body = body.replace(path.name, name)
    (target / "manifest.toml").write_text("\n".join([*heading, f'checksum = "{zlib.crc32(body.encode()):08x}"', body]))
    print(json.dumps({"largest": largest}))


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]))
