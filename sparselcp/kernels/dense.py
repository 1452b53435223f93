"""Active-set steps on small dense problems, where a call into LAPACK would cost more than the arithmetic."""

import numpy as np

from sparselcp.arrays import Dense, Indices, Layout, Vector
from sparselcp.kernels.compiler import fast_kernel, kernel
from sparselcp.kernels.layout import column_at, span
from sparselcp.kernels.products import row_terms
from sparselcp.kernels.residuals import complementarity_gap, loads, residual, violation
from sparselcp.kernels.scaling import COLUMN_SCALE, ROW_SCALE

LEAST_PIVOT = 1e-11  # stands in for a smaller one, which keeps x near the start if the free block is singular
NOISE = 1e-14
BLOCK_TRIES = 3  # steps that may swap all objectors without lowering their number
AT_LOWER, FREE, AT_UPPER = -1, 0, 1


@fast_kernel
def _eliminate(system: Vector, size: int) -> None:
    """Gaussian elimination with partial pivoting on size rows of [A | b]; the solution replaces b."""
    width, one = np.uint64(size + 1), np.uint64(1)
    count = np.uint64(size)
    for j in range(count):
        best, top = j, j * width
        for i in range(j + one, count):
            if abs(system[i * width + j]) > abs(system[best * width + j]):
                best = i
        if best != j:
            for k in range(j, width):
                system[top + k], system[best * width + k] = system[best * width + k], system[top + k]
        if abs(system[top + j]) < LEAST_PIVOT:
            system[top + j] = LEAST_PIVOT
        inverse = 1 / system[top + j]
        for i in range(j + one, count):
            factor = system[i * width + j] * inverse
            if factor != 0:
                for k in range(j + one, width):
                    system[i * width + k] -= factor * system[top + k]
    for back in range(count):
        row = count - one - back
        total = system[row * width + count]
        for k in range(row + one, count):
            total -= system[row * width + k] * system[k * width + count]
        system[row * width + count] = total / system[row * width + row]


@fast_kernel
def pivot_blocks(A: Dense, q: Vector, lower: Vector, upper: Vector, x: Vector, system: Vector, index: Indices) -> bool:
    """Júdice and Pires's block principal pivoting from x, which it overwrites. True if no row objects at the end.

    Needs an equilibrated A, and work space of n(n + 1) floats in `system` and 2n integers in `index`.
    """
    n = len(q)
    free, side = index[:n], index[n:]
    for i in range(n):
        side[i] = AT_LOWER if x[i] <= lower[i] or lower[i] == upper[i] else AT_UPPER if x[i] >= upper[i] else FREE
    fewest, tries = n + 1, BLOCK_TRIES
    for _ in range(n + 20):
        size = 0
        for i in range(n):
            x[i] = (
                min(max(x[i], lower[i]), upper[i]) if side[i] == FREE else lower[i] if side[i] == AT_LOWER else upper[i]
            )
            if side[i] == FREE:
                free[size] = i
                size += 1
        for a in range(size):
            row, s = A[free[a]], q[free[a]]
            for j in range(n):
                s += row[j] * x[j]
            for b in range(size):
                system[np.uint64(a * (size + 1) + b)] = row[np.uint64(free[b])]
            system[a * (size + 1) + size] = s
        _eliminate(system, size)
        largest = 0.0
        for a in range(size):
            x[free[a]] -= system[a * (size + 1) + size]
            largest = max(largest, abs(x[free[a]]))
        objectors = 0
        for i in range(n):
            if side[i] == FREE:
                objects = max(lower[i] - x[i], x[i] - upper[i]) > NOISE * largest
            else:
                s, terms = q[i], abs(q[i])
                for j in range(n):
                    s += A[i, j] * x[j]
                    terms += abs(A[i, j] * x[j])
                objects = side[i] * s > NOISE * terms and lower[i] < upper[i]
            if objects:
                free[objectors] = i
                objectors += 1
        if objectors == 0:
            return True
        fewest, tries = (objectors, BLOCK_TRIES) if objectors < fewest else (fewest, tries - 1)
        # Murty's rule, one swap at a time, is finite for a P-matrix.
        for a in range(objectors if tries >= 0 else 1):
            i = free[a]
            side[i] = FREE if side[i] != FREE else AT_LOWER if x[i] < lower[i] else AT_UPPER
    return False


