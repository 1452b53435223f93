"""Running a kernel on several cores. The pieces depend on the problem alone, so any number of threads gives the same.

numba's own threads would abort the process when two callers meet on some systems, and they spin on the cores that
the backends need. These sleep, and end when they have been idle for a moment.
"""

import os
import threading
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import pairwise
from queue import Empty, SimpleQueue
from typing import Any, TypeVar

import numpy as np

from sparselcp_backends.threads import allowed_threads, thread_limit

Value = TypeVar("Value")
Piece = tuple[int, int]  # a range of rows

LEAST_PIECE = 60_000  # entries in a piece, which then takes several times as long as waking a thread
MOST_PIECES = 16
_IDLE_SECONDS = 0.5


def piece_count(entries: int) -> int:
    """A power of two. Beyond two, pieces grow as well as multiply, since each costs a call."""
    count = 1
    while count < MOST_PIECES and entries >= 2 * LEAST_PIECE * count**3:
        count *= 2
    return count


def even_pieces(n: int, entries: int) -> list[Piece]:
    count = min(piece_count(entries), n)
    if count < 2:
        return [(0, n)]
    return list(pairwise(n * k // count for k in range(count + 1)))


def on_pieces(function: Callable[..., Value], pieces: Sequence[Piece], *arguments: Any) -> list[Value]:
    """`function(*arguments, begin, end)` for each piece. The caller works too, so it never waits for a busy pool."""
    threads = min(allowed_threads(), len(pieces)) if len(pieces) > 1 else 1
    if threads < 2:
        return [function(*arguments, *piece) for piece in pieces]
    job = _Job(function, pieces, arguments)
    try:
        _pool.ask(job, threads - 1)
        job.work()
    finally:
        job.finish()
    return job.values


def on_pieces_within(threads: int | None, function: Callable[..., Value], pieces: Sequence[Piece]) -> list[Value]:
    """The same for a caller that runs before the engine has set the user's limit on threads."""
    with thread_limit(threads):
        return on_pieces(function, pieces)


class _Job:
    def __init__(self, function: Callable[..., Any], pieces: Sequence[Piece], arguments: tuple[Any, ...]) -> None:
        self._function = function
        self._arguments = arguments
        self._left = deque(enumerate(pieces))
        self._helpers: list[threading.Lock] = []  # each is held while its helper is at work
        self._error: BaseException | None = None
        self._on_overflow: Any = np.geterr()  # each thread has its own
        self.values: list[Any] = [None] * len(pieces)

    def work(self) -> None:
        while self._left:
            try:
                index, piece = self._left.popleft()
            except IndexError:
                return
            self.values[index] = self._function(*self._arguments, *piece)

    def help(self) -> None:
        busy = threading.Lock()
        with busy:
            self._helpers.append(busy)
            try:
                with np.errstate(**self._on_overflow):
                    self.work()
            except BaseException as error:
                self._error = error

    def finish(self) -> None:
        """Also after Ctrl-C, so that nothing writes to the arrays later."""
        self._left.clear()
        for busy in self._helpers:
            with busy:
                pass
        self._arguments = ()
        if self._error:
            raise self._error


class _Pool:
    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self._jobs: SimpleQueue[_Job] = SimpleQueue()
        self._lock = threading.Lock()
        self._size = 0

    def ask(self, job: _Job, helpers: int) -> None:
        with self._lock:
            with suppress(RuntimeError):  # the system has no thread to spare
                while self._size < helpers:
                    threading.Thread(target=self._serve, name="sparselcp", daemon=True).start()
                    self._size += 1
            for _ in range(min(helpers, self._size)):
                self._jobs.put(job)

    def _serve(self) -> None:
        while True:
            try:
                self._jobs.get(timeout=_IDLE_SECONDS).help()
            except Empty:
                with self._lock:
                    if self._jobs.empty():
                        self._size -= 1
                        return


_pool = _Pool()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.reset)
