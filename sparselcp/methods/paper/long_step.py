"""Section 3.2: long-step path following."""

from math import exp, log1p, sqrt

import numpy as np

from sparselcp.methods.paper.path import Path, StepLengths
from sparselcp.options import LongStep


def long_step(path: Path, settings: LongStep) -> StepLengths:
    tau = settings.tau or max(2.0, sqrt(path.n))  # δ_c is a 2-norm over all the pairs
    mu = path.point.mu
    yield from path.centre(lambda: sqrt(path.squared_proximity(mu)) < tau)
    while True:
        mu *= exp(cuts_to_leave(path, mu, settings.gamma, tau) * log1p(-settings.gamma))  # mu = (1 − γ) mu
        yield path.centring_step(mu)  # with the test of Lemma 16
        while sqrt(path.squared_proximity(mu)) >= tau:
            yield path.centring_step(mu)


def cuts_to_leave(path: Path, mu: float, gamma: float, tau: float) -> float:
    """How often the outer loop cuts mu before δ_c reaches tau. Counting one by one would hang for a tiny gamma."""
    ratios = path.products / mu
    # For a target of t · mu, δ_c² is Σ ratios / t + t Σ 1 / ratios − 2n. The edge is the lesser t that gives τ².
    middle, total = path.n + tau * tau / 2, ratios.sum()
    edge = total / (middle + np.sqrt(middle * middle - total * (1 / ratios).sum()))
    return float(np.fmax(1, np.ceil(np.log(edge) / log1p(-gamma))))
