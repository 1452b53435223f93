"""Passes over a sparse matrix: norms, scaling, symmetry and the Newton matrix."""

import numpy as np

from sparselcp.arrays import Dense, Indices, Rows, Vector
from sparselcp.kernels.compiler import fused_kernel, kernel

NOISE_BITS = 5.0


@kernel
def scaled_norms(rows: Rows, row: Vector, column: Vector, row_norms: Vector, column_norms: Vector) -> None:
    """Overwrite the last two with the ∞-norms of the rows and columns of diag(row) M diag(column)."""
    starts, columns, values = rows
    for j in range(len(column)):
        column_norms[j] = 0.0
    for i in range(len(row)):
        norm = 0.0
        for k in range(starts[i], starts[i + 1]):
            j = columns[k]
            entry = abs(values[k]) * row[i] * column[j]
            norm = max(norm, entry)
            column_norms[j] = max(column_norms[j], entry)
        row_norms[i] = norm


@kernel
def logarithmic_misfit(logs: Rows, exponents: Dense, robust: bool, sums: Dense, weights: Dense) -> None:
    """Overwrite `sums` with the weighted sums of log₂|M_ij| + row_i + column_j, and `weights` with their weights.

    Each array holds the rows, then the columns. With `robust`, an entry far below the fit weighs little.
    """
    starts, columns, values = logs
    for i in range(sums.shape[1]):
        sums[0, i] = sums[1, i] = weights[0, i] = weights[1, i] = 0.0
    for i in range(sums.shape[1]):
        for k in range(starts[i], starts[i + 1]):
            j = columns[k]
            misfit = values[k] + exponents[0, i] + exponents[1, j]
            if misfit > -np.inf:
                weight = 1 / (1 + (misfit / NOISE_BITS) ** 4) if robust and misfit < 0 else 1.0
                sums[0, i] += weight * misfit
                sums[1, j] += weight * misfit
                weights[0, i] += weight
                weights[1, j] += weight


@kernel
def scale_entries(rows: Rows, row: Vector, column: Vector, scaled: Vector) -> None:
    """Overwrite `scaled` with the entries of diag(row) M diag(column)."""
    starts, columns, values = rows
    for i in range(len(row)):
        for k in range(starts[i], starts[i + 1]):
            scaled[k] = values[k] * row[i] * column[columns[k]]


@fused_kernel
def multiply_add(rows: Rows, x: Vector, q: Vector, s: Vector) -> None:
    """Overwrite s with Mx + q."""
    starts, columns, values = rows
    for i in range(len(s)):
        total = 0.0
        for k in range(starts[i], starts[i + 1]):
            total += values[k] * x[columns[k]]
        s[i] = total + q[i]


@kernel
def symmetrizing_signs(
    rows: Rows, transposed: Rows, norms: Vector, slack: float, signs: Vector, queue: Indices
) -> bool:
    """Whether negating some rows makes M symmetric, to within slack · sqrt(norms_i · norms_j) in each entry.

    `signs` comes in zero and gets ±1 for each row. `queue` is work space.
    """
    starts, columns, values = rows
    mirror_starts, mirror_columns, mirror_values = transposed
    n = len(signs)
    head = tail = 0
    for root in range(n):
        if signs[root] == 0:
            signs[root], queue[tail] = 1.0, root
            tail += 1
        while head < tail:
            i = queue[head]
            head += 1
            k, t = np.int64(starts[i]), np.int64(mirror_starts[i])
            while k < starts[i + 1] or t < mirror_starts[i + 1]:
                here = np.int64(columns[k]) if k < starts[i + 1] else n
                there = np.int64(mirror_columns[t]) if t < mirror_starts[i + 1] else n
                j = min(here, there)
                entry = mirror = 0.0
                if here == j:
                    entry = values[k]
                    k += 1
                if there == j:
                    mirror = mirror_values[t]
                    t += 1
                noise = slack * np.sqrt(norms[i]) * np.sqrt(norms[j])
                same, opposite = abs(entry - mirror), abs(entry + mirror)
                # Tiny entries that mirror each other exactly still say which sign is meant.
                if max(same, opposite) <= noise and not min(same, opposite) < slack * max(same, opposite):
                    continue
                if signs[j] == 0:
                    signs[j], queue[tail] = signs[i] if same <= opposite else -signs[i], j
                    tail += 1
                if abs(signs[i] * entry - signs[j] * mirror) > noise:
                    return False
    return True


@fused_kernel
def newton_remainder(
    rows: Rows, scale: Vector, diagonal: Vector, rhs: Vector, y: Vector, remainder: Vector
) -> tuple[float, float]:
    """Overwrite `remainder` with rhs − (E M E + diag(diagonal)) y for E = diag(scale); return its 2-norm and y's."""
    starts, columns, values = rows
    left = length = 0.0
    for i in range(len(y)):
        total = 0.0
        for k in range(starts[i], starts[i + 1]):
            total += values[k] * (scale[columns[k]] * y[columns[k]])
        remainder[i] = rhs[i] - scale[i] * total - diagonal[i] * y[i]
        left += remainder[i] ** 2
        length += y[i] ** 2
    return np.sqrt(left), np.sqrt(length)
