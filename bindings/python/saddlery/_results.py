"""What a call returns or raises."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


class Verdict:
    """The first things that one asks of a `report`."""

    report: dict[str, Any]

    @property
    def converged(self) -> bool:
        return bool(self.report["converged"])

    @property
    def iterations(self) -> int:
        return int(self.report["iterations"])


@dataclass(frozen=True, eq=False)
class Result(Verdict):
    """A solution `x`, of the rows that were given, and the `report` of its solve.

    With several right-hand sides `x` has a column for each, and `report["columns"]` their reports. The rest of
    `report` is then that of the first that failed, or else of the one that took the most iterations.
    """

    x: Floats
    report: dict[str, Any] = field(repr=False)


@dataclass(frozen=True, eq=False)
class CaseResult(Verdict):
    """The `report` of a case, and its `fields` on this rank's share of the mesh.

    Cell `i` has the `points` numbered `cell_points[cell_starts[i]:cell_starts[i + 1]]`. A field has a row for each
    point or, if it is named in `on_cells`, for each cell. `result["pressure"]` is short for its entry in `fields`.
    """

    report: dict[str, Any] = field(repr=False)
    fields: dict[str, Floats]
    on_cells: frozenset[str]
    points: Floats
    cell_starts: NDArray[np.int64]
    cell_points: NDArray[np.int64]

    def __getitem__(self, name: str) -> Floats:
        return self.fields[name]


class FallbackWarning(UserWarning):
    """The first choice of a method was given up for another. The answer stands."""


class Error(Exception):
    """Any failure of Saddlery."""


class InputError(Error, ValueError):
    """A matrix, a case or an option is at fault."""


class NotConverged(Error):
    """A solve ended above its tolerance. `result` has the last iterate and the report."""

    def __init__(self, message: str, result: Result | CaseResult) -> None:
        super().__init__(message)
        self.result = result

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (str(self), self.result)
