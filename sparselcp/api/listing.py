"""The loop that lists solutions: it owns the limits, and has each vertex checked on the user's data."""

import math
from collections.abc import Callable, Sequence
from contextlib import closing
from typing import Any

import numpy as np

from sparselcp.arrays import Dense, Vector
from sparselcp.data.labels import Labelling
from sparselcp.data.options import Options
from sparselcp.data.result import Record, Result, Status
from sparselcp.engine.local import Engine
from sparselcp.errors import InputError
from sparselcp.host import errors_ignored
from sparselcp.lcp.certificates.uniqueness import is_monotone, why_unique
from sparselcp.lcp.kind import LCP_KIND
from sparselcp.lcp.methods.search.cells import Cells
from sparselcp.lcp.methods.search.enumeration import search
from sparselcp.lcp.state import Run
from sparselcp.lcp.table import ENUMERATION
from sparselcp.linalg.newton.system import NewtonFailure
from sparselcp.run.limits import Limits
from sparselcp.run.problem import LCP
from sparselcp.run.state import Role, Step
from sparselcp.run.workspace import Workspace
from sparselcp.thresholds import FINISHED

LARGEST_SEARCH = 1000  # unknowns. Each cell takes a dense decomposition.
POLISHING_STEPS = 3  # for a vertex that rounding errors keep from passing
SAME_POINT = 1e-7  # how far they may move it

_VERTICES = "These are all the vertices. Within rounding, there are segments, rays or lines of solutions too."
_NONE = "A search of every face found no solution."

Watch = Callable[[int, float], None]  # is told the solutions so far, and the share of the search that is done


class Solutions(Sequence[Result]):
    """`x` is k × n, in ascending order, and `found[i]` is a full `Result`. With `complete`, no vertex is missing."""

    def __init__(self, results: Sequence[Result], n: int, complete: bool, message: str) -> None:
        self._results = tuple(results)
        self.complete = complete
        self.message = message
        self.x: Dense = np.array([result.x for result in results]).reshape(len(results), n)

    def __len__(self) -> int:
        return len(self._results)

    def __getitem__(self, index: Any) -> Any:
        return self._results[index]

    def __repr__(self) -> str:
        return f"Solutions(count={len(self)}, complete={self.complete}, message={self.message!r})"


def list_solutions(
    problem: LCP, labelling: Labelling, x0: Any, limit: int | None, options: Options, watch: Watch | None = None
) -> Solutions:
    if problem.M.is_operator:
        raise InputError("a search needs the entries or the factors of M, and an operator has neither")
    limits = Limits(options)
    with errors_ignored():
        reason = why_unique(problem)
        if reason:
            with closing(_engine(problem, labelling, options, limits)) as engine:
                result = engine.solve(problem.q, None, None, x0)
            message = f"There is one solution, and no search is needed: {reason}." if result.success else result.message
            return Solutions([result] * result.success, problem.n, result.success, message)
        with closing(_Listing(problem, labelling, options, limits)) as listing:
            return listing.run(limit, watch)


def _engine(problem: LCP, labelling: Labelling, options: Options, within: Limits | None = None) -> Engine:
    engine = Engine(LCP_KIND, problem.M, problem.lower, problem.upper, options, within)
    engine.label(labelling)
    return engine


