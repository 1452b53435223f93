"""Section 3.1: affine scaling of degree r."""

from math import log1p, sqrt

import numpy as np

from sparselcp.data.options import AffineScaling
from sparselcp.lcp.kernels.steps import affine_step
from sparselcp.lcp.methods.interior.point import Direction
from sparselcp.lcp.methods.paper.path import Move, Moves, Path
from sparselcp.lcp.methods.paper.watchdog import Method

JAMMING = 0.3  # a step below this may have ended on the edge of the neighbourhood
WIDENING = 2.0  # the factor by which δ_a may grow in a bold step, or in any at r = 0


class AffineScalingMethod(Method):
    def __init__(self, path: Path, settings: AffineScaling) -> None:
        super().__init__(path)
        self._r = float(settings.r)
        self._tau = float(settings.tau)

    def proximity(self, d: Direction | None = None, t: float = 0.0) -> float:
        """δ_a, here or after a step."""
        least, _, greatest = self.path.spread(d, t)
        return sqrt(greatest / least)

    def is_inside(self) -> bool:
        return self.proximity() <= self._tau

    def promised_rate(self) -> float:
        return -log1p(-self._promise(self._tau)[1])

    def iteration(self) -> Moves:
        path = self.path
        gap = self.path.point.gap
        # With r = 0 nothing pulls towards the centre, so a fixed neighbourhood would stop the method.
        tau = self._tau if self._r > 0 else self._wider_tau()
        d, norm = self._direction()
        safe, decrease = self._promise(tau)
        t = affine_step(*path.point.along(d), path.limit(d, 2.0), tau, safe / norm)
        # A short step that ends on the edge of the neighbourhood jams the next ones. Half of it moves inwards.
        if 2 * safe / norm <= t < JAMMING and self.proximity(d, t / 2) <= tau:
            t /= 2
        # Lemma 13: a P*(κ) matrix gives at least this decrease.
        path.test_progress(d, path.n * path.spread(d, t)[1] <= (1 - decrease) * gap)
        path.move(d, t)
        yield Move(t * norm, "affine")

    def bold_iteration(self) -> Moves:
        """The neighbourhood widens, and a short step is followed by one towards the centre."""
        path = self.path
        d, norm = self._direction()
        t = affine_step(*path.point.along(d), path.limit(d, 2.0), self._wider_tau(), 0.0)
        path.move_boldly(d, t)
        yield Move(t * norm, "affine")
        if t < JAMMING:
            yield path.bold_centring_step(path.mu)

    def _wider_tau(self) -> float:
        return max(self._tau, WIDENING * self.proximity())

    def _direction(self) -> tuple[Direction, float]:
        """The paper's a is −v^(2r+2) / ‖v^(2r)‖. That norm is returned, and goes into the step: t = θ / norm.

        A direction also removes rounding errors at step 1, and a step far beyond that would amplify them.
        """
        products = self.path.products
        weights = (products / products.max()) ** self._r
        return self.path.direction(-products * weights), float(np.linalg.norm(weights))

    def _promise(self, tau: float) -> tuple[float, float]:
        """θ*_a for the current κ, and the share by which that step cuts the gap."""
        path = self.path
        r = self._r
        n = path.n
        handicap = 1 + 4 * path.kappa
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
