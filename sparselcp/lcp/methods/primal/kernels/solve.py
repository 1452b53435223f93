"""A whole primal solve with its check, in the form that `lcp.kernels.frame` describes."""

from sparselcp.arrays import Dense, Loads, Packed, Table, Tolerances, Vector, Yardsticks
from sparselcp.jit.compiler import inner, kernel, passes
from sparselcp.jit.lanes import LANES
from sparselcp.lcp.kernels.frame import (
    BAD_INPUT,
    FAILED,
    NO_EVIDENCE,
    RESUME,
    SOLVED,
    UNFINISHED,
    WORK_DONE,
    Frame,
    Outcome,
    conclude,
    copy_vectors,
    frame_in,
    no_answer,
)
from sparselcp.lcp.methods.primal.kernels.descent import begin, iterate_in, reassess, search_line
from sparselcp.lcp.methods.primal.kernels.direction import find_step, krylov_in, update_blocks
from sparselcp.lcp.methods.primal.kernels.evidence import gather_evidence
from sparselcp.linalg.kernels.accuracy import is_accurate, needs_evidence
from sparselcp.linalg.kernels.chunks import add_row, row_times
from sparselcp.linalg.kernels.factored_products import (
    PROBES,
    SETTLED,
    heaviest_row,
    multiply_factors,
    push_probe,
    raise_terms,
    solve_mass,
    true_loads,
)
from sparselcp.linalg.kernels.factors import factors_in, is_one_block
from sparselcp.linalg.kernels.residuals import Reading, find_rest, finishing_goal, loads_at, residual
from sparselcp.linalg.kernels.scalars import greater
from sparselcp.linalg.kernels.scaling import COLUMN_SCALE, ROW_SCALE
from sparselcp.thresholds import ESTIMATED_ERROR

FORCING = 0.1  # the share of the gradient that a step may leave. Rows that swap undo any more.
FORCING_PER_SWAP = 1e-3  # and no more than this for each row that has just swapped
MARGIN = 0.5  # of the error that should just pass the test


@inner
def _check(M: Packed, frame: Frame, work: Dense, v: Vector, yardsticks: Yardsticks, x: Vector, s: Vector) -> Reading:
    for j in range(len(v)):
        work[0, j] = v[j]
    multiply_factors(M, work, x, s, frame.terms)
    for probe in range(0 if is_one_block(M) else PROBES):  # a step that iterates stops sooner for a better bound
        push_probe(M, x, probe, work[1, : len(v)])
        solve_mass(M, work[1, : len(v)])
        raise_terms(M, x, probe, work[1, : len(v)], frame.terms)
    return residual(frame.q, frame.lower, frame.upper, frame.gauges, yardsticks, x, s, frame.terms)


@inner
def _loads(M: Packed, frame: Frame, work: Dense, rest: Vector, image: Vector) -> Loads:
    """As `FactoredMatrix.loads` finds them. The last three are scratch."""
    J, _, R, gauges, unit, _, _, _ = factors_in(M)
    q = frame.q[: len(R)]
    column = work[0, : len(unit)]
    for j in range(len(column)):
        column[j] = 0.0
    is_moved = find_rest(frame.lower, frame.upper, rest)
    if is_moved:
        multiply_factors(M, work, rest, image, frame.terms)
    loads, _ = loads_at(q, frame.lower, frame.upper, gauges, rest, image, is_moved)
    i = heaviest_row(q, gauges, image, is_moved, loads[1])
    for j in range(len(column)):
        column[j] = 0.0
    add_row(J, i, 1.0, column)
    solve_mass(M, column)
    return true_loads(loads, row_times(J, i, column) + R[i], gauges[ROW_SCALE, i])


@inner
def _start(M: Packed, floats: Dense, integers: Table, x: Vector) -> None:
    """Begin at the last v, which is the better guess where contacts come and go. Without one, x gives it."""
    factors = factors_in(M)
    is_new = True
    v = iterate_in(floats, integers, len(x), len(factors.unit)).v
    for j in range(len(v)):
        is_new &= v[j] == 0
    if is_new:
        for i in range(len(x)):
            add_row(factors.J, i, x[i], v)
        solve_mass(M, v)
    begin(M, floats, integers, x)


@passes(200)
@kernel
def solve_primal(
    M: Packed, floats: Dense, integers: Table, lower: Vector, upper: Vector, x: Vector, s: Vector,
    tolerances: Tolerances, where: int, effort: int,
) -> Outcome:  # fmt: skip
    """It returns UNFINISHED after visiting `effort` entries, and can then be resumed."""
    factors = factors_in(M)
    own = frame_in(floats, integers)
    gauges = factors.gauges
    m = len(factors.unit)
    cells = len(factors.cholesky)
    frame = Frame(
        gauges,
        gauges[ROW_SCALE],
        gauges[COLUMN_SCALE],
        own.q,
        own.lower,
        own.upper,
        own.terms,
        own.rest,
        own.notes,
        own.support,
    )
    point = iterate_in(floats, integers, len(x), m)
    krylov = krylov_in(floats, integers, m, cells)
    if not copy_vectors(frame, lower, upper, x, s):
        return no_answer(BAD_INPUT)
    found = _loads(M, frame, krylov.velocity, point.rate, s)
    yardsticks = Yardsticks(*(tolerances + found))
    tol = yardsticks.tol
    is_direct = is_one_block(M)
    if where == RESUME:
        for i in range(len(x)):  # as in `begin`, since no step has been taken from this set
            point.is_free[i] = -1
    else:
        _start(M, floats, integers, x)
    target = min(finishing_goal(yardsticks) if is_direct else tol, MARGIN * tol)
    goal = target * yardsticks.scaled_load
    product = LANES * (factors.J[0][len(x)] + factors.H[0][m]) + cells
    frame.notes[WORK_DONE] = 0
    while True:
        error, swaps, is_stuck = reassess(M, floats, integers, x, goal)
        is_spent = frame.notes[WORK_DONE] >= effort
        if error <= goal or is_stuck or is_spent:
            reading = _check(M, frame, krylov.velocity, point.v, yardsticks, x, s)
            is_asked = reading[1] <= tol and needs_evidence(yardsticks)
            misfit, condition = gather_evidence(M, frame, point, krylov, x, s, yardsticks) if is_asked else NO_EVIDENCE
            excess = reading[1] / tol
            if is_asked and not is_accurate(misfit, condition, yardsticks):
                excess = misfit * condition / (ESTIMATED_ERROR * tol)
            if not excess > 1 or is_stuck or is_spent or error == 0:
                verdict, size, gap, noise, _ = conclude(frame, yardsticks, x, s, reading, (misfit, condition))
                verdict = FAILED if reading[2] * SETTLED > tol else verdict  # the run refines v further
                goes_on = verdict != SOLVED and is_spent and not is_stuck
                return UNFINISHED if goes_on else verdict, size, gap, noise, condition
            goal = MARGIN * error * greater(1 / excess, 1e-4)
        count = update_blocks(M, point, krylov)
        if count < 0:
            return no_answer(FAILED)
        products = find_step(M, point, krylov, count, greater(min(FORCING, FORCING_PER_SWAP * swaps) * error, goal / 2))
        search_line(M, floats, integers, x)
        frame.notes[WORK_DONE] += (products + 2) * product + (cells * m // 8 if is_direct else 0)
