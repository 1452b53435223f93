"""Section 3.3: predictor and corrector steps in the wide neighbourhood D(β)."""

from math import inf, log1p, sqrt

from sparselcp.data.options import PredictorCorrector
from sparselcp.lcp.kernels.steps import gap_polynomial, most_central_step, predictor_step
from sparselcp.lcp.methods.interior.point import Direction
from sparselcp.lcp.methods.paper.path import Move, Moves, Path
from sparselcp.lcp.methods.paper.watchdog import Method

EDGE = 1 - 1e-12  # a point that a step has put on the edge of D(β) counts as inside
BOLD_SHARE = 0.1  # of β, or of the present centrality if that is less: how far a bold predictor goes


class PredictorCorrectorMethod(Method):
    def __init__(self, path: Path, settings: PredictorCorrector) -> None:
        super().__init__(path)
        self._beta = float(settings.beta)
        self._affine = Direction(path.n)

    def proximity(self) -> float:
        return centrality(self.path)

    def is_inside(self) -> bool:
        return self.proximity() >= self._beta

    def promised_rate(self) -> float:
        return -log1p(-self._decrease()) / 2

    def iteration(self) -> Moves:
        path = self.path
        beta = self._beta
        affine = self._affine
        origin = path.point.position()
        mu = path.point.mu
        path.direction(-path.products, out=affine)
        while True:
            theta = predictor(path, affine, beta)
            path.move(affine, theta)
            yield Move(theta, "predictor")
            d = path.direction(path.mu - path.products)
            safe = 2 * beta / (size(path) + 1)  # θ*_c
            # Lemma 20: for a P*(κ) matrix that step returns to D(β).
            if not path.test_progress(d, safe < d.boundary and centrality(path, d, safe) >= EDGE * beta):
                break
            path.point.return_to(origin)  # a larger κ means a smaller γ, so the predictor went too far
        theta = corrector(path, d, safe, target=(1 - self._decrease()) * mu)
        path.move(d, theta)
        yield Move(theta, "corrector")

    def bold_iteration(self) -> Moves:
        """The predictor goes far beyond D(β), and the corrector need not come all the way back."""
        path = self.path
        d = path.direction(-path.products)
        edge = BOLD_SHARE * min(self._beta, self.proximity())
        theta = predictor_step(*path.point.along(d), path.limit(d, 1.0), edge)
        path.move_boldly(d, theta)
        yield Move(theta, "predictor")
        d = path.direction(path.mu - path.products)
        theta = most_central_step(*path.point.along(d), path.limit(d, 1.5), 0.0, 0.0)
        path.move_boldly(d, theta)
        yield Move(theta, "corrector")

    def _decrease(self) -> float:
        """Lemma 38: the share by which a predictor and its corrector cut mu."""
        return 1.5 * sqrt((1 - self._beta) * self._beta) / (size(self.path) + 2)


def predictor(path: Path, d: Direction, beta: float) -> float:
    """The longest step within D((1 − γ)β). γ uses the current κ, so the step is redone whenever κ rises."""
    while True:
        gamma = (1 - beta) / (size(path) + 1)
        theta = predictor_step(*path.point.along(d), path.limit(d, 1.0), (1 - gamma) * beta)
        # Lemma 19: a P*(κ) matrix allows at least θ*_p.
        if not path.test_progress(d, theta >= 2 * sqrt((1 - beta) * beta) / (size(path) + 2)):
            return theta


def corrector(path: Path, d: Direction, safe: float, target: float) -> float:
    """The best-centred step among those that keep mu below the target of Lemma 38.

    The paper takes the step that minimises mu. That leaves the point on the edge of D(β), where the next
    predictor is short.
    """
    gap, _, curvature = gap_polynomial(*path.point.along(d))
    longest = sqrt(max(target * path.n - gap, 0.0) / curvature) if curvature > 0 else inf
    return most_central_step(*path.point.along(d), path.limit(d, min(1.5, max(longest, safe))), 0.0, safe)


def size(path: Path) -> float:
    """(1 + 4κ)n, on which every bound of this section depends."""
    return (1 + 4 * path.kappa) * path.n


def centrality(path: Path, d: Direction | None = None, theta: float = 0.0) -> float:
    """The largest β whose D(β) holds the point, here or after a step."""
    least, mean, _ = path.spread(d, theta)
    return least / mean
