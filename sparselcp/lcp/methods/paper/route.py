"""Section 4: follow the path from a given start or through the embedding, then ask the dual problem."""

from dataclasses import dataclass

import numpy as np

from sparselcp.arrays import Mask, Vector
from sparselcp.data.options import AffineScaling, LongStep, PaperMethod
from sparselcp.data.result import Status
from sparselcp.lcp.certificates.direct import direct_witness
from sparselcp.lcp.certificates.dual import QUICK_ENTRIES, dual_candidate
from sparselcp.lcp.methods.interior.finish import Finisher
from sparselcp.lcp.methods.interior.point import InteriorPoint
from sparselcp.lcp.methods.paper.affine_scaling import AffineScalingMethod
from sparselcp.lcp.methods.paper.long_step import LongStepMethod
from sparselcp.lcp.methods.paper.path import Path
from sparselcp.lcp.methods.paper.predictor_corrector import PredictorCorrectorMethod
from sparselcp.lcp.methods.paper.starts import embedded_start, given_start
from sparselcp.lcp.methods.paper.watchdog import Method, moves_of
from sparselcp.lcp.scaled import ScaledProblem
from sparselcp.lcp.state import Run, Slow
from sparselcp.run.stage import Steps
from sparselcp.run.state import Finding, Proved

RADII = (1e5, 1e8, 1e11, 1e14)  # of the box, in loads. The paper's 2^L overflows at once.
AT_THE_WALL = 1e-6  # of the radius: a path pauses there
NEAR_THE_WALL = 1e-3  # and one that ends there has ended on the box
STIFFER = 1e-7  # added to the diagonal, so that a product which should be 0 is clearly negative
SURPRISES = 8  # steps in a row that fall short of their lemma
SHORTFALLS = 100  # or in all, while the gap does not halve
SLOW = 200  # iterations without halving the gap. If M then proves not to be sufficient, no lemma promises anything.
DEFAULT_EFFORT = 20_000  # iterations without halving the gap, unless max_iter is set
STAGE_PATIENCE = 30  # iterations that may pass without halving the gap, as a stage of `auto`
LEAST_GAP = 1e-60  # of the first gap
PAUSED = "an iterate has reached the box"


@dataclass(frozen=True)
class UnusedStart(Finding):
    """The start was not strictly feasible."""


@dataclass(frozen=True)
class DualTried(Finding):
    """The dual problem has been solved, and has proved nothing."""

    outcome: str


def follow_path(run: Run, settings: PaperMethod, start: Vector | None, patience: float | None = None) -> Steps:
    """Run one of the three methods. As a stage of `auto`, it hands over if `patience` steps do not halve the gap."""
    problem = ScaledProblem(run.test, run.workspace.congruent)
    if problem.fixed.all():
        run.offer(run.best)
        return "every variable is fixed"
    point = None if start is None else given_start(problem, start / problem.x_unit)
    if point:
        return (yield from _Descent(run, point, settings, patience).steps())
    if start is not None:
        yield UnusedStart()
    previous = np.zeros(len(problem.q))
    paused = []
    for radius in RADII:
        point, walls = embedded_start(problem, radius)
        descent = _Descent(run, point, settings, patience)
        reach = np.where(walls, radius, 0.0)
        outcome = yield from descent.steps(pause_at=AT_THE_WALL * reach)
        if not (point.g < NEAR_THE_WALL * reach).any():
            return outcome
        paused += [(descent, point, reach)] * (outcome == PAUSED)
        previous = _try_proofs(run, point, reach, previous)
    # A larger box or a proof was the likelier end. But a path may also touch the box, and leave it as mu falls.
    if paused and run.witness is None:
        yield from dual(run)
    for descent, point, reach in paused:
        if run.witness:
            break
        outcome = yield from descent.steps()
        if not (point.g < NEAR_THE_WALL * reach).any():
            return outcome
        previous = _try_proofs(run, point, reach, previous)
    return "the iterates stop at the box of the embedding, however large"


def _try_proofs(run: Run, point: InteriorPoint, reach: Vector, previous: Vector) -> Vector:
    """Lemma 25 (ii): x̃ is not zero. It, or the way from another box's x, may solve the dual problem. Returns x."""
    x = point.x * point.problem.x_unit
    walls = reach > 0
    x_tilde = np.bincount(point.variable[walls], (-point.sign * point.z)[walls], len(x))
    run.try_dual(x_tilde * point.problem.x_unit, insist=True)
    run.try_ray(x - previous, insist=True)
    run.test_direction(x - previous, final=False)
    run.test_null_vector(x - previous, final=False)
    if run.witness is None:
        run.test_null_vector(_ray_from_the_walls(point, point.g < NEAR_THE_WALL * reach), final=False)
    return x


