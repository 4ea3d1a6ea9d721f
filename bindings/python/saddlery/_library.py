"""The C library, as saddlery.h declares it."""

from ctypes import CDLL, CFUNCTYPE, POINTER, Structure, c_char_p, c_double, c_int, c_int64, c_void_p
from pathlib import Path
from typing import Any

OK, FAILURE, BAD_INPUT, NOT_CONVERGED = range(4)
MONITOR = CFUNCTYPE(c_int, c_void_p, c_int64, c_double)
PRODUCT = CFUNCTYPE(None, c_void_p, c_int64, POINTER(c_double), POINTER(c_double))


class Mesh(Structure):
    _fields_ = [("point_count", c_int64), ("points", POINTER(c_double)), ("cell_count", c_int64),
                ("cell_starts", POINTER(c_int64)), ("cell_points", POINTER(c_int64))]


class Field(Structure):
    _fields_ = [("name", c_char_p), ("is_on_cells", c_int), ("components", c_int), ("length", c_int64),
                ("values", POINTER(c_double))]


ROWS = [c_void_p, c_int64, c_int64, c_void_p, c_void_p, c_void_p, c_int]
SIGNATURES: dict[str, tuple[Any, list[Any]]] = {
    "version": (c_char_p, []),
    "message": (c_char_p, []),
    "create_serial": (c_int, [c_void_p]),
    "create_fortran": (c_int, [c_int, c_void_p]),
    "destroy": (None, [c_void_p]),
    "set_option": (c_int, [c_void_p, c_char_p, c_char_p]),
    "set_matrix32": (c_int, ROWS),
    "set_matrix64": (c_int, ROWS),
    "set_schur32": (c_int, ROWS),
    "set_schur64": (c_int, ROWS),
    "set_multipliers": (c_int, [c_void_p, c_int64, c_void_p]),
    "set_null_space": (c_int, [c_void_p, c_int64, c_int64, c_void_p]),
    "set_near_null_space": (c_int, [c_void_p, c_int64, c_int64, c_void_p]),
    "set_coordinates": (c_int, [c_void_p, c_int64, c_int, c_void_p]),
    "precondition": (c_int, [c_void_p, c_int64, c_void_p, c_void_p]),
    "solve_operator": (c_int, [c_void_p, PRODUCT, PRODUCT, c_void_p, c_int64, c_void_p, c_void_p]),
    "update_values": (c_int, [c_void_p, c_int64, c_void_p, c_int]),
    "set_monitor": (c_int, [c_void_p, MONITOR, c_void_p]),
    "solve": (c_int, [c_void_p, c_int64, c_void_p, c_void_p]),
    "run_case": (c_int, [c_void_p, c_char_p, c_int64, c_void_p]),
    "report": (c_char_p, [c_void_p]),
    "get_mesh": (c_int, [c_void_p, c_void_p]),
    "get_field": (c_int, [c_void_p, c_int64, c_void_p]),
}

library = CDLL(str(Path(__file__).with_name("libsaddlery.so")))
for name, (returns, takes) in SIGNATURES.items():
    function = getattr(library, f"saddlery_{name}")
    function.restype, function.argtypes = returns, takes
