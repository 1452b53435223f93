"""The problem as a user holds it."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import numpy.typing as npt
import scipy.sparse as sp

from sparselcp.arrays import INFINITE_BOUND, Vector
from sparselcp.data import checks
from sparselcp.data.checks import as_bounds, as_load, as_matrix, check_operator, is_operator
from sparselcp.data.factored import Factored
from sparselcp.data.factors import copied_factors
from sparselcp.data.friction import Friction, check_friction, not_for_friction
from sparselcp.data.labelled import bare_matrix, bare_vectors
from sparselcp.data.labels import NO_LABELS, Labelling, Names, as_labels
from sparselcp.errors import InputError


class Problem:
    """Find lower <= x <= upper with s = Mx + q >= 0 at a lower bound, <= 0 at an upper one, and 0 between.

    The attributes are checked copies: `M` is a float64 CSR array with sorted, summed entries, and `q`,
    `lower` and `upper` are vectors. A bound may be one number for all, and is infinite from 1e20 on.
    A `Factored` M is copied too, and an operator is kept as it is. The problem remembers data that came in float32.
    `labels` is None or a tuple with a name for each row, by default from the index of pandas objects.
    `friction` is None, or names the rows that are contacts.

    >>> Problem([[2, 1], [1, 2]], [-1, 1], upper=5).upper
    array([5., 5.])
    """

    __slots__ = ("M", "_is_dense", "_is_single", "_labelling", "_vast", "friction", "labels", "lower", "q", "upper")

    def __init__(
        self,
        M: Any,
        q: npt.ArrayLike,
        lower: npt.ArrayLike | None = None,
        upper: npt.ArrayLike | None = None,
        *,
        labels: Iterable[Any] | None = None,
        friction: Friction | None = None,
    ) -> None:
        M, labelling = bare_matrix(M)
        if is_operator(M):
            check_operator(M)
        self.M: Any = copied_factors(M) if isinstance(M, Factored) else M if is_operator(M) else as_matrix(M)
        self._is_dense = not sp.issparse(M)
        if labels is not None:
            labelling = labelling.stating(as_labels(labels, self.n))
        (q, lower, upper), labelling = bare_vectors(labelling, self.n, q=q, lower=lower, upper=upper)
        self._labelling = labelling._replace(is_tentative=False)
        self.labels: Names | None = labelling.labels
        self.lower, self.upper = as_bounds(lower, upper, self.n, self.labels)
        self.q: Vector = as_load(q, self.lower, self.upper, self.labels)
        if friction is not None:
            check_friction(friction, self.lower, self.upper, self.labels)
        self.friction = friction
        self._vast = checks.vast_bounds(lower, upper)
        self._is_single = checks.is_single(M) or checks.is_single(q)

    @property
    def n(self) -> int:
        """The number of unknowns."""
        return int(self.M.shape[0])

    def __repr__(self) -> str:
        return (
            f"Problem(n={self.n}, {f'entries={self.M.nnz}' if sp.issparse(self.M) else f'M={type(self.M).__name__}'})"
        )


def trusted_problem(
    M: sp.csr_array | Factored,
    q: Vector,
    lower: Any,
    upper: Any,
    labelling: Labelling,
    is_single: bool = False,
    friction: Friction | None = None,
) -> Problem:
    """Wrap parts that are already checked, without a copy of M."""
    problem = Problem.__new__(Problem)
    problem.M = M
    problem.q = q
    problem.friction = friction
    problem.lower, problem.upper = as_bounds(lower, upper, len(q))
    problem.labels = labelling.labels
    problem._labelling = labelling._replace(remedy=NO_LABELS.remedy)
    problem._vast = checks.vast_bounds(lower, upper)
    problem._is_single = is_single
    problem._is_dense = False
    return problem


def is_given_dense(problem: Problem) -> bool:
    """A problem from a file counts as sparse."""
    return problem._is_dense or not sp.issparse(problem.M)


def is_single(given: Any) -> bool:
    """Whether a problem, or its M or q, came in float32."""
    if isinstance(given, Problem):
        return given._is_single or checks.is_single(given.M) or checks.is_single(given.q)
    return checks.is_single(given)


def labelling_of(problem: Problem) -> Labelling:
    """All the labels that the problem was made with, unless a user has since changed `.labels` or the size of M."""
    labels = None if problem.labels is None else as_labels(problem.labels, problem.n)
    kept = problem._labelling
    if labels != kept.labels or any(len(known) != problem.n for known in kept.known):
        kept = NO_LABELS
    return kept if labels is None else kept._replace(rows=labels, are_stated=True)


def parts_of(M: Any, lower: Any, upper: Any) -> tuple[Any, Any, Any, Labelling]:
    """M, the bounds and the labels, from a matrix or from a `Problem` whose bounds the arguments may replace."""
    if isinstance(M, Problem):
        own_lower, own_upper = map(_as_given, (M.lower, M.upper), M._vast)
        return M.M, own_lower if lower is None else lower, own_upper if upper is None else upper, labelling_of(M)
    matrix, labelling = bare_matrix(M)
    return matrix, lower, upper, labelling


def _as_given(bound: Vector, vast: Vector | None) -> Vector:
    """With the finite values that were taken for infinite, so that a solve can tell if x passes one."""
    if vast is None or vast.size not in (1, np.size(bound)):
        return bound
    return np.where(np.isinf(bound) & (abs(vast) >= INFINITE_BOUND), vast, bound)


def refuse_friction(M: Any, subject: str, friction: Friction | None = None) -> None:
    """For what takes only an LCP, and may have been given a `Problem`."""
    if friction is not None or (isinstance(M, Problem) and M.friction is not None):
        raise InputError(not_for_friction(subject))


def q_of(M: Any, q: Any) -> Any:
    """The q of a call that may have been given a `Problem`."""
    if not isinstance(M, Problem):
        return q
    if q is not None:
        raise InputError("pass either a Problem, or M and q, but not a Problem and q")
    return M.q
