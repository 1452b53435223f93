"""OpenBLAS's thread count, which belongs to the whole process and so is shared by overlapping solves."""

import ctypes
import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import product
from typing import NamedTuple


class _Library(NamedTuple):
    filepath: str
    get_num_threads: Callable[[], int]
    set_num_threads: Callable[[int], object]


class SharedThreadCount:
    """Keep every loaded OpenBLAS at the lowest count that a thread asks for, then give the host's back."""

    def __init__(self) -> None:
        self._lock = threading.RLock()
        self._libraries: list[_Library] | None = None
        self._requests: dict[int, int] = {}  # by Python thread
        self._host_counts: dict[str, int] = {}  # by library path, while there is a request
        if hasattr(os, "register_at_fork"):
            os.register_at_fork(after_in_child=self._forget_other_threads)

    @contextmanager
    def held_to(self, threads: int) -> Iterator[None]:
        """Ask for this count, in place of any that the calling thread asked for before."""
        caller = threading.get_ident()
        outer = self._requests.get(caller)
        try:
            self._request(caller, threads)
            yield
        finally:
            self._request(caller, outer)

    def host_threads(self) -> int | None:
        """The lowest count that the host program has set, or None without OpenBLAS."""
        with self._lock:
            counts = (self._host_counts.get(blas.filepath) or blas.get_num_threads() for blas in self._loaded())
            return min(counts, default=None)

    def rescan(self) -> None:
        """Take in a newly loaded OpenBLAS: NumPy, SciPy and CHOLMOD each bring their own."""
        with self._lock:
            self._libraries = None
            if self._requests:
                self._apply()

    def _request(self, caller: int, threads: int | None) -> None:
        with self._lock:
            if threads == self._requests.get(caller):
                return
            if threads is None:
                del self._requests[caller]
            else:
                self._requests[caller] = threads
            self._apply()

    def _apply(self) -> None:
        lowest = min(self._requests.values(), default=None)
        for blas in self._loaded():
            current = blas.get_num_threads()
            host = self._host_counts.setdefault(blas.filepath, current)
            wanted = lowest or host
            if wanted != current:
                blas.set_num_threads(wanted)
        if lowest is None:
            self._host_counts.clear()

    def _loaded(self) -> list[_Library]:
        if self._libraries is None:
            self._libraries = _find_libraries()
        return self._libraries

    def _forget_other_threads(self) -> None:
        self._lock = threading.RLock()
        self._requests = {caller: count for caller, count in self._requests.items() if caller == threading.get_ident()}


def _find_libraries() -> list[_Library]:
    # Importing threadpoolctl sets this variable, and the environment belongs to the host.
    was_set = "KMP_DUPLICATE_LIB_OK" in os.environ
    from threadpoolctl import ThreadpoolController

    if not was_set:
        os.environ.pop("KMP_DUPLICATE_LIB_OK", None)

    class QuietController(ThreadpoolController):
        def _warn_if_incompatible_openmp(self) -> None:
            """Say nothing about the host's mixture of OpenMP libraries."""

    # An OpenMP build keeps a count for each thread, which a shared record cannot restore.
    found = QuietController().select(internal_api="openblas").lib_controllers
    return [library for blas in found if blas.threading_layer != "openmp" and (library := _bind(blas.filepath))]


def _bind(filepath: str) -> _Library | None:
    """Use OpenBLAS's own functions: threadpoolctl's setter works for only one Python thread at a time."""
    library = ctypes.CDLL(filepath)
    for prefix, suffix in product(("", "scipy_"), ("", "64_", "_64")):
        getter, setter = (f"{prefix}openblas_{verb}_num_threads{suffix}" for verb in ("get", "set"))
        if hasattr(library, getter):
            return _Library(filepath, getattr(library, getter), getattr(library, setter))
    return None


OPENBLAS = SharedThreadCount()
