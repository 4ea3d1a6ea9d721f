"""A petsc4py program that knows nothing of Saddlery: a nested matrix, a null space, a prefix and a guess."""

import sys

import petsc4py

petsc4py.init(sys.argv)
from petsc4py import PETSc  # noqa: E402

SIZE = 400


def banded(rows, columns, stencil):
    matrix = PETSc.Mat().createAIJ((rows, columns), nnz=(3, 3))
    for row in range(*matrix.getOwnershipRange()):
        for offset, value in stencil.items():
            if 0 <= row + offset < columns:
                matrix[row, row + offset] = value
    matrix.assemble()
    return matrix


# Flow along a closed pipe, whose pressure is fixed only up to a constant.
A, G = banded(SIZE, SIZE, {-1: -1, 0: 3, 1: -1}), banded(SIZE, SIZE + 1, {0: -1, 1: 1})
K = PETSc.Mat().createNest([[A, G], [banded(SIZE + 1, SIZE, {-1: 1, 0: -1}), None]])
constant, planted, b, x = (PETSc.Vec().createMPI(K.getSizes()[0]) for _ in range(4))
constant.array[A.getLocalSize()[0]:] = 1
constant.normalize()
K.setNullSpace(PETSc.NullSpace().create(vectors=[constant]))
planted.setRandom()
K.getNullSpace().remove(planted)
K.mult(planted, b)

ksp = PETSc.KSP().create()
ksp.setOptionsPrefix("flow_")
ksp.setOperators(K)
ksp.setTolerances(rtol=1e-10)
ksp.setConvergenceHistory()
ksp.setFromOptions()
ksp.solve(b, x)
assert ksp.getType() == "saddlery" and ksp.getConvergedReason() > 0 and ksp.its > 0
assert len(ksp.getConvergenceHistory()) > ksp.its and (x - planted).norm() < 1e-5
ksp.setInitialGuessNonzero(True)
ksp.setTolerances(rtol=1e-8)
ksp.solve(b, x)
assert ksp.its == 0
