"""How many threads the backends may use."""

import os
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from contextvars import ContextVar

from sparselcp_backends.openblas import OPENBLAS

# OpenMP gives fewer threads than it is asked for under these, and PARDISO then hangs.
_HARD_LIMITS = ("OMP_THREAD_LIMIT", "KMP_ALL_THREADS", "KMP_MAX_THREADS", "KMP_DEVICE_THREAD_LIMIT")
_DEFAULT_LIMITS = ("OMP_NUM_THREADS", "MKL_NUM_THREADS")

_limit: ContextVar[int | None] = ContextVar("thread_limit", default=None)


@contextmanager
def thread_limit(threads: int | None) -> Iterator[None]:
    """Let backends called from this thread use at most `threads`; None keeps `allowed_threads()` as it is.

    OpenBLAS is held to one thread meanwhile, because its idle workers spin on the cores that the sparse
    libraries need. A backend that gains from more raises the count for the length of its own call.
    """
    if threads is not None and threads < 1:
        raise ValueError(f"threads must be at least 1, or None for all cores, not {threads}.")
    token = _limit.set(allowed_threads() if threads is None else min(threads, _openmp_limit() or threads))
    try:
        with OPENBLAS.held_to(1):
            yield
    finally:
        _limit.reset(token)


def blas_released() -> AbstractContextManager[None]:
    """Within a `thread_limit`, let OpenBLAS use all the threads that it allows."""
    return OPENBLAS.held_to(allowed_threads()) if _limit.get() else nullcontext()


def allowed_threads() -> int:
    """The calling thread's `thread_limit`; else the available cores, or a lower limit that the host has set."""
    limit = _limit.get()
    if limit:
        return limit
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    limits = (cores, OPENBLAS.host_threads(), _openmp_limit(), *map(_count_in_environment, _DEFAULT_LIMITS))
    return min(filter(None, limits), default=1)


def _openmp_limit() -> int | None:
    if os.environ.get("OMP_MAX_ACTIVE_LEVELS") == "0" or os.environ.get("KMP_LIBRARY", "").lower().startswith("s"):
        return 1  # "serial", which may be cut short
    return min(filter(None, map(_count_in_environment, _HARD_LIMITS)), default=None)


def _count_in_environment(variable: str) -> int | None:
    text = os.environ.get(variable)
    if text:
        with suppress(ValueError):
            return max(1, int(text.partition(",")[0]))  # A list gives one count for each level of nesting.
    return None
