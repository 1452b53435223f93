"""A solver within one process: it checks each call's input, and starts a run on the M that it holds."""

import math
from contextlib import nullcontext
from time import perf_counter
from typing import Any

from numpy import ndarray, zeros

from sparselcp.data.checks import FLOAT, Bounds, as_vector, plain_vector
from sparselcp.data.factored import Factored
from sparselcp.data.labelled import bare_matrix, bare_vectors
from sparselcp.data.labels import NO_LABELS, Labelling, Names
from sparselcp.data.options import Options
from sparselcp.data.problem import is_single, parts_of
from sparselcp.data.result import Result, Status
from sparselcp.engine.driver import Driver
from sparselcp.engine.results import one_step, result_of
from sparselcp.errors import InputError
from sparselcp.host import keep_freed_memory
from sparselcp.jit.simd import SIMD_WIDTH
from sparselcp.lcp import table
from sparselcp.lcp.methods.pivoting.compiled import Attempt
from sparselcp.lcp.methods.pivoting.dense import DensePivoting
from sparselcp.lcp.methods.pivoting.kernels.frame import SOLVED, UNSCALED, copy_if_dense
from sparselcp.lcp.methods.primal.compiled import CompiledPrimal
from sparselcp.lcp.methods.reduction.regularization import FalseAlarms
from sparselcp.linalg.matrices.base import Matrix
from sparselcp.linalg.matrices.choice import in_any_form
from sparselcp.linalg.newton.choice import check_named_backend
from sparselcp.run.problem import LCP
from sparselcp.run.state import Run
from sparselcp.run.workspace import Workspace
from sparselcp.thresholds import DENSE_SHARE, SMALL, SMALL_IF_DENSE
from sparselcp_backends import thread_limit

_SOLVED = Status.SOLVED
_BARE = frozenset({ndarray, type(None), float})  # types that carry no labels
keep_freed_memory()

IN_USE = "this Solver is already in use, by another thread or its own callback; use one for each"


