"""Block principal pivots on a backend's factors: by themselves, and as the polish that ends an interior point run.

Hintermüller, Ito and Kunisch, "The primal-dual active set strategy as a semismooth Newton method" (2002).
"""

import math
from collections.abc import Iterator
from itertools import chain, islice

import numpy as np

from sparselcp.arrays import Mask, Vector
from sparselcp.lcp.methods.program import is_program
from sparselcp.lcp.methods.proximal_term import ProximalTerm
from sparselcp.lcp.scaled import ScaledProblem
from sparselcp.lcp.state import Run
from sparselcp.run.stage import FACTORIZATIONS_PER_RUN, UNSETTLED, Progress, Steps, interior_point_work
from sparselcp.run.state import Step
from sparselcp.run.workspace import Workspace

LEAST_WEIGHT = 1e-13  # of the proximal term, which keeps a singular free block from moving x far
SOLVES_PER_STEP = 3  # the later ones remove what that term has left
# A start is good if no more than so many indices, and this share of all, are infeasible. More seldom settle.
FEW_INFEASIBLE = 20, 0.03
IDLE_STEPS = 7  # that may fail to halve their number. A boundary that is still creeping then has far to go.
LOST = 0.2  # with this share infeasible, a step that fails to is the last
MOST_DOUBLINGS = 4
SINGULAR_ERROR = 1e-3  # of a solve, which shows that the guess has left equations that conflict

Swap = tuple[Step, int]  # with the number of infeasible indices


def has_good_start(run: Run) -> bool:
    """By how many variables a projected step would move on or off a bound."""
    if run.start is None:
        return False
    p = run.problem
    x = run.best
    target = x - run.measured.s * run.test.scaling.row * run.test.scaling.column
    moved = ((x <= p.lower) != (target <= p.lower)) | ((x >= p.upper) != (target >= p.upper))
    return _are_few(int(np.count_nonzero(moved & (p.lower < p.upper))), p.n)


class Setbacks:
    """After each failure in a row, twice as many of a `Solver`'s problems go without these steps."""

    def __init__(self, _: Workspace) -> None:
        self._failures = 0
        self._pause = 0

    def allows(self) -> bool:
        self._pause -= 1
        return self._pause < 0

    def note(self, *, has_failed: bool) -> None:
        self._failures = min(self._failures + 1, MOST_DOUBLINGS) if has_failed else 0
        self._pause = 2**self._failures - 1


def active_set(run: Run) -> Steps:
    setbacks = run.workspace.keep(Setbacks)
    if run.is_whole and not setbacks.allows():
        return "it has failed on the last problems"
    try:
        yield from _until_settled(run)
    finally:
        if run.is_whole:
            setbacks.note(has_failed=not run.solved)
    return UNSETTLED


def _until_settled(run: Run) -> Iterator[Step | Progress]:
    """A guess may leave a singular block, which is no reason to change the backend."""
    problem = run.scaled
    x = run.best / problem.x_unit
    with problem.newton.tentatively():
        first, steps = _best_beginning(run, problem, x)
        patience = 1 if is_program(run) else IDLE_STEPS
        mark = math.inf
        idle = 0
        for count, (step, infeasible) in enumerate(chain([first], steps), start=1):
            yield step
            idle += 1
            if infeasible <= mark / 2:
                mark = infeasible
                idle = 0
            is_singular = problem.newton.error > SINGULAR_ERROR
            if not infeasible or is_singular or idle == patience or (idle and infeasible > LOST * problem.M.n):
                break
            yield Progress(count * interior_point_work(run.problem.M) / FACTORIZATIONS_PER_RUN)


def _best_beginning(run: Run, problem: ScaledProblem, x: Vector) -> tuple[Swap, Iterator[Swap]]:
    """The first step and those after it.

    Without a start, there is no telling whether a model was written with most variables on their bounds or off them.
    So if a step from the one guess leaves many infeasible, the other is tried.
    """
    # After a small change of q, the start's own active set is the better guess, and its factors may still be there.
    is_start = run.start is not None and np.array_equal(run.best, run.start)
    guess = x if is_start else x - problem.slack(x)
    steps = active_set_steps(run, problem, x, guess <= problem.lower, guess >= problem.upper)
    first = next(steps)
    if run.start is not None or _are_few(first[1], problem.M.n) or problem.newton.error > SINGULAR_ERROR:
        return first, steps
    none = np.zeros(len(x), bool)
    others = active_set_steps(run, problem, x, none, none)
    other = next(others)
    return (other, others) if other[1] < first[1] else (first, steps)


def _are_few(infeasible: int, n: int) -> bool:
    return infeasible <= FEW_INFEASIBLE[0] + FEW_INFEASIBLE[1] * n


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
) -> Iterator[Swap]:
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
