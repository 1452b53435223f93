"""The arithmetic of equilibration. `matrices.scaling` explains it."""

import numpy as np

from sparselcp.arrays import Dense, Layout, Vector
from sparselcp.kernels.compiler import inlined, kernel
from sparselcp.kernels.layout import column_at, entry, span
from sparselcp.kernels.scalars import greater, of_rank, rank

# The rows of `gauges`, which describe M as given and as equilibrated.
ROW_SCALE, COLUMN_SCALE, ROW_NORM, SCALED_ROW_NORM = range(4)

DOMINANT = 4.0  # the diagonal sets the units if no entry is then larger than this
RUIZ_PASSES = 12
FIT_PASSES = 120
PLAIN_PASSES = 5  # before entries far below the fit are taken for rounding noise
NOISE_BITS = 5.0
FIT_SETTLED = 0.02  # bits, in the root mean square of a pass's changes
LARGEST_SCALE = 2.0**500
EXPONENT_BITS = 0x7FF << 52


@inlined
def nearest_power_of_two(scale: float) -> float:
    scale = min(max(scale, 1 / LARGEST_SCALE), LARGEST_SCALE) if scale == scale else 1.0
    return of_rank(rank(scale * np.sqrt(2.0)) & EXPONENT_BITS)


@kernel
def fill_norms(M: Layout, gauges: Dense) -> float:
    """Overwrite the norms in `gauges`, given its scales. Returns the largest scaled entry."""
    values, largest = M[-1], 0.0
    for i in range(gauges.shape[1]):
        norm = scaled_norm = 0.0
        for k in range(*span(M, i)):
            size = abs(values[k])
            norm = greater(size, norm)
            scaled_norm = greater(size * gauges[ROW_SCALE, i] * gauges[COLUMN_SCALE, column_at(M, i, k)], scaled_norm)
        gauges[ROW_NORM, i], gauges[SCALED_ROW_NORM, i], largest = norm, scaled_norm, greater(scaled_norm, largest)
    return largest


@kernel
def scale_by_diagonal(M: Layout, gauges: Dense) -> bool:
    """Overwrite `gauges` for the scaling that brings the diagonal near 1. False if that does not equilibrate M."""
    for i in range(gauges.shape[1]):
        size = abs(entry(M, i, i))
        if size == 0:
            return False
        gauges[ROW_SCALE, i] = gauges[COLUMN_SCALE, i] = nearest_power_of_two(1 / np.sqrt(size))
    return fill_norms(M, gauges) <= DOMINANT


@kernel
def scaled_norms(M: Layout, row: Vector, column: Vector, row_norms: Vector, column_norms: Vector) -> None:
    """Overwrite the last two with the ∞-norms of the rows and columns of diag(row) M diag(column)."""
    values = M[-1]
    for j in range(len(column)):
        column_norms[j] = 0.0
    for i in range(len(row)):
        norm = 0.0
        for k in range(*span(M, i)):
            j = column_at(M, i, k)
            size = abs(values[k]) * row[i] * column[j]
            norm, column_norms[j] = greater(size, norm), greater(size, column_norms[j])
        row_norms[i] = norm


@kernel
def scale_entries(M: Layout, row: Vector, column: Vector, scaled: Vector) -> None:
    """Write the entries of diag(row) M diag(column) to their places in `scaled`."""
    values = M[-1]
    for i in range(len(row)):
        for k in range(*span(M, i)):
            scaled[k] = values[k] * row[i] * column[column_at(M, i, k)]


@kernel
def logarithmic_misfit(M: Layout, logs: Vector, exponents: Dense, robust: bool, sums: Dense, weights: Dense) -> None:
    """Overwrite `sums` with the weighted sums of log₂|M_ij| + row_i + column_j, and `weights` with their weights.

    Each array holds the rows, then the columns. With `robust`, an entry far below the fit weighs little.
    """
    for i in range(sums.shape[1]):
        sums[1, i] = weights[1, i] = 0.0
    for i in range(sums.shape[1]):
        total = count = 0.0
        for k in range(*span(M, i)):
            j = column_at(M, i, k)
            misfit = logs[k] + exponents[0, i] + exponents[1, j]
            if misfit > -np.inf:
                weight = 1 / (1 + (misfit / NOISE_BITS) ** 4) if robust and misfit < 0 else 1.0
                total, count = total + weight * misfit, count + weight
                sums[1, j] += weight * misfit
                weights[1, j] += weight
        sums[0, i], weights[0, i] = total, count


@kernel
def fit_logarithms(M: Layout, logs: Vector, symmetric: bool, exponents: Dense, sums: Dense, weights: Dense) -> None:
    """Overwrite `exponents` with those that bring the entries' logarithms near zero, in the manner of Curtis and Reid.

    `logs` holds log₂|value| for each value of M. The last two are work space.
    """
    n, total, count = exponents.shape[1], 0.0, 0
    for k in range(len(logs)):
        if logs[k] > -np.inf:
            total, count = total + logs[k], count + 1
    for i in range(n):
        exponents[0, i] = exponents[1, i] = -total / (2 * max(count, 1))
    for done in range(FIT_PASSES):
        logarithmic_misfit(M, logs, exponents, done >= PLAIN_PASSES, sums, weights)
        moved = 0.0
        for i in range(n):
            both = (sums[0, i] + sums[1, i]) / (2 * (weights[0, i] + weights[1, i]) + 1e-3)
            for side in range(2):
                change = both if symmetric else sums[side, i] / (2 * weights[side, i] + 1e-3)
                exponents[side, i] -= change
                moved += change * change
        if done > PLAIN_PASSES and moved < 2 * n * FIT_SETTLED**2:
            break


@kernel
def ruiz(M: Layout, symmetric: bool, row: Vector, column: Vector, row_norms: Vector, column_norms: Vector) -> None:
    """Turn the scales into powers of two that bring the largest entry of each row and column near 1."""
    for _ in range(RUIZ_PASSES):
        scaled_norms(M, row, column, row_norms, column_norms)
        for i in range(len(row)):
            if symmetric:
                row_norms[i] = column_norms[i] = max(row_norms[i], column_norms[i])
            row[i] /= np.sqrt(row_norms[i]) if row_norms[i] > 0 else 1.0
            column[i] /= np.sqrt(column_norms[i]) if column_norms[i] > 0 else 1.0
    for i in range(len(row)):
        row[i], column[i] = nearest_power_of_two(row[i]), nearest_power_of_two(column[i])


@kernel
def has_extremes(values: Vector, safe: float) -> bool:
    """Whether any finite value but zero is above `safe` or below its reciprocal, in size."""
    found = False
    for k in range(len(values)):
        size = abs(values[k])
        found |= (0 < size < 1 / safe) | (safe < size < np.inf)
    return found
