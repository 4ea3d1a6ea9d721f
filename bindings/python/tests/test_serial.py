import doctest
import os
import pickle
import signal
import unittest
from pathlib import Path

import numpy as np
import saddlery
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator, gmres, spsolve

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

    def test_blocks_indices_and_several_right_hand_sides(self):
        k, b = system(300)
        loads = np.column_stack([b, b[::-1], 0 * b])
        blocks = [[k[:600, :600], k[:600, 600:]], [k[600:, :600], None]]
        for options in [{"schur": "product"}, {"block_size": 1}, {"near_null_space": [np.ones(900)]}]:
            result = saddlery.solve(blocks, [loads[:600], loads[600:]], range(600, 900), rtol=1e-11, **options)
            np.testing.assert_allclose(result.x, spsolve(k.tocsc(), loads), atol=1e-7)
            self.assertEqual((result.converged, len(result.report["columns"])), (True, 3))
            self.assertEqual(result.iterations, max(column["iterations"] for column in result.report["columns"]))

    def test_an_operator_and_the_preconditioner_go_both_ways(self):
        k, b = system(300)
        exact, inverse = spsolve(k.tocsc(), b), saddlery.Solver(1.1 * k).aspreconditioner()
        result = saddlery.solve(LinearOperator(k.shape, matvec=k.dot), b, M=inverse, rtol=1e-11)
        np.testing.assert_allclose(result.x, exact, atol=1e-7)
        self.assertLess(result.iterations, 60)
        np.testing.assert_allclose(gmres(k, b, M=inverse, rtol=1e-11, maxiter=10)[0], exact, atol=1e-7)
        broken = LinearOperator(k.shape, matvec=lambda x: 1 / 0, dtype=float)
        self.assertRaises(ZeroDivisionError, saddlery.solve, broken, b)

    def test_an_update_may_have_its_columns_in_any_order(self):
        k, b = system(30)
        backwards = np.concatenate([np.arange(k.indptr[i], k.indptr[i + 1])[::-1] for i in range(k.shape[0])])
        solver = saddlery.Solver(k, rtol=1e-11)
        solver.update(sp.csr_matrix((2 * k.data[backwards], k.indices[backwards], k.indptr)))
        np.testing.assert_allclose(2 * solver.solve(b).x, spsolve(k.tocsc(), b), atol=1e-7)

    def test_a_fallback_is_a_warning(self):
        with self.assertWarnsRegex(saddlery.FallbackWarning, "direct"):
            x = saddlery.solve([[1, 2, 1], [2, -1, 1], [1, 1, 0]], [4, 2, 2]).x
        np.testing.assert_allclose(x, 1)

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
            ((k, b, [10, 15]), {}, "split must be"),
            ((k, b, b), {}, "x0="),
            ((k, b, 0 * b), {}, "x0="),
            ((k, b), {"guess": np.ones(50_000)}, "^.{,200}$"),
            ((k, b), {"coordinates": np.ones((4, 2))}, "4 points, but 5 nodes"),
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
