"""Run under mpirun."""

import unittest

import numpy as np
import saddlery
from mpi4py import MPI
from scipy.sparse.linalg import spsolve
from test_serial import CAVITY, system

COMM = MPI.COMM_WORLD


class OnRanks(unittest.TestCase):
    def test_whole_matrices_and_uneven_rows(self):
        k, b = system(300)
        exact = spsolve(k.tocsc(), b)
        np.testing.assert_allclose(saddlery.solve(k, b, comm=COMM, rtol=1e-11).x, exact, atol=1e-8)
        ends = [0, *np.linspace(0, 900, COMM.size, dtype=int)]
        own = slice(ends[COMM.rank], ends[COMM.rank + 1])
        result = saddlery.solve(k[own], b[own], comm=COMM, rtol=1e-11)
        np.testing.assert_allclose(result.x, exact[own], atol=1e-8)
        self.assertEqual(result.report["ranks"], COMM.size)

    def test_a_fault_on_one_rank_is_raised_on_all(self):
        k, b = system(5)
        self.assertRaisesRegex(saddlery.InputError, "b has", saddlery.solve, k, b[COMM.rank == 1:], comm=COMM)
        self.assertRaisesRegex(saddlery.InputError, "differ", saddlery.solve, k, b, comm=COMM, rtol=0.1 + COMM.rank)

    def test_a_case_is_shared(self):
        result = saddlery.run(CAVITY, COMM)
        self.assertEqual(COMM.allreduce(len(result.cell_starts) - 1), result.report["mesh"]["cells"])


unittest.main()
