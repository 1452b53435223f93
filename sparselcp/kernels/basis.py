"""The arithmetic of one pivot. `values` has two rows: the basic variables, and their perturbation."""

import numpy as np

from sparselcp.arrays import Dense, Indices, Vector
from sparselcp.kernels.compiler import fast_kernel, kernel

LEAST_PIVOT = 1e-9  # of the column's largest entry
TIE = 1e-11  # of the largest value


@fast_kernel
def apply_pivots(columns: Dense, rows: Indices, count: int, vector: Vector) -> None:
    """Overwrite `vector` with its coordinates after the first `count` pivots."""
    for t in range(count):
        amount = vector[rows[t]] / columns[t, rows[t]]
        if amount != 0:
            for i in range(len(vector)):
                vector[i] -= amount * columns[t, i]
            vector[rows[t]] = amount


@kernel
def blocking_row(values: Dense, column: Vector, preferred: int) -> int:
    """The lexicographic ratio test, or −1 on a ray. `preferred` wins any tie that it is in."""
    height = width = 0.0
    for i in range(len(column)):
        height, width = max(height, abs(values[0, i])), max(width, abs(column[i]))
    reach = np.inf
    for i in range(len(column)):
        if column[i] > LEAST_PIVOT * width:
            reach = min(reach, (max(values[0, i], 0.0) + TIE * height) / column[i])
    row, least = -1, np.inf
    for i in range(len(column)):
        if column[i] > LEAST_PIVOT * width and values[0, i] <= reach * column[i]:
            if i == preferred:
                return i
            if values[1, i] / column[i] < least:
                row, least = i, values[1, i] / column[i]
    return row
