"""The small diagonal blocks of a reducible problem, in one loop."""

import numpy as np

from sparselcp.arrays import Indices, Layout, Vector
from sparselcp.kernels.active_set import NOISE, ORDER, pivot_blocks
from sparselcp.kernels.compiler import kernel
from sparselcp.kernels.frame import FRAME_ROWS, LOWER, UPPER, Q
from sparselcp.kernels.lanes import LANES
from sparselcp.kernels.layout import column_at, span
from sparselcp.kernels.residuals import violation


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
    values, entries, trial = M[-1], np.empty(largest * largest), np.empty(largest)
    frame = np.ones((FRAME_ROWS + largest + 1, (largest // LANES + 1) * LANES))  # so the scales are 1
    index, load, low, high = np.empty((ORDER + 1, largest + 1), np.int64), frame[Q], frame[LOWER], frame[UPPER]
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
        if pivot_blocks((size, size, size, size, entries), frame, index, trial[:size]) == 0:
            return block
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
