"""Section 3.2: long-step path following."""

from math import sqrt

from sparselcp.methods.paper.path import Path, StepLengths
from sparselcp.options import LongStep



def long_step(path: Path, settings: LongStep) -> StepLengths:
    tau = settings.tau or max(2.0, sqrt(path.n))  # δ_c is a 2-norm over all the pairs
    mu = path.point.mu
    yield from path.centre(lambda: sqrt(path.squared_proximity(mu)) < tau)
    while True:
        mu *= 1 - settings.gamma
        while sqrt(path.squared_proximity(mu)) >= tau:
            yield path.centring_step(mu)  # with the test of Lemma 16
