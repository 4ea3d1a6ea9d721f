"""Case files."""

import os
from collections.abc import Mapping
from contextlib import closing
from ctypes import byref, c_char_p
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._handle import Handle, Monitor, as_toml
from ._library import Field, Mesh, library
from ._results import CaseResult


def copied(pointer: Any, length: int) -> NDArray[Any]:
    return np.ctypeslib.as_array(pointer, (length,)).copy() if length else np.empty(0, pointer._type_)


def collect(handle: Handle, report: dict[str, Any]) -> CaseResult:
    mesh, field = Mesh(), Field()
    fields: dict[str, NDArray[np.float64]] = {}
    on_cells, index = set(), 0
    while library.saddlery_get_field(handle.pointer, index, byref(field)):
        name, values = field.name.decode(), copied(field.values, field.length)
        # A name may be on both the points and the cells; the points come first.
        if name not in fields:
            fields[name] = values if field.components == 1 else values.reshape(-1, field.components)
            on_cells.update([name] if field.is_on_cells else [])
        index += 1
    library.saddlery_get_mesh(handle.pointer, byref(mesh))
    starts = copied(mesh.cell_starts, mesh.cell_count + 1)
    points = copied(mesh.points, 3 * mesh.point_count).reshape(-1, 3)
    return CaseResult(report, fields, frozenset(on_cells), points, starts, copied(mesh.cell_points, starts[-1]))


def run(case: str | os.PathLike[str], comm: Any = None, *, set: Mapping[str, Any] | None = None,
        monitor: Monitor | None = None, **options: Any) -> CaseResult:
    """Runs a case file, and raises `NotConverged`, which carries the result, if its solve fails.

    set: changes any of the case's keys, as in `{"mesh.refine": 2}`.
    options: are keys of its `[solver]` table. `comm` and `monitor` are as for `solve`.
    """
    keys = {**(set or {}), **{f"solver.{key}": value for key, value in options.items() if value is not None}}
    changes = (c_char_p * len(keys))(*(f"{key}={as_toml(value)}".encode() for key, value in keys.items()))
    with closing(Handle(comm)) as handle:
        arguments = [os.fsencode(case), len(keys), changes]
        return handle.iterate("run_case", arguments, monitor, lambda report: collect(handle, report))
