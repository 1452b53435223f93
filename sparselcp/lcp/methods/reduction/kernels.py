"""The small diagonal blocks of a reducible problem, in one loop."""

from sparselcp.arrays import Dense, Indices, Layout, Table, Vector
from sparselcp.jit.compiler import kernel, passes
from sparselcp.lcp.kernels.frame import frame_in
from sparselcp.lcp.methods.pivoting.kernels.block_pivots import pivot_blocks
from sparselcp.lcp.methods.pivoting.kernels.dense_block import free_system_in
from sparselcp.linalg.kernels.layout import column_at, span
from sparselcp.linalg.kernels.residuals import violation
from sparselcp.thresholds import PIVOT_NOISE


@passes(10)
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
    entries: Vector,
    floats: Dense,
    integers: Table,
) -> int:
    """Solve the diagonal blocks of an equilibrated problem in turn, from block `first` on, overwriting x.

    Block b is order[ends[b]:ends[b + 1]], and `ranks` inverts `order`. x alone is in the user's units, of `unit`.
    Returns the first block that is above `largest` or was not solved. The last three are work arrays: room for a block,
    and those of `frame`, with ones for the scales.
    """
    frame = frame_in(floats, integers)
    system = free_system_in(floats, integers)
    values = M[-1]
    load = frame.q
    low = frame.lower
    high = frame.upper
    trial = frame.terms
    for block in range(first, len(ends) - 1):
        begin = ends[block]
        end = ends[block + 1]
        size = end - begin
        if size > largest:
            return block
        A = entries[: size * size].reshape(size, size)
        for a in range(size):
            i = order[begin + a]
            load[a] = q[i]
            low[a] = lower[i]
            high[a] = upper[i]
            trial[a] = x[i] / unit[i]
            for b in range(size):
                A[a, b] = 0.0
            for k in range(*span(M, i)):
                j = column_at(M, i, k)
                if ranks[j] < begin:
                    load[a] += values[k] * (x[j] / unit[j])
                elif ranks[j] < end:
                    A[a, ranks[j] - begin] = values[k]
        if pivot_blocks((size, size, size, size, entries), frame, system, trial[:size]) == 0:
            return block
        # A stand-in pivot leaves its equation unmet if the block is infeasible or nearly singular.
        scale = worst = 0.0
        for a in range(size):
            s = load[a]
            terms = abs(load[a])
            for b in range(size):
                s += A[a, b] * trial[b]
                terms += abs(A[a, b] * trial[b])
            scale = max(scale, terms)
            worst = max(worst, violation(s, trial[a], low[a], high[a]))
        if not worst <= 10 * PIVOT_NOISE * scale:
            return block
        for a in range(size):
            x[order[begin + a]] = trial[a] * unit[order[begin + a]]
    return len(ends) - 1
