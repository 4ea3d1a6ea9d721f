"""The permeability of an image by the lattice Boltzmann method of lbmpy: `lbmpy_peer.py IMAGE.npy THREADS`.

The flow is that of cases/rock/rock.toml. The scheme is the usual one for rocks: D3Q19 with two
relaxation times, and bounce-back walls that lie on the voxels' faces whatever the viscosity.
"""
import json
import sys
import time

import numpy as np
import pystencils
from lbmpy import LBMConfig, LBStencil, Method, Stencil
from lbmpy.boundaries import FixedDensity, NoSlip
from lbmpy.lbstep import LatticeBoltzmannStep

VISCOSITY = 1 / 6
DENSITY_DROP = 1e-4
# It stops when so many steps change the permeability by less than this share, twice in a row.
STEPS, TOLERANCE = 100, 1e-4
MOST_STEPS = 200_000


def main(image: str, threads: int) -> None:
    solid = np.load(image) != 0
    length = solid.shape[0]
    config = pystencils.CreateKernelConfig()
    config.cpu.openmp.enable = True
    config.cpu.openmp.num_threads = threads
    method = LBMConfig(stencil=LBStencil(Stencil.D3Q19), method=Method.TRT, relaxation_rate=1 / (3 * VISCOSITY + 0.5))
    flow = LatticeBoltzmannStep(domain_size=solid.shape, lbm_config=method, config=config)

    # With its ghost layer: the pores go on through the two open faces, and the other four are walls.
    walls = np.pad(np.pad(solid, [(1, 1), (0, 0), (0, 0)], mode="edge"), [(0, 0), (1, 1), (1, 1)], constant_values=True)
    handling, everywhere = flow.boundary_handling, (slice(None),) * 3
    handling.set_boundary(FixedDensity(1 + DENSITY_DROP), (0, *everywhere[1:]))
    handling.set_boundary(FixedDensity(1.0), (-1, *everywhere[1:]))
    handling.set_boundary(NoSlip(), mask_callback=lambda *x: walls[tuple(np.floor(c).astype(int) + 1 for c in x)])
    ramp = 1 + DENSITY_DROP * (1 - (np.arange(length) + 0.5) / length)
    for block in flow.data_handling.iterate(ghost_layers=False):
        block[flow.density_data_name][...] = ramp[:, None, None]
    flow.set_pdf_fields_from_macroscopic_values()
    flow.run(2)  # Compiles the kernels, which is not timed.

    start, steps, calm, earlier = time.perf_counter(), 0, 0, 0.0
    while calm < 2 and steps < MOST_STEPS:
        flow.run(STEPS)
        steps += STEPS
        speed = flow.data_handling.gather_array(flow.velocity_data_name)[..., 0]
        permeability = VISCOSITY * float(speed[~solid].sum()) / solid.size * length / (DENSITY_DROP / 3)
        calm = calm + 1 if abs(permeability - earlier) < TOLERANCE * permeability else 0
        earlier = permeability
    print(json.dumps({"permeability": earlier, "steps": steps, "converged": calm == 2,
                      "seconds": time.perf_counter() - start}))


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]))
