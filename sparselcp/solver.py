"""`solve` for one problem, and `Solver` for many on one matrix."""

import math
import threading
import time
from collections.abc import Callable
from dataclasses import fields
from functools import partial
from typing import TYPE_CHECKING, Any, Self

import numpy.typing as npt

from sparselcp.arrays import Vector
from sparselcp.engine.driver import Driver
from sparselcp.engine.plans import plan
from sparselcp.errors import InputError
from sparselcp.methods.pivoting.small import SmallProblem, is_small
from sparselcp.newton.choice import check_named_backend
from sparselcp.options import Options, PaperMethod
from sparselcp.problem import Problem, as_bounds, as_matrix, as_vector, trusted_problem
from sparselcp.result import Record, Result
from sparselcp.run.state import Run
from sparselcp.run.workspace import Workspace
from sparselcp_backends import Backend, thread_limit

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

    from sparselcp.engine.collective import CollectiveSolver


class Solver:
    """Solves many problems on one M, keeping its scaling, analysis, factors and work arrays.

    The keywords are those of `solve`. `lower` and `upper` hold for every call that does not give its own.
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
        method: str | PaperMethod = "auto",
        backend: str | Backend = "auto",
        tol: float = 1e-8,
        max_iter: int | None = None,
        time_limit: float | None = None,
        kappa_max: float | None = None,
        threads: int | None = None,
        verbose: bool = False,
        callback: Callable[[Record], object] | None = None,
        comm: "Intracomm | None" = None,
    ) -> None:
        options = method, backend, tol, max_iter, time_limit, kappa_max, threads, verbose, callback
        self._collective: CollectiveSolver | None = None
        if comm is not None:
            from sparselcp.engine import collective

            self._collective = collective.CollectiveSolver(comm, Solver, M, lower, upper, _by_name(options))
            return
        self._options = Options(*options)
        matrix = as_matrix(M)
        self._n: int = matrix.shape[0]
        self._bounds = as_bounds(lower, upper, self._n)
        self._busy = threading.Lock()
        check_named_backend(matrix, backend)
        self._adopt(Workspace(matrix, backend))

    def solve(
        self,
        q: npt.ArrayLike,
        *,
        lower: npt.ArrayLike | None = None,
        upper: npt.ArrayLike | None = None,
        x0: npt.ArrayLike | None = None,
    ) -> Result:
        """Solve for this q. A start x0 can change the time taken and which solution is found, never a claim's truth."""
        if self._collective is not None:
            return self._collective.solve(q, lower, upper, x0)
        return self._solve(q, lower, upper, x0, time.perf_counter())

    def update(self, M: Any) -> None:
        """Replace M by a matrix of the same size. It is analysed again only if its pattern or symmetry changed."""
        if self._collective is not None:
            self._collective.update(M)
            return
        matrix = as_matrix(M)
        if matrix.shape[0] != self._n:
            raise InputError(f"the new M has shape {matrix.shape}, but this Solver has {self._n} unknowns")
        check_named_backend(matrix, self._options.backend)
        self._acquire()
        try:
            self._adopt(self._workspace.successor(matrix))
        finally:
            self._busy.release()

    def close(self) -> None:
        """Free the factors. A later call builds them again."""
        if self._collective is not None:
            self._collective.close()
            return
        self._acquire()
        try:
            self._workspace.close()
        finally:
            self._busy.release()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __reduce__(self) -> Any:
        raise TypeError("a Solver holds native factors and cannot be pickled; send the Problem and make a Solver there")

    def _adopt(self, workspace: Workspace) -> None:
        options, self._workspace = self._options, workspace
        unwatched = options.callback is None and not options.verbose and 0 not in (options.max_iter, options.time_limit)
        direct = unwatched and options.method == "auto" and is_small(workspace)
        self._small = workspace.remember(SmallProblem) if direct else None

    def _acquire(self) -> None:
        if not self._busy.acquire(blocking=False):
            raise RuntimeError("this Solver is already in use, by another thread or its own callback; use one for each")

    def _solve(self, q: Any, lower: Any, upper: Any, x0: Any, begin: float) -> Result:
        bounds, options = self._bounds, self._options
        if lower is not None or upper is not None:
            bounds = as_bounds(bounds[0] if lower is None else lower, bounds[1] if upper is None else upper, self._n)
        self._acquire()
        try:
            if self._small is not None and (result := self._small.result(q, *bounds, x0, options.tol, begin)):
                return result
            problem = trusted_problem(self._workspace.M, as_vector(q, self._n, "q"), *bounds)
            start: Vector | None = None if x0 is None else as_vector(x0, self._n, "x0")
            deadline = math.inf if options.time_limit is None else begin + options.time_limit
            run = Run(problem, start, self._workspace, options, deadline)
            with thread_limit(options.threads):
                return Driver(run, begin).solve(plan(run))
        finally:
            self._busy.release()


def solve(
    M: Any,
    q: npt.ArrayLike | None = None,
    *,
    lower: npt.ArrayLike | None = None,
    upper: npt.ArrayLike | None = None,
    x0: npt.ArrayLike | None = None,
    method: str | PaperMethod = "auto",
    backend: str | Backend = "auto",
    tol: float = 1e-8,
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
    M : sparse or dense square matrix, or a `Problem`
    q : vector; omitted if M is a `Problem`
    lower, upper : vectors or numbers; the defaults are 0 and infinity
    x0 : a start
    method : "auto", "mehrotra", "affine-scaling", "long-step", "predictor-corrector" or a settings object
    backend : "auto", the name of a backend, or an object with the backend protocol
    tol : the relative residual that counts as solved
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
    begin = time.perf_counter()
    if comm is not None:
        from sparselcp.engine.collective import solve_collectively

        options = method, backend, tol, max_iter, time_limit, kappa_max, threads, verbose, callback
        return solve_collectively(comm, solve, partial(_parts, M, q, lower, upper), x0, _by_name(options))
    M, q, lower, upper = _parts(M, q, lower, upper)
    with Solver(
        M,
        lower=lower,
        upper=upper,
        method=method,
        backend=backend,
        tol=tol,
        max_iter=max_iter,
        time_limit=time_limit,
        kappa_max=kappa_max,
        threads=threads,
        verbose=verbose,
        callback=callback,
    ) as solver:
        return solver._solve(q, None, None, x0, begin)


def _parts(M: Any, q: Any, lower: Any, upper: Any) -> tuple[Any, Any, Any, Any]:
    if not isinstance(M, Problem):
        return M, q, lower, upper
    if q is not None:
        raise InputError("pass either a Problem, or M and q, but not a Problem and q")
    return M.M, M.q, M.lower if lower is None else lower, M.upper if upper is None else upper


def _by_name(options: tuple[Any, ...]) -> dict[str, Any]:
    """The fields of `Options`, not yet checked: a rank that raised alone would leave the others waiting."""
    return {field.name: value for field, value in zip(fields(Options), options, strict=True)}
