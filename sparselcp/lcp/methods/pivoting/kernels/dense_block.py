"""A principal block of a small M: solving with it, and what it shows about the accuracy of x."""

from sparselcp.arrays import Band, Dense, Table, Vector, Yardsticks
from sparselcp.jit.compiler import inlined, inner
from sparselcp.jit.interpreter import signed, unsigned
from sparselcp.lcp.kernels.elimination import FreeSystem, eliminate
from sparselcp.lcp.kernels.frame import (
    FRAME_INTEGERS,
    FRAME_ROWS,
    INSIDE,
    NO_EVIDENCE,
    Evidence,
    Frame,
    check,
    find_misfit,
    list_active,
)
from sparselcp.lcp.methods.pivoting.kernels.tableau import TABLEAU_INTEGERS, TABLEAU_ROWS
from sparselcp.linalg.kernels.accuracy import is_accurate, is_within_bound, needs_evidence
from sparselcp.linalg.kernels.layout import entry
from sparselcp.linalg.kernels.products import precise_row
from sparselcp.linalg.kernels.residuals import Reading
from sparselcp.linalg.kernels.scalars import greater, lesser
from sparselcp.thresholds import ROUNDING, SINGULAR

SYSTEM_ROWS = 2  # beside the block
SYSTEM_INTEGERS = 3
CORRECTIONS = 3  # each gains at least a digit, unless the active set is wrong


@inlined
def free_system_in(floats: Dense, integers: Table) -> FreeSystem:
    """It lies behind Lemke's tableau, which must outlast it."""
    own = floats[FRAME_ROWS + TABLEAU_ROWS + floats.shape[1] :]
    indices = integers[FRAME_INTEGERS + TABLEAU_INTEGERS :]
    return FreeSystem(own[0], own[1], own[SYSTEM_ROWS:], indices[0], indices[1], indices[2])


@inlined
def fill_block(M: Band, frame: Frame, system: FreeSystem, size: int) -> None:
    """Copy the first `size` free rows and columns of M, as equilibrated."""
    for a in range(size):
        i = system.free[a]
        for b in range(size):
            j = unsigned(system.free[b])
            system.rows[a, b] = entry(M, i, signed(j)) * frame.row_scale[i] * frame.column_scale[j]


@inner
def gather_evidence(
    M: Band, frame: Frame, system: FreeSystem, yardsticks: Yardsticks, x: Vector, s: Vector, reading: Reading,
    known_condition: float,
) -> tuple[Reading, Evidence]:  # fmt: skip
    """For an x that has just been checked. It is corrected, and checked again, if rounding errors have left it rough.

    `known_condition` is NaN, or a bound for the block whose sides are INSIDE.
    """
    if not (reading[1] <= yardsticks.tol and needs_evidence(yardsticks)):
        return reading, NO_EVIDENCE
    misfit, miss, size = find_misfit(frame, x, s)
    count = list_active(frame, x, s, miss, system.free)
    is_known = known_condition < SINGULAR
    for a in range(count):
        is_known &= system.side[system.free[a]] == INSIDE
    if is_known and is_within_bound(misfit, known_condition, yardsticks):
        return reading, (misfit, known_condition)
    fill_block(M, frame, system, count)
    condition = eliminate(system, count, ROUNDING)
    for _ in range(CORRECTIONS):
        if is_accurate(misfit, condition, yardsticks):
            break
        fill_block(M, frame, system, count)
        for a in range(count):
            i = system.free[a]
            system.rows[a, count] = precise_row(M, x, frame.q[i], i) * frame.row_scale[i]
        condition = eliminate(system, count, ROUNDING)
        error = _correct(frame, system, x, count) / size
        reading = check(M, frame, yardsticks, x, s)
        if is_within_bound(error, 1.0, yardsticks):  # the correction is the error itself, which nothing magnifies
            return reading, (error, 1.0)
        misfit, miss, size = find_misfit(frame, x, s)
        count = list_active(frame, x, s, miss, system.free)
    return reading, (misfit, condition)


@inlined
def _correct(frame: Frame, system: FreeSystem, x: Vector, count: int) -> float:
    """Take the step, within the box. Returns its length."""
    length = 0.0
    for a in range(count):
        j = system.free[a]
        x[j] = lesser(greater(x[j] - system.step[a] * frame.column_scale[j], frame.lower[j]), frame.upper[j])
        length = greater(length, abs(system.step[a]))
    return length
