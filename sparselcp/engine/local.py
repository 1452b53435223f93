"""A solver within one process: it checks each call's input, and starts a run on the workspace's M."""

from contextlib import nullcontext
from time import perf_counter
from typing import Any

import numpy as np
from numpy import ndarray

from sparselcp.arrays import Vector
from sparselcp.data.checks import FLOAT, Bounds, as_vector, plain_vector
from sparselcp.data.labelled import bare_matrix, bare_vectors
from sparselcp.data.labels import NO_LABELS, Labelling, Names
from sparselcp.data.options import Options
from sparselcp.data.problem import is_single, parts_of
from sparselcp.data.result import Result, Status
from sparselcp.engine.driver import Driver
from sparselcp.engine.kind import ProblemKind
from sparselcp.engine.results import one_step, result_of
from sparselcp.errors import InputError
from sparselcp.host import keep_freed_memory
from sparselcp.linalg.matrices.base import Matrix
from sparselcp.linalg.matrices.choice import in_any_form
from sparselcp.linalg.newton.choice import check_named_backend
from sparselcp.run.compiled import Attempt, CompiledCall
from sparselcp.run.limits import Limits
from sparselcp.run.problem import LCP
from sparselcp.run.workspace import Workspace
from sparselcp.thresholds import SMALL
from sparselcp_backends import thread_limit

IN_USE = "this Solver is already in use, by another thread or its own callback; use one for each"
_SOLVED = Status.SOLVED
_BARE = frozenset({ndarray, type(None), float})  # types that carry no labels

keep_freed_memory()


