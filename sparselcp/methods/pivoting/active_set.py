"""Active-set steps: from a start, and the polish that ends an interior point run."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from sparselcp.arrays import Mask, Vector
from sparselcp.methods.tether import Tether
from sparselcp.run.scaled import ScaledProblem
from sparselcp.run.stage import Steps
from sparselcp.run.state import Run, Step

PROXIMAL = 1e-13
CORRECTIONS = 3
WARM_STEPS = 8


def active_set_steps(
    run: Run,
    problem: ScaledProblem,
    x: Vector,
    at_lower: Mask,
    at_upper: Mask,
    doubt: Vector | float = 0.0,
    tether: Tether | None = None,
) -> Iterator[tuple[Step, int]]:
    """Pin the guessed entries, correct the others, and swap those that object. Yields how many do.

    Each correction starts from x, so on a singular free block it stays near x. If a wrong guess makes that block
    inconsistent, the entries' `doubt`, a further proximal term, keeps the damage from spreading.
    """
    lower, upper, newton, start = problem.lower, problem.upper, problem.newton, x
    at_lower, at_upper = (at_lower & np.isfinite(lower)) | problem.fixed, at_upper & np.isfinite(upper)
    doubt = doubt + tether.stiffness if tether else doubt

    def slack(x: Vector) -> Vector:
        return problem.slack(x) + tether.force(x) if tether else problem.slack(x)

    while True:
        pinned = at_lower | at_upper
        x = np.where(at_lower, lower, np.where(at_upper, upper, start))
        newton.factorize(np.where(pinned, np.inf, doubt + (0.0 if run.solved and newton.is_definite else PROXIMAL)))
        s, previous = slack(x), np.inf
        for _ in range(CORRECTIONS):
            x = x - newton.solve(s)
            s = slack(x)
            step = run.offer(x * problem.x_unit)
            objects = np.where(pinned, np.where(at_lower, s < 0, s > 0) & ~problem.fixed, (x < lower) | (x > upper))
            if run.is_finished or step.residual > previous / 2 or (objects.any() and step.residual > 1e-3):
                break
            previous = step.residual
        if run.is_finished and np.any(doubt):
            # The tolerance can hide what `doubt` leaves in a small entry, and one more solve removes it.
            run.offer((x - newton.solve(problem.slack(x))) * problem.x_unit)
        if step.residual <= run.options.tol:
            run.condition = newton.condition()
        yield step, int(objects.sum())
        at_lower = np.where(objects, ~pinned & (x < lower), at_lower)
        at_upper = np.where(objects, ~pinned & (x > upper), at_upper)


def polish_vertex(run: Run, x: Vector) -> Iterator[Step]:
    """Check a scaled point that is a solution but for rounding errors, and correct those if need be."""
    problem = run.scaled
    yield run.offer(x * problem.x_unit)
    noise = 1e-9 * abs(x).max()
    steps = active_set_steps(run, problem, x, x - problem.lower <= noise, problem.upper - x <= noise)
    yield from (step for step, _ in islice(steps, 2))


def warm_steps(run: Run) -> Steps:
    """Active-set steps from the best point so far, for as long as they close in."""
    problem = run.scaled
    x = run.best / problem.x_unit
    target = x - problem.slack(x)
    # After a small change of q, the start's own active set is the better guess, and its factors may still be there.
    keep = run.solved or (run.start is not None and np.array_equal(run.best, run.start))
    guess = x if keep else target
    previous = np.inf
    for count, (step, objections) in enumerate(
        active_set_steps(run, problem, x, guess <= problem.lower, guess >= problem.upper)
    ):
        yield step
        if not 0 < objections < 0.7 * previous + 2 or count == WARM_STEPS:
            break
        previous = objections
    return "the active set did not settle"
