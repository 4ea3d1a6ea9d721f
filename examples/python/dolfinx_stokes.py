"""A driven cavity, assembled by DOLFINx, and solved by PETSc and then by Saddlery.

mpirun -n 2 python3 dolfinx_stokes.py [CELLS]
"""

import sys
import time
from collections.abc import Callable
from typing import Any

import numpy as np
import saddlery
import scipy.sparse as sp
import ufl
from dolfinx import fem, mesh
from mpi4py import MPI
from petsc4py import PETSc

COMM = MPI.COMM_WORLD


def own_rows(matrix: Any) -> Any:
    starts, columns, values = matrix.getValuesCSR()
    return sp.csr_matrix((values, columns, starts), (len(starts) - 1, matrix.getSize()[1]))


def with_saddlery(K: Any, P: Any, b: Any, x: Any, velocities: int) -> int:
    result = saddlery.solve(own_rows(K), b.array, comm=COMM, schur=own_rows(P))
    x.array[:] = result.x
    return int(result.report["iterations"])


def with_petsc(K: Any, P: Any, b: Any, x: Any, velocities: int) -> int:
    options = {"ksp_type": "fgmres", "ksp_gmres_restart": 100, "ksp_rtol": 1e-8, "pc_fieldsplit_type": "schur",
               "pc_fieldsplit_schur_fact_type": "upper", "fieldsplit_u_ksp_type": "preonly",
               "fieldsplit_u_pc_type": "hypre", "fieldsplit_u_pc_hypre_boomeramg_coarsen_type": "HMIS",
               "fieldsplit_u_pc_hypre_boomeramg_interp_type": "ext+i", "fieldsplit_u_pc_hypre_boomeramg_P_max": 4,
               "fieldsplit_u_pc_hypre_boomeramg_strong_threshold": 0.5, "fieldsplit_u_pc_hypre_boomeramg_no_CF": None,
               "fieldsplit_p_ksp_type": "preonly", "fieldsplit_p_pc_type": "sor"}
    for key, value in options.items():
        PETSc.Options()[key] = value
    first, end = K.getOwnershipRange()
    u = PETSc.IS().createStride(velocities, first, 1, comm=COMM)
    p = PETSc.IS().createStride(end - first - velocities, first + velocities, 1, comm=COMM)
    ksp = PETSc.KSP().create(COMM)
    ksp.setOperators(K)
    ksp.pc.setType("fieldsplit")
    ksp.pc.setFieldSplitIS(("u", u), ("p", p))
    ksp.setFromOptions()
    ksp.pc.setFieldSplitSchurPreType(PETSc.PC.SchurPreType.USER, P.createSubMatrix(p, p))
    ksp.solve(b, x)
    return int(ksp.its)


def without_zeros(matrix: Any) -> Any:
    """DOLFINx stores the zeros between the components, which would slow PETSc down."""
    matrix.assemble()
    rows = own_rows(matrix)
    rows.data[abs(rows.data) < 1e-13 * abs(rows.data).max()] = 0
    rows.eliminate_zeros()
    return PETSc.Mat().createAIJ(matrix.getSizes(), csr=(rows.indptr, rows.indices, rows.data), comm=COMM)


def assemble(cells: int) -> tuple[Any, Any, Any, int]:
    cube = mesh.create_unit_cube(COMM, cells, cells, cells)
    V, Q = fem.VectorFunctionSpace(cube, ("Lagrange", 2)), fem.FunctionSpace(cube, ("Lagrange", 1))
    u, v, p, q = ufl.TrialFunction(V), ufl.TestFunction(V), ufl.TrialFunction(Q), ufl.TestFunction(Q)
    lid = fem.Function(V)
    lid.interpolate(lambda x: np.outer([1, 0, 0], np.isclose(x[2], 1) * np.prod(4 * x[:2] * (1 - x[:2]), 0) ** 2))
    walls = mesh.locate_entities_boundary(cube, 2, lambda x: np.full(x.shape[1], True))
    bcs = [fem.dirichletbc(lid, fem.locate_dofs_topological(V, 2, walls))]
    viscous, zero = ufl.inner(ufl.grad(u), ufl.grad(v)) * ufl.dx, fem.Constant(cube, 0.0)
    a = fem.form([[viscous, -p * ufl.div(v) * ufl.dx], [-q * ufl.div(u) * ufl.dx, None]])
    K = fem.petsc.assemble_matrix_block(a, bcs)
    P = fem.petsc.assemble_matrix_block(fem.form([[zero * u[0] * v[0] * ufl.dx, None],
                                                  [None, -p * q * ufl.dx]]))
    b = fem.petsc.assemble_vector_block(fem.form([zero * v[0] * ufl.dx, zero * q * ufl.dx]), a, bcs)
    return without_zeros(K), without_zeros(P), b, 3 * V.dofmap.index_map.size_local


def main(cells: int) -> None:
    K, P, b, velocities = assemble(cells)
    solvers: dict[str, Callable[..., int]] = {"PETSc": with_petsc, "Saddlery": with_saddlery}
    for name, solve in solvers.items():
        x, image = K.createVecRight(), K.createVecLeft()
        COMM.barrier()
        start = time.perf_counter()
        iterations = solve(K, P, b, x, velocities)
        seconds = COMM.allreduce(time.perf_counter() - start, MPI.MAX)
        K.mult(x, image)
        image.array[:] -= b.array
        PETSc.Sys.Print(f"{name}: {b.size} unknowns, {iterations} iterations, {seconds:.2f} s, "
                        f"residual {image.norm() / b.norm():.1e}")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 24)
