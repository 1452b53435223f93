"""Block principal pivots on a backend's factors: from a start, and as the polish that ends an interior point run.

Hintermüller, Ito and Kunisch, "The primal-dual active set strategy as a semismooth Newton method" (2002).
"""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from sparselcp.arrays import Mask, Vector
from sparselcp.lcp.methods.proximal_term import ProximalTerm
from sparselcp.lcp.scaled import ScaledProblem
from sparselcp.lcp.state import Run
from sparselcp.run.stage import FACTORIZATIONS_PER_RUN, UNSETTLED, Progress, Steps, interior_point_work
from sparselcp.run.state import Step

LEAST_WEIGHT = 1e-13  # of the proximal term, which keeps a singular free block from moving x far
SOLVES_PER_STEP = 3  # the later ones remove what that term has left
# A start is good if no more than so many indices, and this share of all, are infeasible. More seldom settle.
FEW_INFEASIBLE = 20, 0.03


def has_good_start(run: Run) -> bool:
    """By how many variables a projected step would move on or off a bound."""
    if run.start is None:
        return False
    p = run.problem
    x = run.best
    target = x - run.measured.s * run.test.scaling.row * run.test.scaling.column
    moved = ((x <= p.lower) != (target <= p.lower)) | ((x >= p.upper) != (target >= p.upper))
    return int(np.count_nonzero(moved & (p.lower < p.upper))) <= FEW_INFEASIBLE[0] + FEW_INFEASIBLE[1] * p.n


def active_set(run: Run) -> Steps:
    problem = run.scaled
    x = run.best / problem.x_unit
    # After a small change of q, the start's own active set is the better guess, and its factors may still be there.
    is_start = run.start is not None and np.array_equal(run.best, run.start)
    guess = x if is_start else x - problem.slack(x)
    steps = active_set_steps(run, problem, x, guess <= problem.lower, guess >= problem.upper)
    for count, (step, infeasible) in enumerate(steps, start=1):
        yield step
        if not infeasible:
            break
        yield Progress(count * interior_point_work(run.problem.M) / FACTORIZATIONS_PER_RUN, infeasible + 1, goal=1)
    return UNSETTLED


def is_accurate_enough(run: Run, proximal: ProximalTerm | None) -> bool:
    """A proximal term keeps x from getting any further than the tolerance."""
    return run.solved if proximal else run.is_finished


def active_set_steps(
    run: Run,
    problem: ScaledProblem,
    x: Vector,
    at_lower: Mask,
    at_upper: Mask,
    weights: Vector | float = 0.0,
    proximal: ProximalTerm | None = None,
) -> Iterator[tuple[Step, int]]:
    """Pin the guessed entries, correct the others, and swap the infeasible indices. Yields their number.

    Each correction starts from x, so on a singular free block it stays near x. If a wrong guess makes that block
    inconsistent, a proximal term with these `weights` keeps the damage from spreading.
    """
    lower = problem.lower
    upper = problem.upper
    newton = problem.newton
    start = x
    at_lower = (at_lower & np.isfinite(lower)) | problem.fixed
    at_upper = at_upper & np.isfinite(upper)
    weights = weights + proximal.weights if proximal else weights

    def slack(x: Vector) -> Vector:
        return problem.slack(x) + proximal.force(x) if proximal else problem.slack(x)

    while True:
        pinned = at_lower | at_upper
        x = np.where(at_lower, lower, np.where(at_upper, upper, start))
        newton.factorize(
            np.where(pinned, np.inf, weights + (0.0 if run.solved and newton.is_definite else LEAST_WEIGHT))
        )
        s = slack(x)
        previous = np.inf
        for _ in range(SOLVES_PER_STEP):
            x = x - newton.solve(s)
            s = slack(x)
            step = run.offer(x * problem.x_unit)
            infeasible = np.where(pinned, np.where(at_lower, s < 0, s > 0) & ~problem.fixed, (x < lower) | (x > upper))
            if (
                is_accurate_enough(run, proximal)
                or step.residual > previous / 2
                or (infeasible.any() and step.residual > 1e-3)
            ):
                break
            previous = step.residual
        if is_accurate_enough(run, proximal) and np.any(weights):
            # The tolerance can hide what the proximal term leaves in a small entry, and one more solve removes it.
            run.offer((x - newton.solve(problem.slack(x))) * problem.x_unit)
        yield step, int(infeasible.sum())
        at_lower = np.where(infeasible, ~pinned & (x < lower), at_lower)
        at_upper = np.where(infeasible, ~pinned & (x > upper), at_upper)


def polish_vertex(run: Run, x: Vector) -> Iterator[Step]:
    """Check a scaled point that is a solution but for rounding errors, and correct those if need be."""
    problem = run.scaled
    yield run.offer(x * problem.x_unit)
    noise = 1e-9 * abs(x).max()
    steps = active_set_steps(run, problem, x, x - problem.lower <= noise, problem.upper - x <= noise)
    yield from (step for step, _ in islice(steps, 2))
