"""Where Mehrotra's method begins: far inside, or just inside a point that is already near a solution."""

from typing import Any

import numpy as np

from sparselcp.arrays import Vector
from sparselcp.lcp.methods.interior.point import InteriorPoint
from sparselcp.lcp.methods.iterative.mesh import Mesh, has_positive_diagonal
from sparselcp.lcp.methods.program import is_program
from sparselcp.lcp.scaled import ScaledProblem
from sparselcp.lcp.state import Run
from sparselcp.run.workspace import Workspace

IDLE_BOUND = 1e3  # a bound this many times farther off than the start is large is presumed idle
LOOSE = 1e-12  # a regularisation that even the weakest mode of a plate outweighs
STIFFNESS = 4e-3  # of the modes of the equilibrated M that a guess lacks: it converts between x and s
DEPTH = 60.0  # the products, over the guess's mean square error
REPAIR_SWEEPS = 40  # they cost less than one factorisation
REPAIR_OMEGA = 1.7


class Waypoint:
    """An iterate from early in the last cold run, for an LP or a QP.

    A point near the last solution lies too close to the wrong bounds there, and takes more iterations than none.
    Gondzio, "Warm start of the primal-dual method applied in the cutting-plane scheme" (1998).
    """

    def __init__(self, _: Workspace) -> None:
        self._pairs: tuple[Any, ...] = ()
        self._position: tuple[Vector, ...] = ()

    def note(self, point: InteriorPoint) -> None:
        self._pairs = len(point.x), point.variable, point.sign
        self._position = tuple(values * unit for values, unit in zip(point.position(), _units(point), strict=True))

    def start(self, run: Run) -> InteriorPoint | None:
        """Only in a sequence of solves, which a start announces."""
        if run.start is None or not self._pairs or not run.is_whole:
            return None
        point = InteriorPoint(run.scaled, run.scaled.lower, run.scaled.upper)
        pairs: tuple[Any, ...] = len(point.x), point.variable, point.sign
        if not all(map(np.array_equal, self._pairs, pairs)):
            return None
        point.x, point.g, point.z = (values / unit for values, unit in zip(self._position, _units(point), strict=True))
        return point


def _units(point: InteriorPoint) -> tuple[Vector, Vector, Vector]:
    problem = point.problem
    return problem.x_unit, problem.x_unit[point.variable], problem.s_unit[point.variable]


def cold_start(run: Run) -> InteriorPoint:
    """Mehrotra's start: a regularised solve, then a shift of all pairs into the interior."""
    problem = run.scaled
    point = InteriorPoint(problem, problem.lower, problem.upper)
    rest = np.clip(0.0, problem.lower, problem.upper)
    bounded = np.isfinite(problem.lower) | np.isfinite(problem.upper)
    point.newton.factorize(np.where(problem.fixed, np.inf, np.where(bounded, 1e-2, 1e-4)))
    point.x = rest - point.newton.solve(problem.slack(rest))
    g = point.distances(point.x)
    z = point.sign * problem.slack(point.x)[point.variable]
    near = g <= IDLE_BOUND * max(1.0, abs(point.x).max())
    mu = 1.0
    is_held = np.bincount(point.variable[near], minlength=len(rest)) > 0
    if 2 * is_held.sum() < bounded.sum() and point.newton.is_definite:
        # A stiff M, as of a plate, lets x go much farther than the regularised solve shows.
        point.newton.factorize(np.where(problem.fixed, np.inf, LOOSE))
        near |= g <= abs(point.newton.solve(problem.slack(rest), accuracy=1e-3)).max()
    if near.any():
        g = g + max(-1.5 * g.min(), 1e-8)
        z = z + max(-1.5 * z[near].min(), 1e-8)
        gap = g[near] @ z[near]
        g, z = g + max(0.5 * gap / z[near].sum(), 1e-2), z + max(0.5 * gap / g[near].sum(), 1e-2)
        mu = g[near] @ z[near] / near.sum()
    point.g = g
    point.z = np.where(near, z, mu / g)
    return point


def warm_start(run: Run) -> InteriorPoint | None:
    """A centred point near the guess, as far inside as the guess is from a solution. None if it is no better than 0."""
    if is_program(run):
        return run.workspace.keep(Waypoint).start(run)
    guess = _guess(run)
    if guess is None:
        return None
    problem = run.scaled
    x = guess / problem.x_unit
    rest = np.clip(0.0, problem.lower, problem.upper)
    s = problem.slack(x)
    s_at_rest = problem.slack(rest)
    distance = _distance(problem, x, s / STIFFNESS)
    if not 0 < distance < _distance(problem, rest, s_at_rest / STIFFNESS):
        return None
    point = InteriorPoint(problem, problem.lower, problem.upper)
    mu = DEPTH * distance
    # Each pair keeps g − z / STIFFNESS, and gets the product STIFFNESS · mu.
    lead = point.distances(x) - point.sign * s[point.variable] / STIFFNESS
    larger = (abs(lead) + np.sqrt(lead**2 + 4 * mu)) / 2
    point.x = x
    point.g = np.where(lead > 0, larger, mu / larger)
    point.z = STIFFNESS * mu / point.g
    return point


def _guess(run: Run) -> Vector | None:
    """The user's start. Sweeps repair most of what a new step has spoilt, and on a symmetric M they cannot diverge."""
    p = run.problem
    if not has_positive_diagonal(run) or p.M.row_signs is None:
        return None if run.start is None else p.clipped(run.start)
    if run.guess is None and run.start is not None:
        relaxation = run.workspace.remember(Mesh).relaxation
        relaxation.pose(p.q, p.lower, p.upper)
        x = p.clipped(run.start)
        relaxation.sweep(x, REPAIR_OMEGA, REPAIR_SWEEPS)
        return x
    return run.guess


def _distance(problem: ScaledProblem, x: Vector, step: Vector) -> float:
    """The mean square of a projected step from x."""
    return float(np.mean((x - np.clip(x - step, problem.lower, problem.upper)) ** 2))
