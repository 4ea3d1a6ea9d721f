"""A system factorised by MUMPS through PETSc: what users fall back on when no preconditioner works.

    mpirun -n 2 python3 mumps_peer.py FOLDER

FOLDER holds K.npz and b.npy. A symmetric matrix gets the cheaper LDL^T. Reading is not timed.
"""
import json
import sys
import time
from pathlib import Path

import numpy as np
import scipy.sparse
from mpi4py import MPI
from petsc4py import PETSc

COMM = MPI.COMM_WORLD


def main(folder: Path) -> None:
    whole, load = scipy.sparse.load_npz(folder / "K.npz"), np.load(folder / "b.npy")
    b = PETSc.Vec().createMPI(len(load), comm=COMM)
    mine = slice(*b.getOwnershipRange())
    b.array[:] = load[mine]
    rows = whole[mine]
    matrix = PETSc.Mat().createAIJ((b.getSizes(), b.getSizes()), csr=(rows.indptr, rows.indices, rows.data), comm=COMM)
    is_symmetric = (abs(whole - whole.T) > 1e-12 * abs(whole).max()).nnz == 0
    for key, value in {"ksp_type": "preonly", "pc_type": "cholesky" if is_symmetric else "lu",
                       "pc_factor_mat_solver_type": "mumps",
                       "mat_mumps_icntl_14": 200, "mat_mumps_icntl_24": 1, "mat_mumps_icntl_10": 2}.items():
        PETSc.Options()[key] = value
    x, residual = b.duplicate(), b.duplicate()
    COMM.Barrier()
    start = time.perf_counter()
    ksp = PETSc.KSP().create(COMM)
    ksp.setOperators(matrix)
    ksp.setFromOptions()
    ksp.solve(b, x)
    seconds = time.perf_counter() - start
    matrix.mult(x, residual)
    relative = (residual - b).norm() / b.norm()
    if COMM.rank == 0:
        print(json.dumps({"unknowns": len(load), "relative_residual": relative, "setup_and_solve": seconds}))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
