"""One solver of the C library: its statuses as exceptions, and Ctrl-C as a request to stop."""

import json
import signal
import sys
import threading
import warnings
import weakref
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from ctypes import byref, c_int, c_void_p, create_string_buffer
from typing import Any, TypeVar

import numpy as np

from ._library import BAD_INPUT, FAILURE, MONITOR, NOT_CONVERGED, library
from ._results import CaseResult, Error, FallbackWarning, InputError, NotConverged, Result

Monitor = Callable[[int, float], object]
T = TypeVar("T")
R = TypeVar("R", Result, CaseResult)


def as_toml(value: Any) -> str:
    """A value as `--set` takes it."""
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{json.dumps(key)} = {as_toml(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(as_toml, value)) + "]"
    if isinstance(value, bool):
        return str(value).lower()
    return repr(value) if isinstance(value, int | float) else json.dumps(str(value), ensure_ascii=False)


def check(status: int) -> int:
    if status in (BAD_INPUT, FAILURE):
        raise (InputError if status == BAD_INPUT else Error)(library.saddlery_message().decode())
    return status


def check_same_mpi() -> None:
    """A communicator of one MPI means nothing to another."""
    mpi4py = sys.modules.get("mpi4py.MPI")
    if mpi4py is None:
        return
    # A name is also sought in what the library links, so this is Saddlery's MPI.
    text = create_string_buffer(1 << 16)
    library.MPI_Get_library_version(text, byref(c_int()))
    ours, theirs = (" ".join(version.splitlines()[0].split(",")[0].split())
                    for version in (text.value.decode(errors="replace"), mpi4py.Get_library_version().strip("\0")))
    if ours != theirs:
        raise InputError(f"mpi4py runs on {theirs}, but Saddlery was built with {ours}; "
                         "install one of them again, with MPICC naming the other's compiler")


@contextmanager
def interrupts_held(raised: list[BaseException]) -> Iterator[None]:
    """An exception cannot pass through C, so whatever Ctrl-C raises is kept in `raised`."""
    usual = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(usual):
        yield
        return

    def hold(number: int, frame: Any) -> None:
        try:
            usual(number, frame)
        except BaseException as interrupt:
            raised.append(interrupt)

    signal.signal(signal.SIGINT, hold)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, usual)


class Handle:
    def __init__(self, comm: Any) -> None:
        self.comm, self.pointer = comm, c_void_p()
        self._fallback: Any = None
        if comm is None:
            check(library.saddlery_create_serial(byref(self.pointer)))
        elif hasattr(comm, "py2f"):
            check_same_mpi()
            check(library.saddlery_create_fortran(comm.py2f(), byref(self.pointer)))
        else:
            raise InputError("comm is not an mpi4py communicator; from petsc4py, pass comm.tompi4py()")
        self._destroy = weakref.finalize(self, library.saddlery_destroy, self.pointer.value)

    def close(self) -> None:
        self._destroy()
        self.pointer = c_void_p()

    def call(self, name: str, *arguments: Any) -> int:
        plain = [argument.ctypes.data if isinstance(argument, np.ndarray) else argument for argument in arguments]
        return check(getattr(library, f"saddlery_{name}")(self.pointer, *plain))

    def gather(self, value: T) -> list[T]:
        return [value] if self.comm is None else list(self.comm.allgather(value))

    def agreed(self, convert: Callable[[], T]) -> T:
        """The result of `convert`, unless it fails on any rank."""
        fault = None
        try:
            result = convert()
        except (TypeError, ValueError, IndexError) as error:
            fault = str(error)
        for message in filter(None, self.gather(fault)):
            raise InputError(message)
        return result

    def iterate(self, name: str, arguments: list[Any], monitor: Monitor | None,
                collect: Callable[[dict[str, Any]], R], errors: list[BaseException] | None = None) -> R:
        """Calls a function that iterates, and makes the result from its report. Its callbacks may add to `errors`."""
        raised = [] if errors is None else errors

        def observe(_: int, iteration: int, residual: float) -> bool:
            try:
                return bool(monitor is not None and monitor(iteration, residual)) or bool(raised)
            except BaseException as error:
                raised.append(error)
                return True

        callback = MONITOR(observe)
        with interrupts_held(raised):
            self.call("set_monitor", callback, None)
            status = self.call(name, *arguments)
        message = library.saddlery_message().decode()
        result = collect(json.loads(library.saddlery_report(self.pointer)))
        if raised:
            raise raised[0]
        earlier, self._fallback = self._fallback, result.report.get("fallback")
        if self._fallback not in (None, earlier):
            warnings.warn(f"Saddlery fell back to {result.report['method']}: {self._fallback['because']}",
                          FallbackWarning, stacklevel=4)
        if status == NOT_CONVERGED:
            raise NotConverged(message, result)
        return result