@kernel
def solve_small(
    M: Layout,
    A: Dense,
    gauges: Dense,
    scaled: Dense,
    system: Vector,
    index: Indices,
    q: Vector,
    lower: Vector,
    upper: Vector,
    x: Vector,
    s: Vector,
) -> tuple[float, float, float]:
    """Solve from x and check the answer, in one call. Overwrites x and s; returns residual, growth and gap.

    A is the equilibrated M, and `scaled` is work space of shape (3, n). Data that is not finite, or a failure,
    gives an infinite residual.
    """
    for i in range(len(q)):
        if not abs(q[i]) + abs(x[i]) < np.inf:
            return np.inf, 0.0, 0.0
        unit = gauges[COLUMN_SCALE, i]
        scaled[0, i], scaled[1, i], scaled[2, i] = q[i] * gauges[ROW_SCALE, i], lower[i] / unit, upper[i] / unit
        x[i] /= unit
    if not pivot_blocks(A, scaled[0, : len(q)], scaled[1], scaled[2], x, system, index):
        return np.inf, 0.0, 0.0
    for i in range(len(q)):
        x[i] = min(max(x[i] * gauges[COLUMN_SCALE, i], lower[i]), upper[i])
    load, scaled_load, _ = loads(M, q, lower, upper, gauges, scaled)
    row_terms(M, x, s, scaled[0])
    error, growth = residual(q, lower, upper, gauges, load, scaled_load, x, s, scaled[0])
    return error, growth, complementarity_gap(x, s, lower, upper)


@kernel
def solve_small_blocks(
    M: Layout,
    q: Vector,
    lower: Vector,
    upper: Vector,
    order: Indices,
    ranks: Indices,
    ends: Indices,
    unit: Vector,
    x: Vector,
    first: int,
    largest: int,
) -> int:
    """Solve the diagonal blocks of an equilibrated problem in turn, from block `first` on, overwriting x.

    Block b is order[ends[b]:ends[b + 1]], and `ranks` inverts `order`. x alone is in the user's units, of `unit`.
    Returns the first block that is above `largest` or was not solved.
    """
    values, entries, system = M[-1], np.empty(largest * largest), np.empty(largest * (largest + 1))
    vectors, index = np.empty((4, largest)), np.empty(2 * largest, np.int64)
    load, low, high, trial = vectors[0], vectors[1], vectors[2], vectors[3]
    for block in range(first, len(ends) - 1):
        begin, end = ends[block], ends[block + 1]
        size = end - begin
        if size > largest:
            return block
        A = entries[: size * size].reshape(size, size)
        for a in range(size):
            i = order[begin + a]
            load[a], low[a], high[a], trial[a] = q[i], lower[i], upper[i], x[i] / unit[i]
            for b in range(size):
                A[a, b] = 0.0
            for k in range(*span(M, i)):
                j = column_at(M, i, k)
                if ranks[j] < begin:
                    load[a] += values[k] * (x[j] / unit[j])
                elif ranks[j] < end:
                    A[a, ranks[j] - begin] = values[k]
        if not pivot_blocks(A, load[:size], low, high, trial, system, index):
            return block
        for a in range(size):
            trial[a] = min(max(trial[a], low[a]), high[a])
        # A stand-in pivot leaves its equation unmet if the block is infeasible or nearly singular.
        scale = worst = 0.0
        for a in range(size):
            s, terms = load[a], abs(load[a])
            for b in range(size):
                s += A[a, b] * trial[b]
                terms += abs(A[a, b] * trial[b])
            scale, worst = max(scale, terms), max(worst, violation(s, trial[a], low[a], high[a]))
        if not worst <= 10 * NOISE * scale:
            return block
        for a in range(size):
            x[order[begin + a]] = trial[a] * unit[order[begin + a]]
    return len(ends) - 1
