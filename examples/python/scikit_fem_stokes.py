"""Poiseuille flow, assembled by scikit-fem and solved by Saddlery.

python scikit_fem_stokes.py, or mpirun -n 2 python scikit_fem_stokes.py
"""

import numpy as np
import saddlery
import scipy.sparse as sp
import skfem
from skfem.models.general import divergence
from skfem.models.poisson import mass, vector_laplace

try:
    from mpi4py.MPI import COMM_WORLD as comm
except ImportError:
    comm = None

mesh = skfem.MeshTri.init_sqsymmetric().refined(4)
velocities = skfem.Basis(mesh, skfem.ElementVector(skfem.ElementTriP2()))
pressures = velocities.with_element(skfem.ElementTriP1())
B = -divergence.assemble(velocities, pressures)
K = sp.bmat([[vector_laplace.assemble(velocities), B.T], [B, None]], "csr")

profile = velocities.project(lambda x: np.stack([4 * x[1] * (1 - x[1]), 0 * x[0]]))
exact = np.concatenate([profile, 4 - 8 * pressures.doflocs[0]])
K, b, _, free = skfem.condense(K, x=exact, D=velocities.get_dofs().all())

result = saddlery.solve(K, b, comm=comm, schur=mass.assemble(pressures), rtol=1e-10)

# An enclosed flow's pressure is fixed only up to a constant.
error = result.x - exact[free]
error[-pressures.N:] -= error[-pressures.N:].mean()
if comm is None or comm.rank == 0:
    print(f"{len(b)} unknowns, {result.report['iterations']} iterations, largest error {abs(error).max():.1e}")
raise SystemExit(int(abs(error).max() > 1e-5))
