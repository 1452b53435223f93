"""The arithmetic of equilibration. `matrices.scaling` explains it.

Curtis and Reid, "On the automatic scaling of matrices for Gaussian elimination" (1972); Ruiz, "A scaling algorithm to
equilibrate both rows and columns norms in matrices" (2001).
"""

import numpy as np

from sparselcp.arrays import Dense, Layout, Vector
from sparselcp.jit.compiler import allocating_kernel, fast_inner, inlined, inner, kernel, passes
from sparselcp.jit.interpreter import signed
from sparselcp.linalg.kernels.layout import TOP, column_at, entry, span
from sparselcp.linalg.kernels.products import scaled_norms
from sparselcp.linalg.kernels.scalars import greater, lesser, of_rank, rank
from sparselcp.linalg.kernels.structure import find_row_signs
from sparselcp.thresholds import SMALL_IF_DENSE

# The rows of `gauges`, which describe M as given and as equilibrated.
GAUGE_ROWS = 4
ROW_SCALE, COLUMN_SCALE, ROW_NORM, SCALED_ROW_NORM = range(GAUGE_ROWS)

DOMINANT = 4.0  # the diagonal sets the units if no entry is then larger than this
THIN_BORDER = 0.1  # of the diagonal of a large M: with more zeros there, the fit repays its cost
RUIZ_PASSES = 12
RUIZ_SETTLED = 0.1  # scales are rounded to powers of two, so more would be lost
FIT_PASSES = 120  # each carries the units one link further
PLAIN_PASSES = 5  # before entries far below the fit are taken for rounding noise
NOISE_BITS = 5.0  # that is this far
FIT_SETTLED = 0.02  # bits, in the root mean square of a pass's changes
LARGEST_SCALE = 2.0**500  # the product of two does not overflow
EXPONENT_BITS = 0x7FF << 52


@inlined
def nearest_power_of_two(scale: float) -> float:
    scale = min(max(scale, 1 / LARGEST_SCALE), LARGEST_SCALE) if scale == scale else 1.0
    return of_rank(rank(scale * np.sqrt(2.0)) & EXPONENT_BITS)


@kernel
def diagonal_scales(M: Layout, gauges: Dense, first: int, last: int) -> bool:
    """Overwrite these rows' scales with those that bring the diagonal near 1. Returns whether it has a zero there."""
    is_bordered = False
    for i in range(first, last):
        size = abs(entry(M, i, i))
        gauges[ROW_SCALE, i] = gauges[COLUMN_SCALE, i] = nearest_power_of_two(1 / np.sqrt(size)) if size else 0.0
        is_bordered |= size == 0
    return is_bordered


@kernel
def fill_norms(M: Layout, gauges: Dense, first: int, last: int) -> float:
    """Overwrite these rows' norms in `gauges`, given its scales. Returns the largest scaled entry."""
    values = M[-1]
    largest = 0
    for i in range(first, last):
        norm = scaled_norm = 0
        for k in range(*span(M, i)):
            scaled = values[k] * gauges[ROW_SCALE, i] * gauges[COLUMN_SCALE, column_at(M, i, k)]
            norm = max(norm, rank(values[k]))
            scaled_norm = max(scaled_norm, rank(scaled))
        gauges[ROW_NORM, i] = of_rank(norm)
        gauges[SCALED_ROW_NORM, i] = of_rank(scaled_norm)
        largest = max(largest, scaled_norm)
    return of_rank(largest)


@kernel
def scale_border(M: Layout, n: int, gauges: Dense) -> bool:
    """Scale each variable with a zero on the diagonal, such as a multiplier, by its strongest link to the others.

    False if its row and column disagree, or if a large M has many.
    """
    values = M[-1]
    zeros = 0
    for i in range(n):
        zeros += gauges[COLUMN_SCALE, i] == 0
    if n > SMALL_IF_DENSE and zeros > THIN_BORDER * n:
        return False
    for i in range(n):
        if gauges[COLUMN_SCALE, i] == 0:
            in_row = in_column = 0.0
            for k in range(*span(M, i)):
                if values[k] != 0:
                    j = column_at(M, i, k)
                    in_row = greater(abs(values[k]) * gauges[COLUMN_SCALE, j], in_row)
                    in_column = greater(abs(entry(M, signed(j), i)) * gauges[COLUMN_SCALE, j], in_column)
            if not 0 < greater(in_row, in_column) <= DOMINANT**2 * lesser(in_row, in_column):
                return False
            gauges[ROW_SCALE, i] = nearest_power_of_two(1 / (np.sqrt(in_row) * np.sqrt(in_column)))
    for i in range(n):
        gauges[COLUMN_SCALE, i] = gauges[ROW_SCALE, i]
    return True