def embedding(run: Run) -> Steps:
    """The whole route as a stage of `auto`: the long-step method on the embedded problem, and the dual problem."""
    is_quick = run.problem.M.entries <= QUICK_ENTRIES
    outcomes = []
    for part in (dual, _embedded_path) if is_quick else (_embedded_path, dual):
        if not run.solved:
            outcomes.append((yield from part(run)))
    return ", and ".join(outcomes)


def _embedded_path(run: Run) -> Steps:
    """A witness ends the path, but not the run, since a solution is worth more."""
    if run.witness:
        return "M has a witness against it"
    try:
        return (yield from follow_path(run, LongStep(bold=False), None, STAGE_PATIENCE))
    except Proved as proof:
        run.keep(proof.claim, final=proof.claim.status is Status.INFEASIBLE)
        return f"a direction proves {proof.claim.status}"


class _Descent:
    """One method on its way from one start."""

    def __init__(self, run: Run, point: InteriorPoint, settings: PaperMethod, patience: float | None) -> None:
        self._method = _method(Path(run, point), settings)
        self._patience = patience
        self._moves = moves_of(self._method, bold=settings.bold)
        self._finisher = Finisher(run, point)

    def steps(self, pause_at: Vector | float = 0.0) -> Steps:
        """Until it ends, or a gap g falls below `pause_at`. It can then go on."""
        path = self._method.path
        patience = self._patience
        run = path.run
        point = path.point
        unit = point.problem.x_unit[0] * point.problem.s_unit[0]  # of every product
        first = halved = point.gap
        idle = 0
        forgiven = path.shortfalls
        outcome = "rounding errors stopped the progress"
        for theta, kind in self._moves:
            if not path.spread()[0] > 0:
                return "rounding errors took the point out of the interior"
            step = self._finisher.step(theta)
            yield step._replace(mu=float(path.mu * unit), proximity=self._method.proximity(), kind=kind)
            idle += 1
            if point.gap < halved / 2:
                halved = point.gap
                idle = 0
                forgiven = path.shortfalls
            if (point.g < pause_at).any():
                return PAUSED
            is_short = path.surprises >= SURPRISES or path.shortfalls - forgiven >= SHORTFALLS
            if is_short or not point.gap > LEAST_GAP * first:
                break
            is_slow = patience is None and run.options.max_iter is None and idle >= DEFAULT_EFFORT
            if is_slow:
                yield Slow()
            if is_slow or idle == patience or (idle == SLOW and direct_witness(run.problem.M)):
                outcome = f"{idle} iterations did not halve the gap, at kappa = {path.kappa:.3g}"
                break
        self._finisher.last_try()
        run.test_null_vector(path.latest.dx * point.problem.x_unit, final=False)
        return outcome


def _ray_from_the_walls(point: InteriorPoint, binding: Mask) -> Vector:
    """The entries of x on a wall, and the free entries' response to them.

    The wall's products are negative, and a slightly stiffer response makes the others so, where they would be noise.
    """
    problem = point.problem
    on_wall = np.logical_or(*point.sides(binding))
    on_bound = np.logical_or(*point.sides(point.g < point.z))
    y = np.where(on_wall, point.x, 0.0)
    point.newton.factorize(np.where(on_wall | on_bound | problem.fixed, np.inf, STIFFER))
    return (y - point.newton.solve(problem.M.multiply(y))) * problem.x_unit


def _method(path: Path, settings: PaperMethod) -> Method:
    if isinstance(settings, AffineScaling):
        return AffineScalingMethod(path, settings)
    if isinstance(settings, LongStep):
        return LongStepMethod(path, settings)
    return PredictorCorrectorMethod(path, settings)


def dual(run: Run) -> Steps:
    """Section 4.2. Cases (a) and (b) both prove infeasibility; in case (c), look for a direct witness."""
    earlier = run.found(DualTried)
    if earlier:
        return earlier.outcome
    # HiGHS cannot be interrupted, and later stages deserve a turn.
    z, outcome = dual_candidate(
        run.scaled.problem, run.test.allowances / run.scaled.s_unit, run.limits.seconds_left / 2
    )
    run.limits.check_time()
    if z is not None:
        run.try_dual(z * run.workspace.scaled.scaling.row, insist=True)
    claim = direct_witness(run.problem.M)
    if claim:
        run.keep(claim, final=False)
    yield DualTried(outcome)
    return outcome
