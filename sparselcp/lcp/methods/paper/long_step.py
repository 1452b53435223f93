"""Section 3.2: long-step path following."""

from math import exp, log1p, sqrt

import numpy as np

from sparselcp.data.options import LongStep
from sparselcp.lcp.methods.paper.path import Moves, Path
from sparselcp.lcp.methods.paper.watchdog import Method


class LongStepMethod(Method):
    def __init__(self, path: Path, settings: LongStep) -> None:
        super().__init__(path)
        # δ_c is a 2-norm.
        self._gamma = settings.gamma
        self._tau = settings.tau or max(2.0, sqrt(path.n))

    def proximity(self) -> float:
        """δ_c."""
        return sqrt(self.path.squared_proximity(self.path.mu))

    def is_inside(self) -> bool:
        return self.proximity() < self._tau

    def promised_rate(self) -> float:
        """A cut of mu leaves δ_c² no larger than this, and by Lemma 17 each step then takes 5 / (3(1 + 4κ)) from it."""
        after_a_cut = (self._tau + self._gamma * sqrt(self.path.n)) ** 2 / (1 - self._gamma)
        return -log1p(-self._gamma) / (1 + 0.6 * (1 + 4 * self.path.kappa) * after_a_cut)

    def iteration(self) -> Moves:
        path = self.path
        mu = path.mu * exp(cuts_to_leave(path, path.mu, self._gamma, self._tau) * log1p(-self._gamma))  # (1 − γ) mu
        yield path.centring_step(mu)  # with the test of Lemma 16
        while not self.is_inside():
            yield path.centring_step(mu)

    def bold_iteration(self) -> Moves:
        """The target is cut at every step."""
        yield self.path.bold_centring_step((1 - self._gamma) * self.path.point.mu)


def cuts_to_leave(path: Path, mu: float, gamma: float, tau: float) -> float:
    """How often the outer loop cuts mu before δ_c reaches tau. Counting one by one would hang for a tiny gamma."""
    ratios = path.products / mu
    # For a target of t · mu, δ_c² is Σ ratios / t + t Σ 1 / ratios − 2n. The edge is the lesser t that gives τ².
    middle = path.n + tau * tau / 2
    total = ratios.sum()
    edge = total / (middle + np.sqrt(middle * middle - total * (1 / ratios).sum()))
    return float(np.fmax(1, np.ceil(np.log(edge) / log1p(-gamma))))
