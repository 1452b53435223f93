"""Section 4: follow the path from a given start or through the embedding, then ask the dual problem."""

import numpy as np

from sparselcp.arrays import Mask, Vector
from sparselcp.certificates.direct import direct_witness
from sparselcp.certificates.dual import QUICK_ENTRIES, dual_candidate
from sparselcp.methods.interior.finish import Finisher
from sparselcp.methods.interior.point import InteriorPoint
from sparselcp.methods.paper.affine_scaling import affine_scaling
from sparselcp.methods.paper.long_step import long_step
from sparselcp.methods.paper.path import Path, StepLengths
from sparselcp.methods.paper.predictor_corrector import predictor_corrector
from sparselcp.methods.paper.starts import embedded_start, given_start
from sparselcp.options import AffineScaling, LongStep, PaperMethod
from sparselcp.result import Status
from sparselcp.run.scaled import ScaledProblem
from sparselcp.run.stage import Steps
from sparselcp.run.state import Proved, Run

RADII = (1e5, 1e8, 1e11, 1e14)  # of the box, in loads. The paper's 2^L overflows at once.
AT_THE_WALL, NEAR_THE_WALL = 1e-6, 1e-3  # of the radius: the box binds, during a run and at its end
STIFFER = 1e-7  # added to the diagonal, so that a product which should be 0 is clearly negative
SURPRISES, SHORTFALLS = 8, 100  # steps that fall short of their lemma: in a row, and while the gap does not halve
SLOW = 200  # iterations without halving the gap. If M then proves not to be sufficient, no lemma promises anything.
DEFAULT_EFFORT = 20_000  # iterations without halving the gap, unless max_iter is set
STAGE_PATIENCE = 30  # iterations that may pass without halving the gap, as a stage of `auto`
LEAST_GAP = 1e-60  # of the first gap


def follow_path(run: Run, settings: PaperMethod, start: Vector | None, patience: float | None = None) -> Steps:
    """Run one of the three methods. As a stage of `auto`, it hands over if `patience` steps do not halve the gap."""
    problem = ScaledProblem(run.test, run.workspace.congruent)
    if problem.fixed.all():
        run.offer(run.best)
        return "every variable is fixed"
    if start is not None and (point := given_start(problem, start / problem.x_unit)):
        return (yield from _descend(run, point, settings, patience, 0.0))
    previous = np.zeros(len(problem.q))
    for radius in RADII:
        point, walls = embedded_start(problem, radius)
        reach = np.where(walls, radius, 0.0)
        outcome = yield from _descend(run, point, settings, patience, AT_THE_WALL * reach)
        if not (point.g < NEAR_THE_WALL * reach).any():
            return outcome
        # Lemma 25 (ii): x̃ is not zero. It, or the direction in which x grows, may solve the dual problem.
        x = point.x * problem.x_unit
        x_tilde = np.bincount(point.variable[walls], (-point.sign * point.z)[walls], len(x))
        run.try_dual(x_tilde * problem.x_unit, insist=True)
        run.try_ray(x - previous, insist=True)
        run.test_direction(x - previous, final=False)
        run.test_null_vector(x - previous, final=False)
        if run.witness is None:
            run.test_null_vector(_ray_from_the_walls(point, point.g < NEAR_THE_WALL * reach), final=False)
        previous = x
    return "the solution of the embedded problem lies on its box, however large"


def embedding(run: Run) -> Steps:
    """The whole route as a stage of `auto`: the long-step method on the embedded problem, and the dual problem."""
    is_quick, outcomes = run.problem.M.entries <= QUICK_ENTRIES, []
    for part in (dual, _embedded_path) if is_quick else (_embedded_path, dual):
        if not run.solved:
            outcomes.append((yield from part(run)))
    return ", and ".join(outcomes)


def _embedded_path(run: Run) -> Steps:
    """A witness ends the path, but not the run, since a solution is worth more."""
    if run.witness:
        return "M has a witness against it"
    try:
        return (yield from follow_path(run, LongStep(), None, STAGE_PATIENCE))
    except Proved as proof:
        run.keep(proof.claim, final=proof.claim.status is Status.INFEASIBLE)
        return f"a direction proves {proof.claim.status}"


def _descend(
    run: Run, point: InteriorPoint, settings: PaperMethod, patience: float | None, least_gaps: Vector | float
) -> Steps:
    path, finisher = Path(run, point), Finisher(run, point)
    first = halved = point.gap
    idle, forgiven, outcome = 0, 0, "the box binds"
    for theta in _method(path, settings):
        if not path.spread()[0] > 0:
            return "rounding errors took the point out of the interior"
        yield finisher.step(theta)
        idle += 1
        if point.gap < halved / 2:
            halved, idle, forgiven = point.gap, 0, path.shortfalls
        if (point.g < least_gaps).any():
            return outcome
        if path.surprises >= SURPRISES or path.shortfalls - forgiven >= SHORTFALLS or not point.gap > LEAST_GAP * first:
            outcome = "rounding errors stopped the progress"
            break
        run.is_slow = patience is None and run.options.max_iter is None and idle >= DEFAULT_EFFORT
        if run.is_slow or idle == patience or (idle == SLOW and direct_witness(run.problem.M)):
            outcome = f"{idle} iterations did not halve the gap, at kappa = {path.kappa:.3g}"
            break
    finisher.last_try()
    run.test_null_vector(path.latest.dx * point.problem.x_unit, final=False)
    return outcome


def _ray_from_the_walls(point: InteriorPoint, binding: Mask) -> Vector:
    """The entries of x on a wall, and the free entries' response to them.

    The wall's products are negative, and a slightly stiffer response makes the others so, where they would be noise.
    """
    problem = point.problem
    on_wall, on_bound = np.logical_or(*point.sides(binding)), np.logical_or(*point.sides(point.g < point.z))
    y = np.where(on_wall, point.x, 0.0)
    point.newton.factorize(np.where(on_wall | on_bound | problem.fixed, np.inf, STIFFER))
    return (y - point.newton.solve(problem.M.multiply(y))) * problem.x_unit


def _method(path: Path, settings: PaperMethod) -> StepLengths:
    if isinstance(settings, AffineScaling):
        return affine_scaling(path, settings)
    return long_step(path, settings) if isinstance(settings, LongStep) else predictor_corrector(path, settings)


def dual(run: Run) -> Steps:
    """Section 4.2. Cases (a) and (b) both prove infeasibility; in case (c), look for a direct witness."""
    yield from ()
    # HiGHS cannot be interrupted, and later stages deserve a turn.
    z, outcome = dual_candidate(run.scaled.problem, run.test.atol / run.scaled.s_unit, run.seconds_left / 2)
    run.check_time()
    if z is not None:
        run.try_dual(z * run.workspace.scaled.scaling.row, insist=True)
    if claim := direct_witness(run.problem.M):
        run.keep(claim, final=False)
    return outcome
