"""Prints, as JSON, the relative residual of a solution and its norm, with SciPy reading the files.

Usage: residual.py MATRIX RHS SOLUTION...; an RHS of - stands for the matrix times a vector of ones.
"""

import json
import sys
from typing import Any

import numpy as np
from scipy.io import mmread


def read(path: str) -> Any:
    if path.endswith(".rhs"):
        return np.loadtxt(path)
    # Given a name, mmread may add an ending to it.
    with open(path, "rb") as file:
        return mmread(file)


def main(matrix_path: str, rhs_path: str, *solutions: str) -> None:
    matrix = read(matrix_path).tocsr()
    rhs = matrix @ np.ones(matrix.shape[1]) if rhs_path == "-" else read(rhs_path).ravel()
    vectors = [read(path).ravel() for path in solutions]
    print(json.dumps([{"residual": np.linalg.norm(rhs - matrix @ x) / np.linalg.norm(rhs), "norm": np.linalg.norm(x)}
                      for x in vectors]))


if __name__ == "__main__":
    main(*sys.argv[1:])