class Engine:
    """One call at a time takes `_turn`. Deleting an attribute is atomic, and far quicker than a lock."""

    def __init__(self, M: Any, lower: Any, upper: Any, options: Options) -> None:
        options.check()
        self.options, self._turn = options, True
        self._tolerances = options.tolerances, options._replace(is_single=True).tolerances  # by `is_single`
        matrix, lower, upper, labelling = parts_of(M, lower, upper)
        self._workspace = Workspace(self._checked(matrix), options.backend)
        self.is_single = is_single(M)
        self.n = self._workspace.M.n
        (lower, upper), labelling = bare_vectors(labelling, self.n, lower=lower, upper=upper)
        self.label(labelling)
        self._bounds = Bounds(lower, upper, self.n, self._labels)
        self._has_driven = False
        self.deadline = math.inf  # of a batch that this engine works for
        self._choose_first()

    def solve(self, q: Any, lower: Any, upper: Any, x0: Any, begin: float = 0.0) -> Result:
        begin = begin or perf_counter()
        try:
            del self._turn
        except AttributeError:
            raise RuntimeError(IN_USE) from None
        try:
            labels = self._labels
            single = self.is_single
            if not (type(q) is ndarray and type(x0) in _BARE and type(lower) in _BARE and type(upper) in _BARE):
                vectors, labelling = bare_vectors(self._labelling, self.n, q=q, lower=lower, upper=upper, x0=x0)
                (q, lower, upper, x0), labels = vectors, labelling.labels
            if (first := self._first) is None:
                return self._drive(q, lower, upper, x0, labels, begin, None, single)
            # Spelt out in one function, since the host's work empties the caches and each further call then counts.
            n, bounds = self.n, self._bounds.compact
            if not (type(q) is ndarray and q.dtype is FLOAT and q.ndim == 1 and len(q) == n):
                q, given = plain_vector(q, n, "q"), q
                single = single or is_single(given)
            if not (x0 is None or (type(x0) is ndarray and x0.dtype is FLOAT and x0.ndim == 1 and len(x0) == n)):
                x0 = plain_vector(x0, n, "x0")
            if not (lower is None and upper is None and bounds):
                bounds = self._bounds.unchecked(lower, upper)
            x, s, (low, high) = zeros(n) if x0 is None else x0.copy(), q.copy(), bounds
            verdict, residual, gap, suspicion, condition = outcome = first.kernel.entry(
                first.layout, first.floats, first.integers, low, high, x, s, self._tolerances[single],
                first.cold if x0 is None else 0, first.effort,
            )  # fmt: skip
            if verdict != SOLVED or suspicion > 1:
                if verdict == UNSCALED and n > SMALL_IF_DENSE:  # scaling then takes long, and the driver has the clock
                    return self._drive(q, lower, upper, x0, labels, begin, None, single)
                found = first.attempt((q, low, high, x0, self._tolerances[single]), (outcome, x, s))
                (verdict, residual, gap, suspicion, condition), x, s = found
                # Bad values too go this way, and so get the same error.
                if verdict != SOLVED or self._workspace.keep(FalseAlarms).suspects(suspicion):
                    return self._drive(q, lower, upper, x0, labels, begin, found, single)
            details = one_step, first.name, gap, residual, condition, perf_counter() - begin
            result = result_of(_SOLVED, x, s, residual, labels, details)
            if first.v is not None:
                result.v = first.v.copy()
            return result
        finally:
            self._turn = True

    def update(self, M: Any) -> None:
        try:
            del self._turn
        except AttributeError:
            raise RuntimeError(IN_USE) from None
        try:
            n, dense = 0, self._dense
            if dense is not None and type(M) is ndarray and M.ndim == 2 and (M.dtype is FLOAT or M.dtype.kind == "f"):
                n = copy_if_dense.entry(
                    M if M.dtype is FLOAT else M.astype(FLOAT), DENSE_SHARE, dense.values, dense.frame.notes
                )
            if dense is not None and n:
                dense.M, dense.layout = None, (n, n, n, n, dense.values)
                self.is_single = M.itemsize < 8
            elif type(M) is Factored and type(self._first) is CompiledPrimal and (n := self._first.adopt(M)):
                self.is_single = False
            else:
                n = self._replace(M)
            if n != self.n:
                self.n = self._bounds.resize(n)
                if self._labelling is not NO_LABELS:
                    self.label(NO_LABELS)
        finally:
            self._turn = True

    def close(self) -> None:
        try:
            del self._turn
        except AttributeError:
            raise RuntimeError(IN_USE) from None
        try:
            self._workspace.close()
        finally:
            self._turn = True

    def label(self, labelling: Labelling) -> None:
        self._labelling, self._labels = labelling, labelling.labels

    def unlearn(self) -> None:
        """Let no earlier solve steer the next. The scaling and the analysis stay. Call it before `update`."""
        self._workspace.unlearn()
        self._choose_first()

    def start_afresh(self) -> bool:
        """Forget the last solve, so that the next is as a new engine's. False if this one holds too much for that."""
        if self._dense is None or self._has_driven or self._dense.capacity > SMALL + SIMD_WIDTH:
            return False
        if self._labelling is not NO_LABELS:
            self.label(NO_LABELS)
        self._dense.kernel = DensePivoting.kernel
        return True

    def _replace(self, M: Any) -> int:
        """An M with labels brings its own. One without keeps the old ones, as long as its size is the same."""
        M, labelling = bare_matrix(M)
        self._workspace.replace(self._checked(M))
        self.is_single = is_single(M)
        self._choose_first()
        n = self._workspace.M.n
        if labelling is not NO_LABELS:
            if n != self.n or not self._labelling.stays_in_place(labelling):
                self.n = self._bounds.resize(n)
            self.label(labelling)
        return n

    def _checked(self, M: Any) -> Matrix:
        with nullcontext() if self.options.threads is None else thread_limit(self.options.threads):
            matrix = in_any_form(M)
        if matrix.is_operator and self.options.method != "auto":
            raise InputError('M is an operator, but an interior point method needs its entries; use method="auto"')
        if self.options.backend != "auto":
            check_named_backend(matrix, self.options.backend)
        return matrix

    def _choose_first(self) -> None:
        options, M = self.options, self._workspace.M
        kind = table.first_call(self._workspace) if table.needs_no_driver(options) else None
        self._first = first = self._workspace.keep(kind) if kind else None
        self._dense = first if isinstance(first, DensePivoting) else None
        if first:
            first.use(M)

    def _drive(
        self,
        q: Any,
        lower: Any,
        upper: Any,
        x0: Any,
        labels: Names | None,
        begin: float,
        head_start: Attempt | None,
        single: bool,
    ) -> Result:
        options, workspace, self._has_driven = self.options, self._workspace, True
        first = self._first
        if isinstance(first, DensePivoting | CompiledPrimal) and first.M is None:  # only its own copy holds this M
            workspace.replace(first.adopted())
            first.use(workspace.M)
        problem = LCP(
            workspace.M, as_vector(q, self.n, "q", labels=labels), *self._bounds.checked(lower, upper, labels)
        )
        start = None if x0 is None else as_vector(x0, self.n, "x0", labels=labels)
        options = options._replace(is_single=options.is_single or single or is_single(q))
        deadline = min(self.deadline, math.inf if options.time_limit is None else begin + options.time_limit)
        with thread_limit(options.threads):
            run = Run(problem, start, workspace, options, deadline)
            run.head_start = head_start
            result = Driver(run, begin, labels).solve()
        if not workspace.M.has_entries:  # then the winner decides which call goes first
            self._choose_first()
        if result.success:
            self._bounds.refuse_passed(result.x, lower, upper, labels)
        return result