class _Listing:
    def __init__(self, problem: LCP, labelling: Labelling, options: Options, limits: Limits) -> None:
        M = problem.M.formed
        if M is None or M.n > LARGEST_SEARCH:
            raise InputError(
                f"M is not shown to allow only one solution, and with {problem.n:,} unknowns it is too large to "
                "search; use solve, from several starts"
            )
        self._problem = problem
        self._labelling = labelling
        self._options = options
        self._run = Run(problem._replace(M=M), None, Workspace(M, "auto"), options, limits, Role.PART)
        quiet = Options(backend=options.backend, tol=options.tol, atol=options.atol, threads=options.threads)
        quiet = quiet._replace(is_single=options.is_single)
        self._checkers = [_engine(problem, labelling, quiet._replace(max_iter=steps)) for steps in (0, POLISHING_STEPS)]
        self._found: dict[bytes, Result] = {}

    def close(self) -> None:
        for engine in self._checkers:
            engine.close()

    def run(self, limit: int | None, watch: Watch | None) -> Solutions:
        try:
            cells = Cells(self._run.scaled.problem, self._run.problem.M)
        except NewtonFailure as failure:
            return self._ending(f"No search was made, since {failure}.")
        is_solvable = False
        if is_monotone(self._run.problem.M):  # then one solution shows the only face that has any
            options = Options(
                backend=self._options.backend, threads=self._options.threads, is_single=self._options.is_single
            )
            with closing(_engine(self._problem, self._labelling, options, self._run.limits)) as engine:
                first = engine.solve(self._problem.q, None, None, None)
            if first.status is Status.INFEASIBLE:
                return self._ending(first.message, complete=True)
            is_solvable = first.success
            if first.residual <= FINISHED:
                cells.keep_to_face_of(first.x / self._run.scaled.x_unit)
        lost = 0
        done = 0.0
        has_more = False
        for node in search(cells, lambda: self._run.limits.seconds_left):
            if len(self._found) == limit:
                return self._ending(f"Stopped at limit = {limit}; there may be others.")
            why = self._halt(node.x)
            if why:
                return self._ending(f"{why} after {done:.0%} of the search; there may be others.")
            if node.is_restart:
                lost = 0
            if node.x is not None and node.tight:
                lost += not self._take(node.x, node.tight)
            done = done + node.done
            has_more = has_more or node.is_continuum or (cells.has_lines and bool(node.tight))
            if watch:
                watch(len(self._found), done)
        if lost or cells.has_doubts or ((has_more or is_solvable) and not self._found):
            return self._ending("The search has ended, but rounding errors leave it open whether there are others.")
        if has_more:
            return self._ending(_VERTICES, complete=True)
        return self._ending("There are no others." if self._found else _NONE, complete=True)

    def _halt(self, x: Vector | None) -> str | None:
        """Count a node of the search. Returns why it must be the last, if it must."""
        run = self._run
        status = run.limits.reached()
        if status is Status.TIME_LIMIT:
            return f"Stopped at time_limit = {run.options.time_limit} s"
        if status is Status.ITERATION_LIMIT:
            return f"Stopped at max_iter = {run.options.max_iter}"
        step = Step(run.best, math.inf, math.inf)
        if run.options.needs_driver:  # someone is watching
            step = run.offer(run.best if x is None else x * run.scaled.x_unit)
        run.limits.count(Record(run.limits.iterations + 1, ENUMERATION.name, step.gap, 1.0, 0.0, step.residual), step.x)
        return "Interrupted" if run.limits.halt else None

    def _take(self, x: Vector, tight: bytes) -> bool:
        """Check a vertex of the scaled problem, and keep it if it is new. False if it does not pass."""
        unit = self._run.scaled.x_unit
        for engine in self._checkers if np.isfinite(x * unit).all() else ():
            result = engine.solve(self._problem.q, None, None, x * unit)
            if result.success and abs(result.x / unit - x).max() <= SAME_POINT * abs(x).max():
                return self._keep(result, tight, SAME_POINT * abs(x).max() * unit)
        return False

    def _keep(self, result: Result, tight: bytes, nearness: Vector) -> bool:
        """False if rounding errors have given two vertices the same bounds, or the same x."""
        if tight in self._found:
            return bool((abs(self._found[tight].x - result.x) <= 2 * nearness).all())
        if any((abs(other.x - result.x) <= FINISHED * abs(result.x)).all() for other in self._found.values()):
            return False
        self._found[tight] = result
        return True

    def _ending(self, remark: str, *, complete: bool = False) -> Solutions:
        # To nine digits, so that rounding errors do not decide between equal entries.
        results = sorted(self._found.values(), key=lambda result: [float(f"{value:.9g}") for value in result.x])
        count = f"Found {len(results):,} solution{'s' * (len(results) != 1)}. " * bool(results)
        return Solutions(results, self._problem.n, complete, count + remark)
