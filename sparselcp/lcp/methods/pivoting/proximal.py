"""The proximal point method, with Lemke's for each step: M + εI about the last point, again and again as ε falls.

On a large problem that is not monotone, as with friction, one path from the origin grows exponentially: it unwinds
every fold that it has passed at each new one. Here each path starts from the basis of the last one's end, so it is
short. The proximal term keeps every basis regular, and removes the folds that are weaker than ε. A path that fails is
tried again with a larger ε and another covering vector.

Rockafellar, "Monotone operators and the proximal point algorithm" (1976); Billups and Ferris, "QPCOMP" (1997).
"""

import math
from collections.abc import Generator
from itertools import count

import numpy as np

from sparselcp.arrays import Vector
from sparselcp.lcp.certificates.witness import MARGIN
from sparselcp.lcp.methods.pivoting.basis import Basis
from sparselcp.lcp.methods.pivoting.dense import suits_dense_inverse
from sparselcp.lcp.methods.pivoting.standard_form import StandardForm, standard_form
from sparselcp.lcp.state import Run
from sparselcp.run.stage import Progress, Steps
from sparselcp.run.state import Step
from sparselcp.run.workspace import Workspace
from sparselcp.thresholds import ROUNDING

FIRST_EPSILON = 1e-3, 1e-5  # of the equilibrated M: without a start, and with one
LEAST_EPSILON = 1e-11  # below, rounding drowns it
MOST_EPSILON = 10.0  # above, it would make any M definite
FALL = 0.3  # of ε, after a path that ends
RISE = 10.0  # and after one that fails
SHORT_PATH = 40  # pivots: after such a path, ε falls twice as far
IDLE_PIVOTS = 300  # in which t must fall by a tenth, or the path has met a fold
RESTLESS_PATHS = 6  # at the least ε: if x still moves, it is on a ray
PATH_WORK = 4e7  # the least that a path counts for, so that small problems end too


def may_be_copositive(run: Run) -> bool:
    """Large, sparse and not monotone. With a negative diagonal entry, no small ε makes the paths end."""
    M = run.problem.M
    if suits_dense_inverse(M) or (M.diagonal < 0).any():
        return False
    return run.kappa > 0 or run.workspace.remember(_has_indefinite_minor)


def _has_indefinite_minor(workspace: Workspace) -> bool:
    """Whether the symmetric part has an entry beside a zero on the diagonal, as the rows of a friction cone do."""
    M = workspace.M
    empty = np.flatnonzero(M.diagonal == 0)
    if not len(empty):
        return False
    rows = M.csr[empty]
    columns = M.csr[:, empty].T
    return bool(abs(rows + columns).max() > MARGIN * abs(rows).max())


def proximal_lemke(run: Run) -> Steps:
    problem = run.scaled
    rng = np.random.default_rng(0)
    form = standard_form(problem.problem)
    x = run.problem.clipped(0.0 if run.start is None else run.start)
    basis = Basis(form.M, ROUNDING, run.workspace.ledger)
    restless = 0
    y = form.lowered(x / problem.x_unit)
    epsilon = FIRST_EPSILON[run.start is not None]
    for paths in count(1):
        try:
            end = yield from _path(run, form, basis, y, epsilon, rng)
        except RuntimeError:
            end = None
        yield Progress(max(basis.work, paths * PATH_WORK))
        if end is None:
            epsilon = epsilon * RISE
            if epsilon > MOST_EPSILON:
                break
            continue
        restless += epsilon == LEAST_EPSILON
        if restless == RESTLESS_PATHS:
            run.try_ray(form.lift @ (end - y) * problem.x_unit, insist=True)
            return "x does not come to rest"
        y = end
        epsilon = max(epsilon * FALL ** (2 if basis.pivots < SHORT_PATH else 1), LEAST_EPSILON)
    return "the paths fail however large the proximal term"


def _path(
    run: Run, form: StandardForm, basis: Basis, centre: Vector, epsilon: float, rng: np.random.Generator
) -> Generator[Step | Progress, None, Vector | None]:
    """The solution for M + epsilon · I and q − epsilon · centre, or None if the path is a ray or stops descending."""
    n = basis.n
    unit = run.scaled.x_unit
    is_inside = centre > (form.M @ centre + form.q).clip(0)
    basis.begin(form.q - epsilon * centre, np.arange(n) + n * is_inside, rng.uniform(1, 2, n), epsilon)
    batches = iter([True]) if (basis.values[0] >= 0).all() else basis.follow(basis.cover(rng.uniform(1, 2, n)), 2 * n)
    lowest = math.inf
    when = 0
    for finished in batches:
        y, t = basis.point()
        yield run.offer(form.raised(y) * unit)
        if finished:
            return y
        yield Progress(basis.work)
        if t < 0.9 * lowest:
            lowest = t
            when = basis.pivots
        if basis.pivots - when > IDLE_PIVOTS:
            break
    return None
