"""Estimates of the active block's condition number, as `certificates.accuracy` needs them. NaN means no estimate."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from sparselcp.arrays import Mask, Vector
from sparselcp.lcp.certificates.accuracy import Misfit, probe
from sparselcp.lcp.state import Run
from sparselcp.linalg.newton.scaled import ScaledMatrix
from sparselcp.linalg.newton.system import NewtonFailure, NewtonSystem
from sparselcp.run.stage import FACTORIZATIONS_PER_RUN, interior_point_work
from sparselcp.run.state import Finding
from sparselcp.run.workspace import Lesson, Workspace
from sparselcp.thresholds import SINGULAR

SOUND = 0.1  # of the probe: factors that leave no more of it are those of the block
NEAR_THE_SHIFT = 1e10  # a larger estimate may only be one over the factors' shift
NULL_STEPS = 5  # each gains the ratio of the factors' shift to the next eigenvalue

Estimate = Callable[[Run, Misfit], float]


def first_estimate(run: Run, misfit: Misfit, estimates: Sequence[Estimate]) -> float:
    found = (estimate(run, misfit) for estimate in estimates or [condition_by_factors])
    return next((condition for condition in found if not math.isnan(condition)), math.nan)


def condition_by_factors(run: Run, misfit: Misfit) -> float:
    """With the factors that are at hand, if they are nearly the block's, and else with its own."""
    matrix, block = _with_entries(run, misfit.block)
    newton = matrix.newton
    if newton.has_factors:
        with suppress(NewtonFailure):
            condition, is_certain = _inverse_iteration(newton, block, newton.solve_unchecked)
            if is_certain:
                return condition
    with suppress(NewtonFailure):
        newton.factorize(np.where(block, 0.0, np.inf))
        return _inverse_iteration(newton, block, newton.solve)[0]
    return math.nan


def _with_entries(run: Run, block: Mask) -> tuple[ScaledMatrix, Mask]:
    M = run.problem.M
    if M.has_entries:
        return run.workspace.scaled, block
    if M.formed:
        return run.workspace.child("formed", M.formed).scaled, block
    return run.workspace.child("system", M.system).scaled, np.pad(block, (M.system.n - M.n, 0), constant_values=True)


def _inverse_iteration(newton: NewtonSystem, block: Mask, solve: Callable[[Vector], Vector]) -> tuple[float, bool]:
    """The estimate, and whether it holds even if the factors are those of another matrix."""
    pushed = probe(block)
    y = block * solve(pushed)
    image = block * newton.M.multiply(y)
    if abs(image - pushed).max() <= SOUND:
        again = block * solve(y)  # a mode that changes sign has only a small share in the probe
        condition = max(float(abs(y).max()), _gain(again, y))
        if condition < NEAR_THE_SHIFT:
            return condition, True
        y = again
        image = block * newton.M.multiply(y)
    # What the factors leave of y is a mode that their shift hides, and in the end a null vector if there is one.
    condition = _gain(y, image)
    for _ in range(NULL_STEPS):
        if condition >= SINGULAR:
            break
        y = y - block * solve(image)
        image = block * newton.M.multiply(y)
        before = condition
        condition = max(condition, _gain(y, image))
        if not condition > 2 * before:
            break
    return condition, condition >= SINGULAR


def _gain(y: Vector, image: Vector) -> float:
    return float(abs(y).max() / abs(image).max()) if y.any() else 0.0


@dataclass(frozen=True)
class PartCondition(Finding):
    """What a stage has found for another problem, which it solved in this one's place."""

    value: float


def condition_of_its_part(run: Run, _: Misfit) -> float:
    found = run.found(PartCondition)
    return found.value if found else math.nan


def probing_work(run: Run) -> float:
    """What an iteration may spend on a probe: the price of the analysis and the factors that would serve instead."""
    return 3 * interior_point_work(run.problem.M) / FACTORIZATIONS_PER_RUN


class ProbedBlock(Lesson):
    """What an iteration's probe has shown of one M. A block within a definite one is no worse conditioned.

    A simulation's block changes at every step, so the second probe is of all of M.
    """

    def __init__(self, workspace: Workspace) -> None:
        self._block = np.zeros(workspace.M.n, bool)
        self._estimate = math.nan
        self._probes = 0

    def estimate(self, block: Mask, probe_of: Callable[[Mask], float]) -> float:
        if (block & ~self._block).any():
            self._probes += 1
            whole = np.ones(len(block), bool)
            for trial in (whole, block) if self._probes == 2 else (block,):
                self._estimate = probe_of(trial)
                self._block = trial
                if self._estimate < math.inf:
                    break
        return self._estimate
