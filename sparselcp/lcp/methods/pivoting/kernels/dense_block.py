"""A principal block of a small M: solving with it, and what it shows about the accuracy of x."""

from typing import NamedTuple

from sparselcp.arrays import Band, Dense, Indices, Table, Vector, Yardsticks
from sparselcp.jit.compiler import fast_inner, inlined, inner
from sparselcp.jit.interpreter import signed, unsigned
from sparselcp.jit.simd import axpy
from sparselcp.lcp.methods.pivoting.kernels.frame import (
    FRAME_INTEGERS,
    FRAME_ROWS,
    INSIDE,
    NO_EVIDENCE,
    Evidence,
    Frame,
    check,
    find_misfit,
)
from sparselcp.lcp.methods.pivoting.kernels.tableau import TABLEAU_INTEGERS, TABLEAU_ROWS
from sparselcp.linalg.kernels.accuracy import is_accurate, is_within_bound, needs_evidence, probe_entry
from sparselcp.linalg.kernels.layout import entry
from sparselcp.linalg.kernels.products import precise_row
from sparselcp.linalg.kernels.residuals import Reading
from sparselcp.linalg.kernels.scalars import greater, lesser
from sparselcp.thresholds import ROUNDING, SINGULAR

RIGHT_SIDES = 2  # the equations' own, and a probe
SYSTEM_ROWS, SYSTEM_INTEGERS = 2, 3  # beside the block
CORRECTIONS = 3  # each gains at least a digit, unless the active set is wrong


class FreeSystem(NamedTuple):
    """The equations of the variables that are off their bounds."""

    step: Vector  # their solution
    response: Vector  # and that for the probe
    rows: Dense  # the block, with room for the right-hand sides
    side: Indices  # where each x sits
    free: Indices
    order: Indices  # of the rows, by pivoting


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


@fast_inner
def eliminate(system: FreeSystem, size: int, least_pivot: float) -> float:
    """Gaussian elimination with partial pivoting, for the right-hand side in column `size`.

    Returns about the norm of the inverse. As in LINPACK's estimate, the probe grows whichever way it is going.
    """
    for a in range(size):
        system.order[a] = a
        system.rows[a, size + 1] = probe_entry(a)
    for j in range(size):
        best = j
        for a in range(j + 1, size):
            if abs(system.rows[system.order[a], j]) > abs(system.rows[system.order[best], j]):
                best = a
        top = system.order[best]
        system.order[best] = system.order[j]
        system.order[j] = top
        pivot = system.rows[top, j] if abs(system.rows[top, j]) > least_pivot else least_pivot
        inverse = 1 / pivot
        system.rows[top, j] = inverse
        for a in range(j + 1, size):
            factor = system.rows[system.order[a], j]
            if factor != 0:
                axpy(system.rows[system.order[a]], -factor * inverse, system.rows[top], j + 1, size + RIGHT_SIDES)
    condition = 1.0
    for j in range(size - 1, -1, -1):
        row = unsigned(system.order[j])
        total = system.rows[row, size]
        push = system.rows[row, size + 1]
        for k in range(unsigned(j + 1), unsigned(size)):
            total -= system.rows[row, k] * system.step[k]
            push -= system.rows[row, k] * system.response[k]
        system.step[j] = total * system.rows[row, j]
        system.response[j] = (push + (1.0 if push >= 0 else -1.0)) * system.rows[row, j]
        condition = greater(abs(system.response[j]), condition)
    return condition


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
    count, misfit, size = find_misfit(frame, x, s, system.free)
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
        count, misfit, size = find_misfit(frame, x, s, system.free)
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
