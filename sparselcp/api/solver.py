"""`solve` for one problem, and `Solver` for one after another."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Self

import numpy.typing as npt

from sparselcp.data.friction import Friction, not_for_friction, require_friction
from sparselcp.data.options import Options, PaperMethod, settings_in
from sparselcp.data.problem import Problem
from sparselcp.data.result import Record, Result
from sparselcp.engine.kind import ProblemKind
from sparselcp.engine.local import Engine
from sparselcp.engine.one_off import solve_once
from sparselcp.errors import InputError
from sparselcp.friction.kind import FRICTION_KIND
from sparselcp.lcp.kind import LCP_KIND
from sparselcp_backends import Backend

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

    from sparselcp.api.derivative import Gradient, StepGradients
    from sparselcp.engine.collective import CollectiveEngine

_NOT_COLLECTIVE = "friction is not solved over several ranks; leave comm out"


def _friction_of(M: Any, friction: Friction | None) -> Friction | None:
    return M.friction if friction is None and isinstance(M, Problem) else friction


def _friction_kind(friction: Any) -> ProblemKind:
    require_friction(friction)
    return FRICTION_KIND


class Solver:
    """Solves one problem after another, keeping what still helps: scaling, analysis, factors and work arrays.

    The keywords are those of `solve`. `lower`, `upper` and `friction` hold for every call that gives none.
    A `Problem` in place of M gives its bounds, labels and friction too; its q is passed to `solve` like any other.
    One solver serves one call at a time; give each thread its own. With `comm`, making it and every method
    are collective.

    >>> with Solver([[2, 1], [1, 2]]) as solver:
    ...     first = solver.solve([-4, 1])
    ...     solver.solve([-6, 1], x0=first.x).x
    array([3., 0.])
    """

    def __init__(
        self,
        M: Any,
        *,
        lower: npt.ArrayLike | None = None,
        upper: npt.ArrayLike | None = None,
        friction: Friction | None = None,
        method: str | PaperMethod = "auto",
        backend: str | Backend = "auto",
        tol: float = 1e-8,
        atol: float | None = None,
        max_iter: int | None = None,
        time_limit: float | None = None,
        kappa_max: float | None = None,
        threads: int | None = None,
        verbose: bool = False,
        callback: Callable[[Record], object] | None = None,
        comm: "Intracomm | None" = None,
    ) -> None:
        options = Options(*settings_in(locals()))
        self._gradients: StepGradients | None = None
        self._friction = _friction_of(M, friction)
        self._has_had_friction = self._friction is not None
        if comm is None:
            kind = LCP_KIND if self._friction is None else _friction_kind(self._friction)
            self._engine: Engine | CollectiveEngine = Engine(kind, M, lower, upper, options)
        elif self._friction is not None:
            raise InputError(_NOT_COLLECTIVE)
        else:
            from sparselcp.engine import collective

            self._engine = collective.CollectiveEngine(comm, LCP_KIND, M, lower, upper, options)

    def solve(
        self,
        q: npt.ArrayLike,
        *,
        lower: npt.ArrayLike | None = None,
        upper: npt.ArrayLike | None = None,
        x0: npt.ArrayLike | Result | None = None,
        friction: Friction | None = None,
    ) -> Result:
        """Solve for this q. A start x0 can change the time taken and which solution is found, never a claim's truth."""
        if friction is not None or self._has_had_friction:
            self._pose(friction)
        return self._engine.solve(q, lower, upper, x0)

    def gradient(
        self,
        result: Result,
        dL_dx: npt.ArrayLike,
        *,
        lower: npt.ArrayLike | None = None,
        upper: npt.ArrayLike | None = None,
    ) -> "Gradient":
        """`sparselcp.gradient` for a result of this solver with its present M, on factors that it keeps.

        Pass any bounds that `solve` was given.
        """
        from sparselcp.api.derivative import StepGradients

        if not isinstance(self._engine, Engine):
            raise InputError("Solver.gradient is not collective; use gradient with a Problem")
        if self._engine.kind is not LCP_KIND:
            raise InputError(not_for_friction("a gradient"))
        if self._gradients is None or self._gradients.M is not self._engine.M:
            self._gradients = StepGradients(self._engine)
        return self._gradients.of(result, dL_dx, lower, upper)

    def update(self, M: Any) -> None:
        """Replace M, by a matrix of any size. It is analysed again only if its pattern or symmetry changed.

        After a change of size, a bound that was one number still holds. Vectors and friction must go to `solve`.
        """
        self._engine.update(M)

    def close(self) -> None:
        """Free the factors. A later call builds them again."""
        self._gradients = None
        self._engine.close()

    def _pose(self, friction: Friction | None) -> None:
        if not isinstance(self._engine, Engine):
            raise InputError(_NOT_COLLECTIVE)
        if friction is None and self._friction is not None and self._engine.are_rows_changed:
            raise InputError("M has changed size or labels since friction was given; pass friction to each solve")
        friction = self._friction if friction is None else friction
        if friction is None:
            self._engine.pose(LCP_KIND)
        else:
            self._engine.pose(_friction_kind(friction), friction)
        self._has_had_friction = True

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __reduce__(self) -> Any:
        raise TypeError("a Solver holds native factors and cannot be pickled; send the Problem and make a Solver there")


