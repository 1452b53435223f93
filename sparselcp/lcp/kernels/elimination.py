"""Gaussian elimination on a small block, where a call into LAPACK would cost more than the arithmetic."""

from typing import NamedTuple

from sparselcp.arrays import Dense, Indices, Vector
from sparselcp.jit.compiler import fast_inner
from sparselcp.jit.interpreter import unsigned
from sparselcp.jit.simd import axpy
from sparselcp.linalg.kernels.accuracy import probe_entry
from sparselcp.linalg.kernels.scalars import greater

RIGHT_SIDES = 2  # the equations' own, and a probe


class FreeSystem(NamedTuple):
    """The equations of the variables that are off their bounds."""

    step: Vector  # their solution
    response: Vector  # and that for the probe
    rows: Dense  # the block, with room for the right-hand sides
    side: Indices  # where each x sits
    free: Indices
    order: Indices  # of the rows, by pivoting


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
