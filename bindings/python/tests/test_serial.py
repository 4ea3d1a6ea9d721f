import doctest
import os
import pickle
import signal
import unittest
from pathlib import Path

import numpy as np
import saddlery
import scipy.sparse as sp
from scipy.sparse.linalg import spsolve

CAVITY = Path(__file__).parents[3] / "cases" / "cavity.toml"


def system(n, seed=0):
    random = np.random.default_rng(seed)
    a = sp.diags([-1.0, 2.1, -1.0], [-1, 0, 1], (2 * n, 2 * n))
    b = sp.kron(sp.diags(1 + random.random(n)), [[1.0, -2.0]])
    return sp.bmat([[a, b.T], [b, None]], "csr"), random.random(3 * n)


class Serial(unittest.TestCase):
    def test_every_format_and_split_gives_the_direct_solution(self):
        for seed, (form, split) in enumerate([("csr", None), ("coo", "last:300"), ("csc", np.arange(900) >= 600)]):
            k, b = system(300, seed)
            result = saddlery.solve(k.asformat(form), b, split, rtol=1e-11, method="minres")
            np.testing.assert_allclose(result.x, spsolve(k.tocsc(), b), atol=1e-8)
            self.assertEqual((result.report["method"], result.report["matrix"]["multipliers"]), ("minres", 300))

    def test_one_set_up_serves_many_solves(self):
        k, b = system(300)
        with saddlery.Solver(k, schur=sp.eye(300)) as solver:
            x = solver.solve(b).x
            self.assertEqual(solver.solve(b, x).report["iterations"], 0)
            solver.update(1.25 * k, keep_preconditioner=True)
            result = solver.solve(b)
        np.testing.assert_allclose(1.25 * result.x, x, atol=1e-6)
        self.assertEqual(result.report["setups"], 1)
        self.assertRaises(saddlery.InputError, solver.solve, b)

    def test_a_null_space_is_left_out_of_the_solution(self):
        x = saddlery.solve([[1, -1], [-1, 1]], [1, -1], null_space=[1, 1]).x
        np.testing.assert_allclose(x, [0.5, -0.5])

    def test_not_converging_raises_with_the_result(self):
        with self.assertRaises(saddlery.NotConverged) as caught:
            saddlery.solve(*system(300), max_iterations=2)
        result = pickle.loads(pickle.dumps(caught.exception)).result
        self.assertEqual((result.report["iterations"], result.x.shape), (2, (900,)))

    def test_mistakes_are_input_errors(self):
        k, b = system(5)
        for arguments, options, words in [
            ((k[:4], b), {}, "square"),
            ((k, b[1:]), {}, "b has the shape"),
            ((k, b * np.nan), {}, "NaN"),
            ((1j * k, b), {}, "complex"),
            ((k, b, [10, 11]), {}, "split must be"),
            ((k, b), {"rtoll": 1}, "did you mean `rtol`"),
        ]:
            with self.assertRaisesRegex(saddlery.InputError, words):
                saddlery.solve(*arguments, **options)
        self.assertRaisesRegex(saddlery.InputError, "missing.toml", saddlery.run, "missing.toml")

    def test_a_case_gives_its_fields(self):
        result = saddlery.run(CAVITY, set={"mesh.box.cells": [4, 4, 4]}, rtol=1e-6)
        self.assertEqual((result["velocity"].shape, len(result.cell_starts)), ((729, 3), 385))
        self.assertEqual(result["pressure"].max(), result.report["fields"]["pressure"]["max"])
        self.assertEqual(result["velocity"][result.points[:, 1] == 0].max(), 0)

    def test_ctrl_c_interrupts(self):
        # A job in the background starts with the signal ignored.
        signal.signal(signal.SIGINT, signal.default_int_handler)
        steps = []

        def press(iteration, _):
            steps.append(iteration)
            if iteration == 3:
                os.kill(os.getpid(), signal.SIGINT)

        self.assertRaises(KeyboardInterrupt, saddlery.run, CAVITY, monitor=press)
        self.assertLessEqual(steps[-1], 4)
        self.assertIs(signal.getsignal(signal.SIGINT), signal.default_int_handler)

    def test_the_example_in_the_documentation(self):
        self.assertEqual(doctest.testmod(saddlery), (0, 2))
