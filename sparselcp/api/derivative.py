"""The derivative of a loss through a solution.

With g = dL/dx and F the variables strictly inside their bounds, M_FFᵀ z_F = −g_F and z is 0 elsewhere. Then dL/dq = z,
dL/dM = z xᵀ, and g + Mᵀz is the derivative by whichever bound x is on.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import numpy.typing as npt
import scipy.sparse as sp

from sparselcp.api.verification import in_order, verify
from sparselcp.arrays import Dense, Mask, Vector
from sparselcp.data.checks import as_vector, canonical, is_operator
from sparselcp.data.factored import Factored
from sparselcp.data.labelled import bare_vectors
from sparselcp.data.options import Options
from sparselcp.data.problem import Problem, is_given_dense, labelling_of, refuse_friction
from sparselcp.data.problem import is_single as came_in_single
from sparselcp.data.result import Result
from sparselcp.engine.local import Engine
from sparselcp.errors import InputError
from sparselcp.lcp.certificates.solution import SolutionTest
from sparselcp.lcp.kernels.noise import is_single_precision
from sparselcp.lcp.kind import LCP_KIND
from sparselcp.linalg.matrices.base import Matrix
from sparselcp.linalg.matrices.scaling import Scaling, equilibrate
from sparselcp.linalg.newton.choice import check_named_backend
from sparselcp.linalg.newton.least_norm import least_norm_solution
from sparselcp.run.problem import LCP
from sparselcp_backends import Backend, thread_limit

KINK = 1e-12  # of the largest entry of x, as equilibrated: so near a bound, only rounding keeps a variable off it
SINGLE_NOISE = 1e-6  # of a row's terms, if M was rounded to float32
CLEARLY_REGULAR = 1e10  # a condition number
WEAK_MODES = 1e-4  # of its terms: with Mx below this, x lies along the weakest modes of M


class FactorGradients(NamedTuple):
    """By the factors of a `Factored` M, each in the shape that it was given in. That by H is symmetric."""

    J: Dense | sp.csr_array
    H: Dense | sp.csr_array | Vector | None
    R: Vector | float


@dataclass(frozen=True, eq=False)
class Gradient:
    """The derivatives of the loss by each part of the problem.

    With `degenerate`, no derivative exists. A variable on a bound with s = 0 is then held there, and if the free
    variables' equations are singular, z is their least-squares solution of least norm.
    """

    M: Any  # dense if M was given dense, on M's pattern if sparse, and `FactorGradients` if factored
    q: Vector
    lower: Vector
    upper: Vector
    degenerate: bool


def gradient(
    problem: Problem,
    answer: Any,
    dL_dx: npt.ArrayLike,
    *,
    tol: float | None = None,
    atol: float | None = None,
    backend: str | Backend = "auto",
    threads: int | None = None,
) -> Gradient:
    """Carry the derivative of a loss L from the solution x back to M, q and the bounds.

    Parameters
    ----------
    answer : a result, or a bare x. It is checked, and anything but a solution is an `InputError`
    dL_dx : a vector
    tol, atol : those of the check. By default `tol` is 1e-8, or what a result that was solved more loosely needs
    backend, threads : as for `solve`

    Examples
    --------
    >>> problem = Problem([[2, 1], [1, 2]], [-4, 1])
    >>> g = gradient(problem, [2, 0], [1, 1])
    >>> g.q, g.lower, g.degenerate
    (array([-0.5,  0. ]), array([0. , 0.5]), False)
    """
    if not isinstance(problem, Problem):
        raise InputError(f"gradient needs a Problem, such as Problem(M, q), not {type(problem).__name__}")
    refuse_friction(problem, "a gradient")
    if is_operator(problem.M):
        raise InputError("a gradient needs the entries or the factors of M, and an operator has neither")
    if tol is None:
        tol = min(max(1e-8, 2 * answer.residual), 0.999) if isinstance(answer, Result) and answer.success else 1e-8
    options = Options(backend=backend, tol=tol, atol=atol, threads=threads, is_single=came_in_single(problem))
    options.check()
    with thread_limit(threads), np.errstate(all="ignore"):
        x = _solution(problem, answer, tol, atol)
        checked = LCP.of(problem)
        (dL_dx,), _ = bare_vectors(labelling_of(problem), checked.n, dL_dx=dL_dx)
        g = as_vector(dL_dx, checked.n, "dL_dx", labels=problem.labels)
        M = checked.M
        if backend != "auto":
            check_named_backend(M, backend)
        is_free = (checked.lower < x) & (x < checked.upper)
        z, is_singular = _adjoint(M, x, g, is_free, backend)
        s = M.terms(x)[0] + checked.q
        return _gradient(checked, equilibrate(M), _pattern_of(problem), (x, s, g, z), options, is_singular)


class StepGradients:
    """For one M of a `Solver`. z solves an LCP with Mᵀ, so a second engine keeps its kernels and factors."""

    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self.M = M = engine.M
        if not M.has_entries:
            raise InputError("Solver.gradient needs the entries of M; for factors, use gradient with a Problem")
        self._pattern = None if M.is_dense else M.csr
        self._scaling = equilibrate(M)
        self._options = engine.options._replace(is_single=engine.is_single)
        quiet = Options(backend=engine.options.backend, threads=engine.options.threads)
        self._transposed = Engine(LCP_KIND, M.array.T, None, None, quiet)

    def of(self, result: Result, dL_dx: npt.ArrayLike, lower: Any, upper: Any) -> Gradient:
        M = self.M
        if not (isinstance(result, Result) and result.success and len(result.x) == M.n):
            raise InputError("a gradient needs a result that this Solver has solved, with its present M")
        (dL_dx,), _ = bare_vectors(self._engine.labelling, M.n, dL_dx=dL_dx)
        g = as_vector(dL_dx, M.n, "dL_dx")
        x = result.x
        problem = LCP.checked(M, result.s - M.multiply(x), *self._engine.box(lower, upper))
        if not np.array_equal(x, problem.clipped(x)):
            raise InputError("x is outside the bounds; pass those with which it was solved")
        is_free = (problem.lower < x) & (x < problem.upper)
        room = np.where(is_free, np.inf, 0.0)
        adjoint = self._transposed.solve(g, -room, room, np.zeros(M.n))
        z = adjoint.x
        is_singular = False
        with np.errstate(all="ignore"):
            if not adjoint.success or self._transposed.condition > CLEARLY_REGULAR or self._options.is_single:
                with thread_limit(self._options.threads):
                    z, is_singular = _adjoint(M, x, g, is_free, self._options.backend)
            return _gradient(problem, self._scaling, self._pattern, (x, result.s, g, z), self._options, is_singular)


def _adjoint(M: Matrix, x: Vector, g: Vector, is_free: Mask, backend: str | Backend) -> tuple[Vector, bool]:
    """z, and whether its equations are singular."""
    z = np.zeros(M.n)
    free = np.flatnonzero(is_free)
    if not len(free):
        return z, False
    transposed = M.free_equations(free)
    b = np.pad(-g[free], (transposed.n - len(free), 0))
    solution, is_singular = least_norm_solution(transposed, b, backend, is_single=_is_single_noise(M, x, is_free))
    z[free] = solution[-len(free) :]
    return z, is_singular


def _gradient(
    problem: LCP, scaling: Scaling, pattern: Any, vectors: tuple[Vector, ...], options: Options, is_singular: bool
) -> Gradient:
    x, s, g, z = vectors
    M = problem.M
    is_free = (problem.lower < x) & (x < problem.upper)
    on_lower = (x == problem.lower) & ((x < problem.upper) | (s > 0))
    by_bound = np.where(is_free, 0.0, g + M.terms(z, transposed=True)[0])
    by_lower = np.where(on_lower, by_bound, 0.0)
    by_upper = np.where(on_lower, 0.0, by_bound)
    is_degenerate = is_singular or bool(_kinks(problem, scaling, x, s, is_free, options).any())
    return Gradient(_by_matrix(pattern, M, z, x), z, by_lower, by_upper, is_degenerate)


def _pattern_of(problem: Problem) -> Any:
    """The factors as given, or else M if it was given sparse."""
    return problem.M if isinstance(problem.M, Factored) or not is_given_dense(problem) else None


def _solution(problem: Problem, answer: Any, tol: float, atol: float | None) -> Vector:
    if getattr(answer, "status", "solved") != "solved":
        raise InputError(f"a gradient needs a solution, but the answer's status is {answer.status}")
    verdict = verify(problem, answer, tol, atol=atol)
    if not verdict:
        raise InputError(
            f"a gradient needs a solution. {verdict.message} If solve had a tol or an atol, pass it here too."
        )
    answer = in_order(answer, labelling_of(problem), problem.n)
    return as_vector(getattr(answer, "x", answer), problem.n, "x")


def _is_single_noise(M: Matrix, x: Vector, is_free: Mask) -> bool:
    """Whether float32's rounding errors are to be looked past. Not on a fine mesh, where x rests on modes as weak."""
    if not is_single_precision(M.values):
        return False
    image, terms = M.terms(x)
    return bool(abs(image[is_free]).sum() >= WEAK_MODES * terms[is_free].sum())