@kernel
def scale_by_diagonal(M: Layout, n: int, gauges: Dense) -> bool:
    """Overwrite `gauges` for the scaling that brings the diagonal near 1. False if that does not equilibrate M."""
    is_bordered = diagonal_scales(M, gauges, TOP, n)
    if is_bordered and not scale_border(M, n, gauges):
        return False
    return fill_norms(M, gauges, TOP, n) <= DOMINANT * (2 if is_bordered else 1)


@kernel
def scale_entries(M: Layout, row: Vector, column: Vector, scaled: Vector) -> None:
    """Write the entries of diag(row) M diag(column) to their places in `scaled`."""
    values = M[-1]
    for i in range(len(row)):
        for k in range(*span(M, i)):
            scaled[k] = values[k] * row[i] * column[column_at(M, i, k)]


@inlined
def _rough_log2(value: float) -> float:
    """Within 0.05, from the bits alone."""
    return np.int32(rank(value) >> 32) * 2.0**-20 - 1022.957


@fast_inner
def logarithmic_misfit(M: Layout, exponents: Dense, robust: bool, sums: Dense, weights: Dense) -> None:
    """Overwrite `sums` with the weighted sums of log₂|M_ij| + row_i + column_j, and `weights` with their weights.

    Each array holds the rows, then the columns. With `robust`, an entry far below the fit weighs little.
    """
    values = M[-1]
    for i in range(sums.shape[1]):
        sums[1, i] = weights[1, i] = 0.0
    for i in range(sums.shape[1]):
        total = count = 0.0
        exponent = exponents[0, i]
        for k in range(*span(M, i)):
            j = column_at(M, i, k)
            misfit = _rough_log2(values[k]) + exponent + exponents[1, j]
            shortfall = lesser(misfit, 0.0) * (robust / NOISE_BITS)
            weight = (values[k] != 0) / (1 + (shortfall * shortfall) * (shortfall * shortfall))
            total = total + weight * misfit
            count = count + weight
            sums[1, j] += weight * misfit
            weights[1, j] += weight
        sums[0, i] = total
        weights[0, i] = count


@inner
def _fit_logarithms(M: Layout, symmetric: bool, exponents: Dense, sums: Dense, weights: Dense) -> None:
    """Move `exponents`, which come in zero, until the entries' logarithms are near zero, as Curtis and Reid do."""
    n = exponents.shape[1]
    for done in range(FIT_PASSES):
        logarithmic_misfit(M, exponents, done > PLAIN_PASSES, sums, weights)
        moved = total = count = 0.0
        for i in range(n):
            total = total + sums[0, i]
            count = count + weights[0, i]
        for i in range(n):
            both = (sums[0, i] + sums[1, i]) / (2 * (weights[0, i] + weights[1, i]) + 1e-3)
            for side in range(2):
                change = both if symmetric else sums[side, i] / (2 * weights[side, i] + 1e-3)
                change = change if done else total / (2 * max(count, 1.0))  # first all together, empty rows too
                exponents[side, i] -= change
                moved += change * change
        if done > PLAIN_PASSES and moved < 2 * n * FIT_SETTLED**2:
            break


@inner
def _ruiz(M: Layout, symmetric: bool, row: Vector, column: Vector, norms: Dense) -> None:
    """Change the scales until the largest entry of each row and column is near 1."""
    for _ in range(RUIZ_PASSES):
        scaled_norms(M, row, column, norms[0], norms[1])
        is_settled = True
        for i in range(len(row)):
            for side, scales in enumerate((row, column)):
                norm = max(norms[0, i], norms[1, i]) if symmetric else norms[side, i]
                scales[i] /= np.sqrt(norm) if norm > 0 else 1.0
                is_settled &= norm == 0 or abs(norm - 1) < RUIZ_SETTLED
        if is_settled:
            break


@passes(30)
@allocating_kernel
def fit_scales(M: Layout, n: int, gauges: Dense, symmetric: bool) -> bool:
    """Overwrite `gauges` for any M. Returns whether rows and columns have the same scales."""
    symmetric = symmetric or find_row_signs(M, gauges[ROW_SCALE, :n])
    work = np.zeros((3, 2, n))
    row = gauges[ROW_SCALE, :n]
    column = gauges[COLUMN_SCALE, :n]
    # Ruiz's iteration alone has many fixed points, and which it finds depends on the units that M came in.
    _fit_logarithms(M, symmetric, work[0], work[1], work[2])
    for i in range(n):
        row[i] = np.exp2(work[0, 0, i])
        column[i] = np.exp2(work[0, 1, i])
    _ruiz(M, symmetric, row, column, work[1])
    for i in range(n):
        row[i] = nearest_power_of_two(row[i])
        column[i] = nearest_power_of_two(column[i])
    fill_norms(M, gauges, TOP, n)
    return symmetric


@kernel
def has_extremes(values: Vector, safe: float) -> bool:
    """Whether any finite value but zero is above `safe` or below its reciprocal, in size."""
    found = False
    for k in range(len(values)):
        size = abs(values[k])
        found |= (0 < size < 1 / safe) | (safe < size < np.inf)
    return found