def solve(
    M: Any,
    q: npt.ArrayLike | None = None,
    *,
    lower: npt.ArrayLike | None = None,
    upper: npt.ArrayLike | None = None,
    x0: npt.ArrayLike | Result | None = None,
    friction: Friction | None = None,
    method: str | PaperMethod = "auto",
    backend: str | Backend = "auto",
    tol: float = 1e-8,
    atol: float | None = None,
    max_iter: int | None = None,
    time_limit: float | None = None,
    kappa_max: float | None = None,
    threads: int | None = None,
    verbose: bool = False,
    callback: Callable[[Record], object] | None = None,
    comm: "Intracomm | None" = None,
) -> Result:
    """Find lower <= x <= upper with s = Mx + q >= 0 at a lower bound, <= 0 at an upper one, and 0 between.

    Parameters
    ----------
    M : sparse or dense square matrix, or a `Problem`. Labels of pandas objects are matched and kept
    q : vector; omitted if M is a `Problem`
    lower, upper : vectors or numbers; the defaults are 0 and infinity
    x0 : a start, as a vector or an earlier result
    friction : the rows that are contacts, with Coulomb's law in place of bounds
    method : "auto", "mehrotra", "affine-scaling", "long-step", "predictor-corrector" or a settings object
    backend : "auto", the name of a backend, or an object with the backend protocol
    tol : the relative residual that counts as solved
    atol : how much of s is noise, in its own units. A smaller conflict gives neither `infeasible` nor a huge x.
        By default it is 0, or about ten roundings of each row's terms if M or q is in float32
    max_iter, time_limit : limits on the iterations of all stages together, and on seconds
    kappa_max : stop with a witness as soon as M proves not to be P*(kappa_max)
    threads : the most threads to use
    verbose : log each iteration to standard error
    callback : called with a `Record` after each iteration; a true value interrupts the run
    comm : an mpi4py communicator over which backend="mumps" spreads the factors. The call is then collective:
        all ranks pass the same problem and get the same result. `time_limit`, `verbose` and `callback` are rank 0's.

    Raises
    ------
    ValueError
        For bad input. Not solving is a status, not an error.

    Examples
    --------
    >>> result = solve([[1, -1], [-1, 1]], [-2, 1])
    >>> str(result.status), result.certificate.vector.round(9)
    ('infeasible', array([1., 1.]))
    """
    settings = settings_in(locals())
    friction = _friction_of(M, friction)
    if friction is not None:
        if comm is not None:
            raise InputError(_NOT_COLLECTIVE)
        return solve_once(_friction_kind(friction), M, q, lower, upper, x0, settings, friction)
    if comm is None:
        return solve_once(LCP_KIND, M, q, lower, upper, x0, settings)
    from sparselcp.engine.collective import solve_collectively

    return solve_collectively(comm, LCP_KIND, M, q, lower, upper, x0, Options(*settings))
