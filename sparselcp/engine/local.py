"""A solver within one process: it checks each call's input, and starts a run on the M that it holds."""

import math
import threading
import time
from typing import Any

from sparselcp.engine.driver import Driver
from sparselcp.engine.results import one_step, result_of
from sparselcp.inputs import Bounds, as_vector
from sparselcp.matrices.base import Matrix
from sparselcp.matrices.forms import in_own_form
from sparselcp.matrices.lcp import LCP
from sparselcp.methods.pivoting import small
from sparselcp.newton.choice import check_named_backend
from sparselcp.options import Options
from sparselcp.problem import parts_of
from sparselcp.result import Result, Status
from sparselcp.run.state import Run
from sparselcp.run.workspace import Workspace
from sparselcp_backends import thread_limit

IN_USE = "this Solver is already in use, by another thread or its own callback; use one for each"


class Engine:
    def __init__(self, M: Any, lower: Any, upper: Any, options: Options) -> None:
        options.check()
        self._options, self._busy = options, threading.Lock()
        self._workspace = Workspace(matrix := self._checked(M), options.backend)
        self._bounds = Bounds(lower, upper, matrix.n)
        # With nothing to watch or to stop, a small problem needs no driver unless its kernel fails.
        unwatched = options.callback is None and not options.verbose and 0 not in (options.max_iter, options.time_limit)
        self._direct = unwatched and options.method == "auto"

    @property
    def n(self) -> int:
        return self._workspace.M.n

    def solve(self, q: Any, lower: Any, upper: Any, x0: Any, begin: float) -> Result:
        if not self._busy.acquire(blocking=False):
            raise RuntimeError(IN_USE)
        try:
            options, workspace = self._options, self._workspace
            lower, upper = self._bounds.for_call(lower, upper)
            if self._direct and (answer := small.settle(workspace, q, lower, upper, x0, options.tol)):
                x, s, residual, gap = answer
                details = one_step(small.NAME, gap, residual, time.perf_counter() - begin)
                return result_of(Status.SOLVED, x, s, residual, details)
            problem = LCP(workspace.M, as_vector(q, len(lower), "q"), lower, upper)
            start = None if x0 is None else as_vector(x0, problem.n, "x0")
            deadline = math.inf if options.time_limit is None else begin + options.time_limit
            with thread_limit(options.threads):
                return Driver(Run(problem, start, workspace, options, deadline), begin).solve()
        finally:
            self._busy.release()

    def update(self, M: Any) -> None:
        matrix = self._checked(M)
        if not self._busy.acquire(blocking=False):
            raise RuntimeError(IN_USE)
        try:
            self._bounds.resize(matrix.n)
            self._workspace.replace(matrix)
        finally:
            self._busy.release()

    def close(self) -> None:
        if not self._busy.acquire(blocking=False):
            raise RuntimeError(IN_USE)
        try:
            self._workspace.close()
        finally:
            self._busy.release()

    def _checked(self, M: Any) -> Matrix:
        matrix = in_own_form(M)
        check_named_backend(matrix, self._options.backend)
        return matrix


def solve_once(M: Any, q: Any, lower: Any, upper: Any, x0: Any, options: Options) -> Result:
    begin = time.perf_counter()
    M, q, lower, upper = parts_of(M, q, lower, upper)
    engine = Engine(M, lower, upper, options)
    try:
        return engine.solve(q, None, None, x0, begin)
    finally:
        engine.close()
