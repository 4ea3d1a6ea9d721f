"""Makes an image of overlapping spheres, in which 1 is solid and 0 is pore.

    python spheres.py rock.npy --size 128 --radius 6 --porosity 0.2

Spheres are added at random until the porosity is reached. They wrap around, so the image is periodic.
"""
import argparse

import numpy as np
from numpy.typing import NDArray


def spheres(size: int, radius: float, porosity: float, seed: int = 1) -> NDArray[np.uint8]:
    generator = np.random.default_rng(seed)
    solid = np.zeros((size,) * 3, dtype=bool)
    reach = min(int(radius) + 1, (size - 1) // 2)
    pores = solid.size
    while pores > porosity * solid.size:
        centre = generator.uniform(0, size, 3)
        near = [int(c) + np.arange(-reach, reach + 1) for c in centre]
        x, y, z = np.ix_(*(i + 0.5 - c for i, c in zip(near, centre, strict=True)))
        block = np.ix_(*(i % size for i in near))
        inside = x**2 + y**2 + z**2 < radius**2
        pores -= int(np.count_nonzero(inside & ~solid[block]))
        solid[block] |= inside
    return solid.astype(np.uint8)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("file", help="the .npy file to write")
    parser.add_argument("--size", type=int, default=128, help="voxels along a side")
    parser.add_argument("--radius", type=float, default=6, help="in voxels")
    parser.add_argument("--porosity", type=float, default=0.2)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    np.save(options.file, spheres(options.size, options.radius, options.porosity, options.seed))
