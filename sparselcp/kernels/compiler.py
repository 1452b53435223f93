"""How kernels are compiled and cached."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar, cast

import numba
import numpy as np
import scipy.sparse as sp
from numba.core import event

from sparselcp.arrays import Rows

Function = TypeVar("Function", bound=Callable[..., Any])
_INTERNAL: dict[str, Any] = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile on first use, in strict IEEE arithmetic and without the GIL."""
    return _compiled(function, fastmath=False)


def fused_kernel(function: Function) -> Function:
    """Like `kernel`, with fused multiply-adds: for short sparse rows. Never for a kernel that checks a claim."""
    return _compiled(function, fastmath={"contract"})


def fast_kernel(function: Function) -> Function:
    """Like `fused_kernel`, and sums may be reordered too, so that long loops use vector instructions."""
    return _compiled(function, fastmath={"reassoc", "contract", "nsz"})


def inlined(function: Function) -> Function:
    """A few lines that only other kernels call."""
    return cast(Function, numba.njit(error_model="numpy", fastmath=False, forceinline=True, **_INTERNAL)(function))


def _compiled(function: Function, fastmath: bool | set[str]) -> Function:
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": fastmath, "no_cfunc_wrapper": True}
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # no cache directory is writable
        return cast(Function, numba.njit(**options)(function))


def rows_of(matrix: sp.csr_array | sp.csc_array) -> Rows:
    """The arrays of a compressed matrix. Unsigned indices spare each access a test for wrap-around."""
    starts, columns = (part.astype(np.int32, copy=False).view(np.uint32) for part in (matrix.indptr, matrix.indices))
    return starts, columns, matrix.data


class _CompileListener(event.Listener):
    def __init__(self, notify: Callable[[], None]) -> None:
        self._notify = notify

    def on_start(self, event: event.Event) -> None:
        self._notify()

    def on_end(self, event: event.Event) -> None:
        """Only the start is of interest."""


@contextmanager
def on_compile(listener: Callable[[], None]) -> Iterator[None]:
    """Call `listener` whenever a kernel is compiled because it is not in the cache."""
    with event.install_listener("numba:compile", _CompileListener(listener)):
        yield
