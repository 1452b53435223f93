"""The problem as a user holds it."""

from typing import Any

import numpy.typing as npt
import scipy.sparse as sp

from sparselcp.arrays import Vector
from sparselcp.errors import InputError
from sparselcp.inputs import as_bounds, as_matrix, as_vector


class Problem:
    """Find lower <= x <= upper with s = Mx + q >= 0 at a lower bound, <= 0 at an upper one, and 0 between.

    The attributes are checked copies: `M` is a float64 CSR array with sorted, summed entries, and `q`,
    `lower` and `upper` are vectors. A bound may be one number for all, and is infinite from 1e20 on.

    >>> Problem([[2, 1], [1, 2]], [-1, 1], upper=5).upper
    array([5., 5.])
    """

    __slots__ = ("M", "lower", "q", "upper")

    def __init__(
        self, M: Any, q: npt.ArrayLike, lower: npt.ArrayLike | None = None, upper: npt.ArrayLike | None = None
    ) -> None:
        self.M: sp.csr_array = as_matrix(M)
        self.q: Vector = as_vector(q, self.n, "q")
        self.lower, self.upper = as_bounds(lower, upper, self.n)

    @property
    def n(self) -> int:
        """The number of unknowns."""
        return int(self.M.shape[0])

    def __repr__(self) -> str:
        return f"Problem(n={self.n}, entries={self.M.nnz})"


def trusted_problem(M: sp.csr_array, q: Vector, lower: Vector, upper: Vector) -> Problem:
    """Wrap parts that are already checked, without a copy."""
    problem = Problem.__new__(Problem)
    problem.M, problem.q, problem.lower, problem.upper = M, q, lower, upper
    return problem


def parts_of(M: Any, q: Any, lower: Any, upper: Any) -> tuple[Any, Any, Any, Any]:
    """The arguments of `solve`, with a `Problem` taken apart."""
    if not isinstance(M, Problem):
        return M, q, lower, upper
    if q is not None:
        raise InputError("pass either a Problem, or M and q, but not a Problem and q")
    return M.M, M.q, M.lower if lower is None else lower, M.upper if upper is None else upper
