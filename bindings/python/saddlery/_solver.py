"""Assembled systems."""

from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike, NDArray

from ._handle import Handle, Monitor, as_toml
from ._results import InputError, Result


def real(name: str, values: Any) -> NDArray[np.float64]:
    if np.iscomplexobj(values):
        raise ValueError(f"{name} is complex; Saddlery solves real systems")
    return np.array(values, dtype=np.float64, order="C")


def as_rows(name: str, matrix: Any) -> Any:
    rows = scipy.sparse.csr_matrix(matrix)
    if np.iscomplexobj(rows.data):
        raise ValueError(f"{name} is complex; Saddlery solves real systems")
    if len(rows.indptr) != rows.shape[0] + 1 or rows.indptr[-1] > min(len(rows.indices), len(rows.data)):
        raise ValueError(f"the arrays of {name} do not fit each other; see its check_format()")
    return rows


class Solver:
    """A matrix that is set up once, at its first solve, for any number of right-hand sides.

    The arguments are those of `solve`. With a communicator, close it on all ranks, or use it in a `with` block.
    """

    def __init__(self, K: Any, split: str | ArrayLike | None = None, comm: Any = None, *, schur: Any = None,
                 null_space: ArrayLike | None = None, **options: Any) -> None:
        self._handle = handle = Handle(comm)
        given = sorted(options), isinstance(split, str), split is None, schur is None, null_space is None
        if any(other != given for other in handle.gather(given)):
            raise InputError("the ranks differ in which arguments they give; give all ranks the same")
        self._structure, self._own, self._is_whole = self._give("set_matrix64", "K", K)
        self._length: int = self._structure.shape[1 if self._is_whole else 0]
        for key, value in sorted(options.items()):
            self._set_option(key, value)
        if isinstance(split, str):
            handle.call("set_option", b"split", split.encode())
        elif split is not None:
            marks = handle.agreed(lambda: self._marks(np.asarray(split)))
            handle.call("set_multipliers", len(marks), marks)
        if schur is not None:
            self._give("set_schur64", "schur", schur)
        if null_space is not None:
            vectors = handle.agreed(lambda: self._vectors(real("null_space", null_space)))
            handle.call("set_null_space", vectors.shape[1], len(vectors), vectors)

    def _set_option(self, key: str, value: Any) -> None:
        if isinstance(value, dict):
            for inner, item in sorted(value.items()):
                self._set_option(f"{key}.{inner}", item)
        elif value is not None:
            self._handle.call("set_option", key.encode(), as_toml(value).encode())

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
        rows = rows[own].copy()
        starts, columns = (np.array(indices, np.int64) for indices in (rows.indptr, rows.indices))
        self._handle.call(function, size, rows.shape[0], starts, columns, real(name, rows.data), 0)
        return rows, own, is_whole

    def _share(self, name: str, vector: NDArray[Any]) -> NDArray[Any]:
        if vector.shape not in [(self._length,), (self._length, 1)]:
            raise ValueError(f"{name} has the shape {vector.shape}, but K has {self._length} rows; give one entry each")
        return np.ascontiguousarray(vector.ravel()[self._own])

    def _marks(self, split: NDArray[Any]) -> NDArray[Any]:
        if not np.isin(split, (0, 1)).all():
            raise ValueError('split must be a rule such as "last:M", or have True for each multiplier and else False')
        return self._share("split", split.astype(np.int32))

    def _vectors(self, columns: NDArray[Any]) -> NDArray[Any]:
        vectors = [columns] if columns.ndim < 2 else columns.T
        return np.array([self._share("a column of null_space", vector) for vector in vectors], ndmin=2)

    def update(self, K: Any, *, keep_preconditioner: bool = False) -> None:
        """Takes a matrix with new values in the same places. Keeping the preconditioner suits a small change."""
        def values() -> NDArray[np.float64]:
            rows, old = as_rows("K", K)[self._own], self._structure
            if not (np.array_equal(rows.indptr, old.indptr) and np.array_equal(rows.indices, old.indices)):
                raise ValueError("K has its entries in other places than before; make a new Solver for it")
            return real("K", rows.data[:rows.indptr[-1]])

        new = self._handle.agreed(values)
        self._handle.call("update_values", len(new), new, int(keep_preconditioner))

    def solve(self, b: ArrayLike, x0: ArrayLike | None = None, *, monitor: Monitor | None = None) -> Result:
        """Solves for one right-hand side, from the guess `x0` or from zero."""
        guess = np.zeros(self._length) if x0 is None else x0
        load, x = self._handle.agreed(lambda: (self._share("b", real("b", b)), self._share("x0", real("x0", guess))))

        def collect(report: dict[str, Any]) -> Result:
            return Result(np.concatenate(self._handle.gather(x)) if self._is_whole else x, report)

        return self._handle.iterate("solve", [len(x), load, x], monitor, collect)

    def close(self) -> None:
        """Frees the set-up."""
        self._handle.close()

    def __enter__(self) -> "Solver":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def solve(K: Any, b: ArrayLike, split: str | ArrayLike | None = None, comm: Any = None, *, x0: ArrayLike | None = None,
          schur: Any = None, null_space: ArrayLike | None = None, monitor: Monitor | None = None,
          **options: Any) -> Result:
    """Solves `K x = b`, and raises `NotConverged`, which carries the result, if it cannot.

    K: a SciPy sparse matrix. With an mpi4py communicator `comm` it is whole on every rank, or it is this rank's
        rows with all the columns. `b`, `x0`, `split`, `null_space` and the solution have the same rows as `K`.
    split: which rows are multipliers: a boolean array, or "none", "last:M" or "stride:S:K". By default it is found.
    schur: a matrix close to the Schur complement, such as the pressure mass matrix over the viscosity.
    null_space: a vector, or columns, that `K` maps to zero.
    monitor: is told each iteration and its relative residual, and may return True to stop.
    options: keys of a case's `[solver]` table, such as `rtol=1e-10` or `method="minres"`.
    """
    with Solver(K, split, comm, schur=schur, null_space=null_space, **options) as solver:
        return solver.solve(b, x0, monitor=monitor)
