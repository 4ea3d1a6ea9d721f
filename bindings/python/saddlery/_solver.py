"""Assembled systems, and operators."""

from collections.abc import Callable
from ctypes import cast
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from ._handle import Handle, Monitor, as_toml
from ._inputs import as_rows, is_like_a_guess, is_operator, joined, marks, real
from ._library import PRODUCT
from ._results import Floats, InputError, NotConverged, Result

Split = str | slice | ArrayLike | None


class Solver:
    """A matrix that is set up once, at its first solve, for any number of right-hand sides.

    The arguments are those of `solve`. With a communicator, close it on all ranks, or use it in a `with` block.
    """

    def __init__(self, K: Any, split: Split = None, comm: Any = None, *, schur: Any = None,
                 null_space: ArrayLike | None = None, near_null_space: ArrayLike | None = None,
                 coordinates: ArrayLike | None = None, M: Any = None, **options: Any) -> None:
        self._handle = handle = Handle(comm)
        hints = [split, schur, null_space, near_null_space, coordinates]
        has_products = is_operator(K) or M is not None
        given = sorted(options), has_products, [(hint is None, isinstance(hint, str)) for hint in hints]
        if any(other != given for other in handle.gather(given)):
            raise InputError("the ranks differ in which arguments they give; give all ranks the same")
        self._has_precision = options.get("precision") is not None
        self._operators: list[Any] = []
        if has_products:
            self._take_operators(K, M, any(hint is not None for hint in hints))
        else:
            rows, self._own, self._is_whole = self._give("set_matrix", "K", K)
            self._starts, self._indices = rows.indptr.copy(), rows.indices.copy()
            self._length: int = rows.shape[1 if self._is_whole else 0]
        for key, value in sorted(options.items()):
            self._set_option(key, value)
        if isinstance(split, str):
            handle.call("set_option", b"split", split.encode())
        elif split is not None:
            is_multiplier = handle.agreed(lambda: self._share("split", marks(split, self._length)))
            if all(handle.gather(is_like_a_guess(split) and np.asarray(split).size == self._length)):
                raise InputError('the split has only zeros; pass a guess as x0=, and for no multipliers split="none"')
            handle.call("set_multipliers", len(is_multiplier), is_multiplier)
        if isinstance(schur, str):
            self._set_option("schur", schur)
        elif schur is not None:
            self._give("set_schur", "schur", schur)
        if null_space is not None:
            self._give_columns("null_space", null_space)
        if near_null_space is not None:
            self._give_columns("near_null_space", near_null_space)
        if coordinates is not None:
            points = handle.agreed(lambda: self._points(real("coordinates", coordinates)))
            handle.call("set_coordinates", *points.shape, points)

    def _take_operators(self, K: Any, M: Any, has_hints: bool) -> None:
        def checked() -> list[Any]:
            operators = [aslinearoperator(K if is_operator(K) else as_rows("K", K))]
            operators += [] if M is None else [aslinearoperator(M)]
            if has_hints:
                raise ValueError("with an operator or M, give the split and the like to the Solver that makes M")
            if any(operator.shape != (operators[0].shape[0],) * 2 for operator in operators):
                raise ValueError("K and M must be square and of one size; each maps this rank's rows to the same")
            return operators

        self._operators = self._handle.agreed(checked)
        self._length, self._own, self._is_whole = self._operators[0].shape[0], slice(None), False

    def _set_option(self, key: str, value: Any) -> None:
        if isinstance(value, dict):
            for inner, item in sorted(value.items()):
                self._set_option(f"{key}.{inner}", item)
        elif value is not None:
            text = as_toml(value) if np.isscalar(value) or np.size(value) <= 16 else None
            if any(self._handle.gather(text is None or len(text) > 200)) or text is None:
                raise InputError(f"{key} is not an argument that takes such a {type(value).__name__}; see help(solve)")
            self._handle.call("set_option", key.encode(), text.encode())

    def _give(self, function: str, name: str, matrix: Any) -> tuple[Any, slice, bool]:
        """Passes a matrix on. Returns this rank's rows, their place in those given, and whether those were all."""
        rows = self._handle.agreed(lambda: as_rows(name, matrix))
        size, shapes = rows.shape[1], self._handle.gather(rows.shape)
        is_whole = all(shape == (size, size) for shape in shapes)
        if any(shape[1] != size for shape in shapes) or not (is_whole or sum(shape[0] for shape in shapes) == size):
            raise InputError(f"{name} has the shape {' and '.join(map(str, shapes[:4]))}; give a square matrix, or on "
                             "each rank its own rows of one")
        rank, ranks = (0, 1) if self._handle.comm is None else (self._handle.comm.rank, len(shapes))
        own = slice(size * rank // ranks, size * (rank + 1) // ranks) if is_whole else slice(0, rows.shape[0])
        rows = rows[own] if is_whole and ranks > 1 else rows
        bits = 32 if rows.indptr.dtype == rows.indices.dtype == np.int32 and size < 2**31 else 64
        starts, columns = (np.ascontiguousarray(indices, f"int{bits}") for indices in (rows.indptr, rows.indices))
        values = np.ascontiguousarray(rows.data, float)
        self._handle.call(f"{function}{bits}", size, rows.shape[0], starts, columns, values, 0)
        return rows, own, is_whole

    def _give_columns(self, name: str, columns: Any) -> None:
        vectors = self._handle.agreed(lambda: self._columns(name, columns))
        self._handle.call(f"set_{name}", vectors.shape[1], len(vectors), vectors)

    def _share(self, name: str, vector: NDArray[Any]) -> NDArray[Any]:
        if vector.shape not in [(self._length,), (self._length, 1)]:
            raise ValueError(f"{name} has the shape {vector.shape}, but K has {self._length} rows; make them fit")
        return np.ascontiguousarray(vector.ravel()[self._own])

    def _columns(self, name: str, given: Any) -> Floats:
        """This rank's share of a vector, or of each column, as a row."""
        columns = joined(name, given, self._length)
        if columns.ndim != 2:
            return self._share(name, columns)[None]
        if len(columns) != self._length:
            raise ValueError(f"{name} has the shape {columns.shape}, but K has {self._length} rows; make them fit")
        return np.ascontiguousarray(columns[self._own].T)

    def _points(self, points: Floats) -> Floats:
        if points.ndim != 2 or not 1 <= points.shape[1] <= 3:
            raise ValueError(f"coordinates has the shape {points.shape}; give a row of 1 to 3 numbers for each node")
        is_repeated = self._is_whole and self._handle.comm is not None and self._handle.comm.rank > 0
        return points[:0] if is_repeated else points

    def _whole(self, x: Floats) -> Floats:
        return np.concatenate(self._handle.gather(x)) if self._is_whole else x

    def update(self, K: Any, *, keep_preconditioner: bool = False) -> None:
        """Takes a matrix with new values in the same places. Keeping the preconditioner suits a small change."""
        def values() -> Floats:
            if self._operators:
                raise ValueError("an operator has no values to update; make a new Solver")
            rows = as_rows("K", K)[self._own]
            if not (np.array_equal(rows.indptr, self._starts) and np.array_equal(rows.indices, self._indices)):
                raise ValueError("K has its entries in other places than before; make a new Solver for it")
            return real("K", rows.data[:rows.indptr[-1]])

        new = self._handle.agreed(values)
        self._handle.call("update_values", len(new), new, int(keep_preconditioner))

    def solve(self, b: ArrayLike, x0: ArrayLike | None = None, *, monitor: Monitor | None = None) -> Result:
        """Solves for a right-hand side, or for each column of `b`, from the guess `x0` or from zero."""
        def vectors() -> tuple[Floats, Floats]:
            loads = self._columns("b", b)
            guesses = np.zeros_like(loads) if x0 is None else self._columns("x0", x0)
            if len(guesses) != len(loads) or not len(loads):
                raise ValueError(f"b has {len(loads)} columns and x0 has {len(guesses)}; give as many, one or more")
            return loads, guesses

        loads, guesses = self._handle.agreed(vectors)
        if len(set(self._handle.gather(len(loads)))) > 1:
            raise InputError("the ranks differ in the number of right-hand sides; give all ranks the same")
        if len(loads) == 1:
            return self._solve_one(loads[0], guesses[0], monitor)
        results, failures = [], []
        for load, guess in zip(loads, guesses, strict=True):
            try:
                results.append(self._solve_one(load, guess, monitor))
            except NotConverged as failure:
                assert isinstance(failure.result, Result)
                results.append(failure.result)
                failures.append((f"column {len(results) - 1}: {failure}", failure.result))
        telling = failures[0][1] if failures else max(results, key=lambda result: result.iterations)
        result = Result(np.column_stack([each.x for each in results]),
                        {**telling.report, "columns": [each.report for each in results]})
        if failures:
            raise NotConverged(failures[0][0], result)
        return result

    def _solve_one(self, load: Floats, x: Floats, monitor: Monitor | None) -> Result:
        errors: list[BaseException] = []
        products = [PRODUCT(callback(operator, errors)) for operator in self._operators]
        name, first = ("solve_operator", [*products, cast(0, PRODUCT)][:2] + [None]) if products else ("solve", [])
        return self._handle.iterate(name, [*first, len(x), load, x], monitor,
                                    lambda report: Result(self._whole(x), report), errors)

    def aspreconditioner(self) -> LinearOperator:
        """One application of the preconditioner, as the `M` of SciPy's `gmres` or of `solve`."""
        # SciPy's methods are not flexible, so the preconditioner must be linear to the last digit.
        if not self._has_precision:
            self._set_option("precision", "double")
            self._has_precision = True

        def apply(residual: ArrayLike) -> Floats:
            share = self._handle.agreed(lambda: self._share("the residual", real("the residual", residual)))
            self._handle.call("precondition", len(share), share, share)
            return self._whole(share)

        return LinearOperator((self._length, self._length), matvec=apply, dtype=np.float64)

    def close(self) -> None:
        """Frees the set-up."""
        self._handle.close()

    def __enter__(self) -> "Solver":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def callback(operator: Any, errors: list[BaseException]) -> Callable[[int, int, Any, Any], None]:
    """The product of an operator, for C. An exception joins the `errors`, and its NaNs end the solve."""
    def product(_: int, rows: int, given: Any, image: Any) -> None:
        x, y = (np.ctypeslib.as_array(pointer, (rows,)) for pointer in (given, image))
        try:
            y[:] = real("a product", operator.matvec(x.copy())).ravel()
        except BaseException as error:
            errors.append(error)
            y[:] = np.nan

    return product


def solve(K: Any, b: ArrayLike, split: Split = None, comm: Any = None, *, x0: ArrayLike | None = None,
          monitor: Monitor | None = None, **options: Any) -> Result:
    """Solves `K x = b`, and raises `NotConverged`, which carries the result, if it cannot.

    K: a SciPy sparse matrix, or nested lists of blocks such as `[[A, B.T], [B, None]]`, or a `LinearOperator`. With an
        mpi4py communicator `comm` a matrix is whole on every rank, or it is this rank's rows with all the columns.
        All vectors have the same rows as `K`.
    b: a vector, or a column for each right-hand side, or a list of the blocks' parts.
    split: which rows are multipliers: their indices, a boolean array, or "none", "last:M" or "stride:S:K". By default
        it is found.
    x0: the guess.
    monitor: is told each iteration and its relative residual, and may return True to stop.
    schur: a matrix close to the Schur complement, such as the pressure mass matrix over the viscosity, or the name of
        an approximation.
    null_space: a vector, or columns, that `K` maps to zero.
    near_null_space: columns of low energy, such as rigid motions. Or give the `block_size`, which is the number of
        consecutive primal rows in a node, or the nodes' `coordinates`, a row for each.
    M: an approximate inverse, such as `Solver(close_to_K).aspreconditioner()`, in place of Saddlery's own.
    options: keys of a case's `[solver]` table, such as `rtol=1e-10` or `method="minres"`.
    """
    with Solver(K, split, comm, **options) as solver:
        return solver.solve(b, x0, monitor=monitor)
