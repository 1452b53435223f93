"""Lemke's method from a point, on M + εI pulled towards that point, again and again as ε falls.

On a large problem that is not monotone, as with friction, one path from the origin grows exponentially: it unwinds
every fold that it has passed at each new one. Here each path starts from the basis of the last one's end, so it is
short. The pull keeps every basis regular, and removes the folds that are weaker than ε. A path that fails is tried
again with a stronger pull and another covering vector.
"""

import math
from collections.abc import Generator

import numpy as np

from sparselcp.arrays import Vector
from sparselcp.methods.pivoting import dense
from sparselcp.methods.pivoting.basis import Basis
from sparselcp.methods.pivoting.standard_form import StandardForm, standard_form
from sparselcp.run.stage import Steps
from sparselcp.run.state import Run, Step

COLD, WARM = 1e-3, 1e-5  # the first ε, of the equilibrated M
WEAKEST, STRONGEST = 1e-11, 10.0
WEAKER, STRONGER = 0.3, 10.0
SHORT = 40  # pivots: after such a path, ε falls twice as far
PATIENCE = 300  # pivots in which t must fall by a tenth
IDLE = 6  # paths at the weakest pull
PATHS, EFFORT = 1000, 4e10  # entries visited
NOISE = 1e-15


def may_be_copositive(run: Run) -> bool:
    """With a negative diagonal entry, no weak pull makes the paths end."""
    return not dense.suits(run.problem.M) and bool((run.problem.M.diagonal >= 0).all())


def proximal_paths(run: Run) -> Steps:
    problem, rng = run.scaled, np.random.default_rng(0)
    form, x = standard_form(problem.problem), run.problem.clipped(0.0 if run.start is None else run.start)
    basis, idle = Basis(form.M, NOISE), 0
    y, pull = form.lowered(x / problem.x_unit), COLD if run.start is None else WARM
    for _ in range(PATHS):
        try:
            end = yield from _path(run, form, basis, y, pull, rng)
        except RuntimeError:
            end = None
        if basis.work > EFFORT:
            break
        if end is None:
            if (pull := pull * STRONGER) > STRONGEST:
                return "the paths fail however strong the pull"
        elif (idle := idle + (pull == WEAKEST)) == IDLE:
            run.try_ray(form.lift @ (end - y) * problem.x_unit, insist=True)
            return "x does not come to rest"
        else:
            y, pull = end, max(pull * WEAKER ** (2 if basis.pivots < SHORT else 1), WEAKEST)
    return "the default effort is spent"


def _path(
    run: Run, form: StandardForm, basis: Basis, centre: Vector, pull: float, rng: np.random.Generator
) -> Generator[Step, None, Vector | None]:
    """The solution for M + pull · I and q − pull · centre, or None if the path is a ray or stops descending."""
    n, unit = basis.n, run.scaled.x_unit
    is_inside = centre > (form.M @ centre + form.q).clip(0)
    basis.begin(form.q - pull * centre, np.arange(n) + n * is_inside, rng.uniform(1, 2, n), pull)
    batches = iter([True]) if (basis.values[0] >= 0).all() else basis.follow(basis.cover(rng.uniform(1, 2, n)), 2 * n)
    lowest, when = math.inf, 0
    for finished in batches:
        y, t = basis.point()
        yield run.offer(form.raised(y) * unit)
        if finished:
            return y
        if t < 0.9 * lowest:
            lowest, when = t, basis.pivots
        if basis.pivots - when > PATIENCE or basis.work > EFFORT:
            break
    return None
