"""Section 3.1: affine scaling of degree r."""

from math import sqrt

import numpy as np

from sparselcp.kernels.steps import affine_step
from sparselcp.methods.interior.point import Direction
from sparselcp.methods.paper.path import Path, StepLengths
from sparselcp.options import AffineScaling

JAMMING = 0.3  # a step below this may have ended on the edge of the neighbourhood
WIDENING = 2.0  # at r = 0, the factor by which δ_a may grow in one step


def affine_scaling(path: Path, settings: AffineScaling) -> StepLengths:
    r, point = float(settings.r), path.point
    yield from path.centre(lambda: delta_a(path) <= settings.tau)
    while True:
        # With r = 0 nothing pulls towards the centre, so a fixed neighbourhood would stop the method.
        tau = float(settings.tau if r > 0 else max(settings.tau, WIDENING * delta_a(path)))
        products, gap = path.products, point.gap
        weights = (products / products.max()) ** r
        # The paper's a is −v^(2r+2) / ‖v^(2r)‖. The norm goes into the step, t = θ / norm, because a direction
        # also removes rounding errors at step 1, and a step far beyond that would amplify them.
        d, norm = path.direction(-products * weights), float(np.linalg.norm(weights))
        safe, decrease = promise(path, r, tau)
        t = affine_step(*point.along(d), path.limit(d, 2.0), tau, safe / norm)
        # A short step that ends on the edge of the neighbourhood jams the next ones. Half of it moves inwards.
        if 2 * safe / norm <= t < JAMMING and delta_a(path, d, t / 2) <= tau:
            t /= 2
        # Lemma 13: a P*(κ) matrix gives at least this decrease.
        path.test_progress(d, path.n * path.spread(d, t)[1] <= (1 - decrease) * gap)
        point.move(d, t)
        yield t * norm


def delta_a(path: Path, d: Direction | None = None, t: float = 0.0) -> float:
    least, _, greatest = path.spread(d, t)
    return sqrt(greatest / least)


def promise(path: Path, r: float, tau: float) -> tuple[float, float]:
    """θ*_a for the current κ, and the share by which that step cuts the gap."""
    n, handicap = path.n, 1 + 4 * path.kappa
    if r == 0:
        # The paper leaves this case open. With t = θ/√n, Lemma 9 bounds each product's second-order term by
        # t² (1 + 4κ) gap / 4. Up to this t that keeps δ_a within the wider τ, and Lemma 8 cuts the gap by t/2.
        room = (WIDENING**2 - 1) / (WIDENING**2 + 1)
        t = min(0.5, sqrt(2 * room * path.spread()[0] / (handicap * path.point.gap)))
        return t * sqrt(n), t / 2
    narrowness = tau ** (-2 * r)
    nu = 2 / sqrt(n) * (1 if r <= 1 else tau ** (2 - 2 * r))
    theta = min(
        2 / (handicap * tau) * (sqrt(handicap + 1 / (tau * tau * n)) - 1 / (tau * sqrt(n))),
        sqrt(n) * narrowness / (r + 1),
        4 * (1 - narrowness) / (handicap * (1 + tau * tau) * sqrt(n)),
        nu,
    )
    return theta, 0.25 * nu * theta
