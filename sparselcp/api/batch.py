"""`solve_many`, for thousands of problems in one call."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy.typing as npt

from sparselcp.data.friction import Friction
from sparselcp.data.options import Options, PaperMethod, settings_in
from sparselcp.data.problem import refuse_friction
from sparselcp.data.result import Record, Result
from sparselcp.engine.many.answers import Batch
from sparselcp.engine.many.solving import solve_batch
from sparselcp.lcp.kind import LCP_KIND
from sparselcp_backends import Backend

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm


def solve_many(
    M: Any,
    q: npt.ArrayLike,
    *,
    lower: npt.ArrayLike | None = None,
    upper: npt.ArrayLike | None = None,
    x0: npt.ArrayLike | Result | Batch | None = None,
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
) -> Batch:
    """Solve k problems of n unknowns, each as `solve` would. One that fails changes no other's answer.

    Parameters
    ----------
    M : a k × n × n array, a list of sparse or `Factored` matrices, or one matrix in any form for all problems.
        A `Problem` gives its bounds and labels too
    q : k × n
    lower, upper, x0 : a number or a vector for all, or k × n or k × 1 for each its own. x0 may be an earlier batch
    time_limit, threads : for the whole batch. A callback that interrupts ends the whole batch too

    The other keywords are those of `solve`, and hold for each problem. Friction is refused.

    Raises
    ------
    ValueError
        For bad input, with the index of its problem.

    Examples
    --------
    >>> batch = solve_many([[[2.0]], [[0.0]]], [[-4], [-1]])
    >>> batch.success, batch.x[0], str(batch[1].status)
    (array([ True, False]), array([2.]), 'infeasible')
    """
    options = Options(*settings_in(locals()))
    refuse_friction(M, "solve_many", friction)
    if comm is None:
        return solve_batch(LCP_KIND, M, q, lower, upper, x0, options)
    from sparselcp.engine.collective import solve_batch_collectively

    return solve_batch_collectively(comm, LCP_KIND, M, q, lower, upper, x0, options)
