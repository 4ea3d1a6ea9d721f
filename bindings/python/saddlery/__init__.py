"""A distributed-memory solver for saddle-point systems.

>>> import saddlery
>>> saddlery.solve([[2, 0, 1], [0, 2, 1], [1, 1, 0]], [3, 3, 2]).x.round(6)
array([1., 1., 1.])

One process needs neither mpirun nor mpi4py. With an mpi4py communicator every call is collective,
and raises the same error on all ranks.
"""

from ._case import run
from ._library import library as _library
from ._results import CaseResult, Error, FallbackWarning, InputError, NotConverged, Result
from ._solver import Solver, solve

__all__ = ["CaseResult", "Error", "FallbackWarning", "InputError", "NotConverged", "Result", "Solver", "run", "solve"]
__version__: str = _library.saddlery_version().decode()
