"""The condition number of the active block, from the factors of M."""

import numpy as np

from sparselcp.arrays import Packed, Vector, Yardsticks
from sparselcp.jit.compiler import inner
from sparselcp.lcp.kernels.elimination import RIGHT_SIDES, FreeSystem, eliminate
from sparselcp.lcp.kernels.frame import Evidence, Frame, find_misfit, list_active
from sparselcp.lcp.methods.primal.kernels.descent import IS_RESOFTENED, Iterate
from sparselcp.lcp.methods.primal.kernels.direction import Krylov
from sparselcp.linalg.kernels.accuracy import is_within_bound
from sparselcp.linalg.kernels.chunks import add_row, row_times
from sparselcp.linalg.kernels.factored_products import solve_mass
from sparselcp.linalg.kernels.factors import factors_in, padded
from sparselcp.linalg.kernels.scalars import greater
from sparselcp.thresholds import ROUNDING, SINGULAR

HARD = 1e-6  # of the diagonal: a row with less R


@inner
def gather_evidence(
    M: Packed, frame: Frame, point: Iterate, krylov: Krylov, x: Vector, s: Vector, yardsticks: Yardsticks
) -> Evidence:
    """R bounds the least eigenvalue. If that is not enough, the block of the hard rows is formed."""
    R = factors_in(M).R
    rows = krylov.free
    misfit, miss, _ = find_misfit(frame, x, s)
    count = list_active(frame, x, s, miss, rows)
    of_all = of_soft = 0.0
    hard = rigid = 0
    for a in range(count):
        i = rows[a]
        stiffness = 1 / (R[i] * frame.row_scale[i] ** 2)
        of_all = greater(stiffness, of_all)
        rigid += stiffness >= SINGULAR
        if stiffness * HARD > 1:
            rows[hard] = i
            hard += 1
        else:
            of_soft = greater(stiffness, of_soft)
    if hard == 0 or (rigid == 0 and is_within_bound(misfit, of_all, yardsticks)):
        return misfit, of_all
    if rigid > len(point.v):
        return misfit, np.inf
    # The steps stop as soon as the bound holds, so it must allow for a probe that met the softest mode at an angle.
    return misfit * np.sqrt(hard), greater(of_soft, _condition_of_hard_rows(M, frame, point, krylov, hard))


@inner
def _condition_of_hard_rows(M: Packed, frame: Frame, point: Iterate, krylov: Krylov, count: int) -> float:
    """NaN if there is no room for their block, which takes the place of the Hessian."""
    J, _, R, _, _, _, _, _ = factors_in(M)
    width = padded(count + RIGHT_SIDES)
    if count * width > len(krylov.cells):
        return np.nan
    point.memory[IS_RESOFTENED] = 1.0
    block = krylov.cells[: count * width].reshape(count, width)
    system = FreeSystem(point.rate, krylov.stiffness, block, krylov.is_held, krylov.free, frame.support)
    column = krylov.image
    for a in range(count):
        i = system.free[a]
        for j in range(len(column)):
            column[j] = 0.0
        add_row(J, i, 1.0, column)
        solve_mass(M, column)
        for b in range(a + 1):
            block[a, b] = block[b, a] = row_times(J, system.free[b], column)
        block[a, a] += R[i]
    unit = system.step  # from the true diagonal, since rounding errors are relative to that
    for a in range(count):
        unit[a] = 1 / np.sqrt(block[a, a]) if block[a, a] > 0 else 0.0
    for a in range(count):
        for b in range(width):
            block[a, b] = block[a, b] * unit[a] * unit[b] if b < count else 0.0
    return eliminate(system, count, ROUNDING)
