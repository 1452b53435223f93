"""Block Gauss–Seidel sweeps, while their rate pays."""

import math

from sparselcp.friction.kernels.sweeps import sweep
from sparselcp.friction.state import Run
from sparselcp.run.stage import Steps

SWEEPS = 10  # in an iteration
PROBATION = 3  # iterations, before which the rate says little
FORECAST = 40  # iterations that may still be needed. They cost about as much as an analysis and a few Newton steps.


def can_sweep(run: Run) -> bool:
    return run.W.operator is not None


def sweeps(run: Run) -> Steps:
    assert run.W.operator is not None
    x = run.point.copy()
    errors: list[float] = []
    while len(errors) < PROBATION or _forecast(errors, run.tol) <= FORECAST:
        sweep(run.W.operator, run.law, x, SWEEPS)
        step = run.offer_point(x)
        yield step
        errors.append(step.residual)
    return "their rate will not beat factorising"


def _forecast(errors: list[float], goal: float) -> float:
    """The iterations that remain, at the rate of the latter half."""
    half = len(errors) // 2
    gain = errors[half - 1] / errors[-1]
    return (len(errors) - half) * math.log(errors[-1] / goal) / math.log(gain) if gain > 1 else math.inf