class Engine:
    """One call at a time takes `_turn`. Deleting an attribute is atomic, and far quicker than a lock."""

    def __init__(
        self, kind: ProblemKind, M: Any, lower: Any, upper: Any, options: Options, within: Limits | None = None
    ) -> None:
        """`within` is the limits of a batch, a search or an outer loop that this engine works for."""
        options.check()
        self.options = options
        self.kind = kind
        self.given: tuple[Any, ...] = ()
        self._table = kind.table_for(options)
        self._within = within
        self._turn = True
        self._tolerances = options.tolerances, options._replace(is_single=True).tolerances  # by `is_single`
        matrix, lower, upper, labelling = parts_of(M, lower, upper)
        self._workspace = Workspace(self._checked(matrix), options.backend)
        self.is_single = is_single(M)
        self.n = self._workspace.M.n
        (lower, upper), labelling = bare_vectors(labelling, self.n, lower=lower, upper=upper)
        self.label(labelling)
        self._bounds = Bounds(lower, upper, self.n, self._labels)
        self._has_driven = False
        self.condition = np.nan  # of the latest solution's active block
        self._choose_call()

    def solve(self, q: Any, lower: Any, upper: Any, x0: Any, begin: float = 0.0) -> Result:
        """Try the compiled call, if one goes first. If that settles nothing, the driver takes over."""
        begin = begin or perf_counter()
        try:
            del self._turn
        except AttributeError:
            raise RuntimeError(IN_USE) from None
        try:
            labels = self._labels
            single = self.is_single
            if not (type(q) is ndarray and type(x0) in _BARE and type(lower) in _BARE and type(upper) in _BARE):
                (q, lower, upper, x0), labelling = bare_vectors(
                    self._labelling, self.n, q=q, lower=lower, upper=upper, x0=x0
                )
                labels = labelling.labels
            call = self._call
            if call is None:
                return self._drive((q, lower, upper, x0), labels, begin, single, None)
            # Spelt out in one function, since the host's work empties the caches and each further call then counts.
            n = self.n
            if not (type(q) is ndarray and q.dtype is FLOAT and q.ndim == 1 and len(q) == n):
                given = q
                q = plain_vector(given, n, "q")
                single = single or is_single(given)
            if not (x0 is None or (type(x0) is ndarray and x0.dtype is FLOAT and x0.ndim == 1 and len(x0) == n)):
                x0 = plain_vector(x0, n, "x0")
            bounds = self._bounds.compact
            if not (lower is None and upper is None and bounds):
                bounds = self._bounds.unchecked(lower, upper)
            attempt = call.attempt(q, bounds[0], bounds[1], x0, self._tolerances[single])
            is_settled, outcome, x, s = attempt
            if not is_settled:  # bad values too go this way, and so get the same error
                return self._drive((q, lower, upper, x0), labels, begin, single, attempt)
            self.condition = outcome[4]
            details = one_step, self._call_name, self._solved_message, outcome, perf_counter() - begin
            result = result_of(_SOLVED, x, s, outcome[1], labels, details)
            if call.v is not None:
                result.v = call.v.copy()
            return result
        finally:
            self._turn = True

    def pose(self, kind: ProblemKind, *given: Any) -> None:
        """Set the kind of the problems that follow, and what they have beside M, q and the bounds."""
        try:
            del self._turn
        except AttributeError:
            raise RuntimeError(IN_USE) from None
        try:
            if kind is not self.kind:
                self._table = kind.table_for(self.options)
                self.kind = kind
                self._choose_call()
            self.given = given
            if self._call is not None:
                self._call.given = given
        finally:
            self._turn = True

    def update(self, M: Any) -> None:
        try:
            del self._turn
        except AttributeError:
            raise RuntimeError(IN_USE) from None
        try:
            workspace = self._workspace
            call = self._call
            successor = None if call is None else workspace.M.successor(M)
            if call is None or successor is None:
                self._replace(M)
            else:
                workspace.replace(successor)
                call.use(successor)
                self.is_single = type(M) is ndarray and M.itemsize < 8
            if workspace.M.n != self.n:
                self.n = self._bounds.resize(workspace.M.n)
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

    @property
    def M(self) -> Matrix:
        return self._workspace.M

    @property
    def are_rows_changed(self) -> bool:
        """Whether an update has ever changed their number or their labels."""
        return self._bounds.are_rows_changed

    def box(self, lower: Any, upper: Any) -> tuple[Vector, Vector]:
        """The bounds of a call that gives these."""
        (lower, upper), _ = bare_vectors(self._labelling, self.n, lower=lower, upper=upper)
        return self._bounds.checked(lower, upper, self._labels)

    @property
    def labelling(self) -> Labelling:
        return self._labelling

    def label(self, labelling: Labelling) -> None:
        self._labelling = labelling
        self._labels = labelling.labels

    def unlearn(self) -> None:
        """Let no earlier solve steer the next. The scaling and the analysis stay."""
        self._workspace.unlearn()
        self._choose_call()

    def start_afresh(self) -> bool:
        """Forget the last solve, so that the next is as a new engine's. False if this one holds too much for that."""
        if self._call is None or not self._call.is_stateless or self._has_driven or self.n > SMALL:
            return False
        if self._labelling is not NO_LABELS:
            self.label(NO_LABELS)
        return True

    def _replace(self, M: Any) -> None:
        """An M with labels brings its own. One without keeps the old ones, as long as its size is the same."""
        M, labelling = bare_matrix(M)
        self._workspace.replace(self._checked(M))
        self.is_single = is_single(M)
        self._choose_call()
        if labelling is not NO_LABELS:
            n = self._workspace.M.n
            if n != self.n or not self._labelling.stays_in_place(labelling):
                self.n = self._bounds.resize(n)
            self.label(labelling)

    def _checked(self, M: Any) -> Matrix:
        with nullcontext() if self.options.threads is None else thread_limit(self.options.threads):
            matrix = in_any_form(M)
        if matrix.is_operator and not self._table.is_exhaustive:
            raise InputError('M is an operator, but an interior point method needs its entries; use method="auto"')
        if self.options.backend != "auto":
            check_named_backend(matrix, self.options.backend)
        return matrix

    def _choose_call(self) -> None:
        self._call: CompiledCall | None = None
        leader = None if self.options.needs_driver else self._table.leader(self._workspace)
        if leader is not None and leader.call is not None:
            self._call = self._workspace.keep(leader.call)
            self._call.use(self._workspace.M)
            self._call.threads = self.options.threads
            self._call.given = self.given
            self._call_name = leader.name
            self._solved_message = self.kind.solved_message

    def _drive(
        self, vectors: tuple[Any, ...], labels: Names | None, begin: float, single: bool, begun: Attempt | None
    ) -> Result:
        q, lower, upper, x0 = vectors
        self._has_driven = True
        single = single or is_single(q)
        q = plain_vector(q, self.n, "q")
        problem = LCP.checked(self._workspace.M, q, *self._bounds.checked(lower, upper, labels), labels)
        is_off = np.isinf(q)
        if is_off.any():
            begun = None
        start = None if x0 is None else as_vector(x0, self.n, "x0", labels=labels)
        options = self.options._replace(is_single=self.options.is_single or single)
        with thread_limit(options.threads):
            limits = Limits(options, begin, self._within)
            run = self.kind.run(*self.given, problem, start, self._workspace, options, limits)
            result = Driver(self.kind, run).solve(labels, begun)
        if is_off.any():
            result.s = np.where(is_off, q, result.s)
        self.condition = run.measured.condition if result.success else np.nan
        self._choose_call()  # there may be a new winner
        if result.success:
            self._bounds.refuse_passed(result.x, lower, upper, labels)
        return result
