"""What users pass, as arrays and sparse rows."""

from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import NDArray
from scipy.sparse.linalg import LinearOperator

from ._results import Floats

SPLITS = 'split must be a rule such as "last:M", the indices of the multipliers, or a boolean for each row'


def real(name: str, values: Any) -> Floats:
    values = values.toarray() if scipy.sparse.issparse(values) else values
    if np.iscomplexobj(values):
        raise ValueError(f"{name} is complex; Saddlery solves real systems")
    try:
        return np.array(values, dtype=np.float64, order="C")
    except (TypeError, ValueError):
        raise ValueError(f"{name} is a {type(values).__name__} that is no array of numbers; give one") from None


def is_blocks(matrix: Any) -> bool:
    """Whether a matrix is nested lists of matrices, with None for a block of zeros."""
    is_nested = isinstance(matrix, list | tuple) and all(isinstance(row, list | tuple) for row in matrix)
    return is_nested and any(block is None or np.ndim(block) == 2 for row in matrix for block in row)


def is_operator(matrix: Any) -> bool:
    """Whether only the products of a matrix are known."""
    return isinstance(matrix, LinearOperator) and not is_stored(getattr(matrix, "A", None))


def is_stored(matrix: Any) -> bool:
    return scipy.sparse.issparse(matrix) or isinstance(matrix, np.ndarray)


def as_rows(name: str, matrix: Any) -> Any:
    """A matrix in compressed rows, whose columns are sorted and do not repeat."""
    if is_operator(matrix):
        raise ValueError(f"{name} is an operator, but its entries are needed; give a sparse matrix")
    if is_blocks(matrix):
        blocks = [[None if block is None else as_rows(f"a block of {name}", block) for block in row] for row in matrix]
        matrix = scipy.sparse.bmat(blocks)
    elif isinstance(matrix, LinearOperator):
        matrix = matrix.A
    rows = scipy.sparse.csr_matrix(matrix if scipy.sparse.issparse(matrix) else real(name, matrix))
    if np.iscomplexobj(rows.data):
        raise ValueError(f"{name} is complex; Saddlery solves real systems")
    if len(rows.indptr) != rows.shape[0] + 1 or rows.indptr[-1] > min(len(rows.indices), len(rows.data)):
        raise ValueError(f"the arrays of {name} do not fit each other; see its check_format()")
    # The library refuses rows that are at fault, which SciPy would trust.
    if rows.indptr[0] == 0 and (np.diff(rows.indptr) >= 0).all() and not rows.has_canonical_format:
        rows = rows.copy()
        rows.sum_duplicates()
    return rows


def joined(name: str, vectors: Any, length: int) -> Floats:
    """A vector, or columns, which may be given as a list of the blocks' parts or of whole vectors."""
    is_parts = isinstance(vectors, list | tuple) and len(vectors) < length and all(np.ndim(part) for part in vectors)
    if not (is_parts and vectors):
        return real(name, vectors)
    parts = [real(name, part) for part in vectors]
    return np.column_stack(parts) if all(len(part) == length for part in parts) else np.concatenate(parts)


def marks(split: Any, length: int) -> NDArray[np.int32]:
    """One for each of `length` rows that is a multiplier, from a mask, from indices or from a slice."""
    given = np.arange(length)[split] if isinstance(split, slice) else np.asarray(split)
    if given.dtype == bool or (given.size == length and np.isin(given, (0, 1)).all()):
        return given.astype(np.int32)
    if given.size == length and given.dtype.kind == "f":
        raise ValueError(f"{SPLITS}; to give a guess, pass it as x0=")
    if given.ndim != 1 or (given.size and given.dtype.kind not in "iu"):
        raise ValueError(SPLITS)
    if ((given < 0) | (given >= length)).any() or len(np.unique(given)) < given.size:
        raise ValueError(f"{SPLITS}; indices are distinct and from 0 to {length - 1}, and a mask has {length} entries")
    return np.isin(np.arange(length), given).astype(np.int32)


def is_like_a_guess(split: Any) -> bool:
    """SciPy's solvers take the guess third, where `solve` has the split. Zeros would be valid as either."""
    given = np.asarray(split)
    return given.dtype.kind in "fiu" and not given.any()
