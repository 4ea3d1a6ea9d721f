"""Run with an mpi4py that is on MPICH, and a package that was built with Open MPI."""

import unittest

import saddlery
from mpi4py import MPI
from test_serial import system


class OtherMpi(unittest.TestCase):
    def test_both_are_named_and_one_process_still_solves(self):
        k, b = system(5)
        self.assertRaisesRegex(saddlery.InputError, "MPICH.*Open MPI.*MPICC", saddlery.solve, k, b, comm=MPI.COMM_WORLD)
        self.assertTrue(saddlery.solve(k, b).report["converged"])


if __name__ == "__main__":
    unittest.main()
