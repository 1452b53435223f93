"""Compressed rows whose entries come in aligned chunks, one SIMD register each.

The rows of a Jacobian are a few runs of neighbouring columns, so little of a chunk is padding. The vectors that they
meet must be a whole number of chunks long.
"""

from sparselcp.arrays import Positions, Rows, Strided, Vector
from sparselcp.jit.compiler import fused_inlined, inlined, inner
from sparselcp.jit.interpreter import ONE, signed, unsigned
from sparselcp.jit.lanes import LANES, following, lane, lane_sum, load, masked, splat, store
from sparselcp.linalg.kernels.layout import Unsigned, span
from sparselcp.linalg.kernels.products import add_precisely, add_product

Chunks = tuple[Positions, Positions, Vector]  # the rows' first chunks, the chunks' first columns, and their values
TILE = 64  # columns, which stay in the cache while a transposed array is copied
MAGNITUDE = 2**63 - 1  # the bits of a float without its sign


@inner
def chunk_rows(A: Rows, chunks: Chunks) -> None:
    """Overwrite the first rows of `chunks`, which has room."""
    starts, columns, values = chunks
    count = 0
    for i in range(len(A[0]) - 1):
        starts[i] = count
        origin = -1
        for k in range(*span(A, i)):
            j = signed(A[1][k])
            if j & -LANES != origin:
                columns[unsigned(count)] = origin = j & -LANES
                store(values, count * LANES, splat(0.0))
                count += 1
            values[unsigned((count - 1) * LANES + j - origin)] = A[2][k]
    starts[len(A[0]) - 1] = count


@inner
def chunk_array(A: Strided, chunks: Chunks) -> None:
    """The same for a full array. Its zeros are left out in a second pass, so that the first can stream from memory."""
    starts, columns, values = chunks
    count = 0
    stride = (A.shape[1] + LANES - 1) & -LANES
    whole = A.shape[1] & -LANES if A.strides[1] == A.itemsize else 0
    for i in range(len(A) if stride else 0):
        row = A[i]
        j = 0
        store(values, (i + 1) * stride - LANES, splat(0.0))
        while j < whole:
            store(values, i * stride + j, load(row, j))
            j = following(j + LANES - 1)
    for tile in range(whole, A.shape[1], TILE):
        for i in range(len(A)):
            j = tile
            while j < min(tile + TILE, A.shape[1]):
                values[unsigned(i * stride + j)] = A[unsigned(i), unsigned(j)]
                j = following(j)
    for i in range(len(A)):
        starts[i] = count
        j = 0
        while j < stride:
            chunk = load(values, i * stride + j)
            store(values, count * LANES, chunk)
            columns[unsigned(count)] = j
            j = following(j + LANES - 1)
            count += lane_sum(masked(chunk, MAGNITUDE)) != 0
    starts[len(A)] = count


@inlined
def chunks_of(A: Chunks, i: int) -> tuple[Unsigned, Unsigned]:
    return unsigned(A[0][unsigned(i)]), unsigned(A[0][unsigned(i) + ONE])


@fused_inlined
def row_times(A: Chunks, i: int, v: Vector) -> float:
    total = splat(0.0)
    k, end = chunks_of(A, i)
    while k < end:
        total = total + load(A[2], k * unsigned(LANES)) * load(v, A[1][k])
        k = following(k)
    return lane_sum(total)


@fused_inlined
def row_size(A: Chunks, i: int, v: Vector) -> float:
    """Row i of |A|v."""
    total = splat(0.0)
    k, end = chunks_of(A, i)
    while k < end:
        total = total + masked(load(A[2], k * unsigned(LANES)), MAGNITUDE) * load(v, A[1][k])
        k = following(k)
    return lane_sum(total)


@fused_inlined
def row_square(A: Chunks, i: int, weights: Vector) -> float:
    total = splat(0.0)
    k, end = chunks_of(A, i)
    while k < end:
        values = load(A[2], k * unsigned(LANES))
        total = total + values * load(weights, A[1][k]) * values
        k = following(k)
    return lane_sum(total)


@fused_inlined
def add_row(A: Chunks, i: int, factor: float, target: Vector) -> None:
    factors = splat(factor)
    k, end = chunks_of(A, i)
    while k < end:
        j = A[1][k]
        store(target, j, load(target, j) + factors * load(A[2], k * unsigned(LANES)))
        k = following(k)


@inlined
def add_row_precisely(A: Chunks, i: int, factor: float, target: Vector, lost: Vector) -> None:
    """In twice the precision, where `lost` holds what rounding has lost of the target."""
    factors = splat(factor)
    k, end = chunks_of(A, i)
    while k < end:
        j = A[1][k]
        totals, losses = add_product(load(target, j), load(lost, j), load(A[2], k * unsigned(LANES)), factors)
        store(target, j, totals)
        store(lost, j, losses)
        k = following(k)


@inlined
def precise_row_times(A: Chunks, i: int, v: Vector, v_lost: Vector, total: float, lost: float) -> float:
    """Row i times v + v_lost, plus total + lost, as if summed in twice the precision."""
    totals = splat(0.0)
    losses = splat(0.0)
    k, end = chunks_of(A, i)
    while k < end:
        j = A[1][k]
        values = load(A[2], k * unsigned(LANES))
        totals, losses = add_product(totals, losses + values * load(v_lost, j), values, load(v, j))
        k = following(k)
    for place in range(LANES):
        total, lost = add_precisely(total, lost, lane(totals, place))
    return total + (lost + lane_sum(losses))