def _kinks(problem: LCP, scaling: Scaling, x: Vector, s: Vector, is_free: Mask, options: Options) -> Mask:
    """Where x is on a bound though s passes for zero. The derivatives there are one-sided."""
    is_zero = SolutionTest(problem, scaling, options.tolerances).vanishes(x, s, options.tol)
    if _is_single_noise(problem.M, x, is_free):
        is_zero |= abs(s) <= SINGLE_NOISE * (problem.M.terms(x)[1] + abs(problem.q))
    room = np.minimum(x - problem.lower, problem.upper - x)
    size = abs(x / scaling.column).max(initial=0)
    return np.where(is_free, room / scaling.column <= KINK * size, is_zero)


def _by_matrix(given: Any, M: Matrix, z: Vector, x: Vector) -> Any:
    """zxᵀ, or what follows from it for the factors."""
    u = M.velocity(z)
    v = M.velocity(x)
    if u is None or v is None:
        return _outer(given, z, x)
    J, H = (factor if sp.issparse(factor) else None for factor in (given.J, given.H))
    by_H = -u * v if np.ndim(given.H) == 1 else None if given.H is None else _outer(H, [u, v], [-v / 2, -u / 2])
    return FactorGradients(_outer(J, [z, x], [v, u]), by_H, z * x if np.ndim(given.R) else float(z @ x))


def _outer(pattern: Any, left: Any, right: Any) -> Dense | sp.csr_array:
    """The sum of the outer products of these vectors, on a sparse pattern or else in full."""
    left, right = np.atleast_2d(left, right)
    if pattern is None:
        return left.T @ right
    pattern = canonical(pattern)
    pattern.data = (np.repeat(left, np.diff(pattern.indptr), axis=1) * right[:, pattern.indices]).sum(axis=0)
    return pattern
