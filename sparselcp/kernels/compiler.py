"""How kernels are compiled."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any, TypeVar, cast

import numba
import numpy as np
import scipy.sparse as sp
from numba.core import event
from numba.extending import register_jitable

from sparselcp.arrays import Rows
from sparselcp.kernels.cache import keep_on_disk
from sparselcp.kernels.signatures import signatures_of

Function = TypeVar("Function", bound=Callable[..., Any])
_FUSED, _FAST = {"contract"}, {"reassoc", "contract", "nsz"}
# Without numba's runtime, passing an array counts no references.
_INNER: dict[str, Any] = {"error_model": "numpy", "fastmath": False, "no_cfunc_wrapper": True, "_nrt": False}


def kernel(function: Function) -> Function:
    """Compile on first use, in strict IEEE arithmetic and without the GIL."""
    return _compiled(function, fastmath=False)


def fused_kernel(function: Function) -> Function:
    """Like `kernel`, with fused multiply-adds: for short sparse rows. Never for a kernel that checks a claim."""
    return _compiled(function, fastmath=_FUSED)


def fast_kernel(function: Function) -> Function:
    """Like `fused_kernel`, and sums may be reordered too, so that long loops use vector instructions."""
    return _compiled(function, fastmath=_FAST)


def lean_kernel(function: Function) -> Function:
    """Like `kernel`, for one that allocates nothing and is called very often: its arguments are quicker to pass."""
    return _compiled(function, fastmath=False, _nrt=False)


def inner(function: Function) -> Function:
    """A part of other kernels, which is compiled and cached with them. It must not allocate."""
    return register_jitable(**_INNER)(function)


def fused_inner(function: Function) -> Function:
    return register_jitable(**_INNER | {"fastmath": _FUSED})(function)


def fast_inner(function: Function) -> Function:
    return register_jitable(**_INNER | {"fastmath": _FAST})(function)


def inlined(function: Function) -> Function:
    """Like `inner`, for a few lines. Python can call either as it stands."""
    return register_jitable(forceinline=True, **_INNER)(function)


def fused_inlined(function: Function) -> Function:
    return register_jitable(forceinline=True, **_INNER | {"fastmath": _FUSED})(function)


def _compiled(function: Function, fastmath: bool | set[str], **options: Any) -> Function:
    options |= {"nogil": True, "error_model": "numpy", "fastmath": fastmath, "no_cfunc_wrapper": True}
    keep_on_disk(dispatcher := numba.njit(**options)(function))
    return cast(Function, dispatcher)


@cache
def entry_point(function: Any) -> Callable[..., Any]:
    """A kernel with one signature, without numba's look at each argument, which can take as long as a small solve.

    The caller answers for the types: a wrong one is not noticed.
    """
    return function.compile(*signatures_of(function)) if hasattr(function, "compile") else function


def rows_of(matrix: sp.csr_array | sp.csc_array) -> Rows:
    """The arrays of a compressed matrix."""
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
