"""Complementary pivots on a sparse basis, held as a library's LU factors and the columns that have entered since.

Of 2n + 1 variables, j and j + n are complementary and the last is the artificial one, t. `values` has two rows: the
basic variables, and the perturbation that breaks their ties.
"""

import numpy as np

from sparselcp.arrays import Dense, Indices, Positions, Rows, Vector
from sparselcp.jit.compiler import fast_inner, fast_kernel, inner, kernel, passes
from sparselcp.jit.interpreter import ONE, unsigned
from sparselcp.linalg.kernels.layout import TOP
from sparselcp.linalg.kernels.scalars import greater, of_rank, rank

LU = tuple[Rows, Rows, Vector, Positions, Positions]  # L and U by columns, U's diagonal, and SuperLU's two permutations
Updates = tuple[Dense, Indices]  # each entering column in the basis of its time, and the place that it took
PATH_END, RAY = -1, -2  # in place of the next variable to enter


@fast_inner
def _eliminate(triangle: Rows, j: int, value: float, work: Vector) -> None:
    starts, rows, entries = triangle
    for k in range(unsigned(starts[j]), unsigned(starts[unsigned(j) + ONE])):
        work[rows[k]] -= value * entries[k]
    work[j] = value


@fast_kernel
def find_column(columns: Rows, factors: LU, updates: Updates, count: int, variable: int, work: Vector) -> None:
    """Write a variable's column, in the basis after `count` updates, as the next update. `work` is and stays zero."""
    L, U, diagonal, row_order, column_order = factors
    earlier, places = updates
    n = len(work)
    starts, rows, entries = columns
    for k in range(starts[variable], starts[variable + 1]):
        work[row_order[rows[k]]] = entries[k]
    for j in range(n):
        if work[j] != 0:
            _eliminate(L, j, work[j], work)
    for j in range(n - 1, -1, -1):
        if work[j] != 0:
            _eliminate(U, j, work[j] / diagonal[j], work)
    column = earlier[count]
    for i in range(n):
        column[i] = work[column_order[i]]
        work[column_order[i]] = 0.0
    for t in range(count):
        other = earlier[t]
        amount = column[places[t]] / other[places[t]]
        if amount != 0:
            for i in range(n):
                column[i] -= amount * other[i]
            column[places[t]] = amount


@inner
def _blocking_place(values: Dense, column: Vector, preferred: int, noise: float) -> int:
    """The lexicographic ratio test, or −1 on a ray. `preferred` wins any tie that it is in."""
    height = width = fastest = 0
    for i in range(len(column)):
        height = max(height, rank(values[0, i]))
        width = max(width, rank(column[i]))
    tie = noise * of_rank(height) + 1e-300
    least_pivot = 100 * noise * of_rank(width)
    for i in range(len(column)):
        fastest = max(
            fastest, rank((column[i] if column[i] > least_pivot else 0.0) / (greater(values[0, i], 0.0) + tie))
        )
    place = -1
    least = np.inf
    urgency = of_rank(fastest) * (1 - 1e-15)
    for i in range(len(column)):
        if (column[i] > least_pivot) & (values[0, i] * urgency <= column[i]):
            if i == preferred:
                return i
            if values[1, i] / column[i] < least:
                place = i
                least = values[1, i] / column[i]
    return place


@fast_kernel
def exchange(updates: Updates, count: int, variables: Indices, values: Dense, variable: int, place: int) -> int:
    """Put the variable whose column was found last in a place. Returns the one that leaves it."""
    column = updates[0][count]
    leaving = variables[place]
    for row in range(2):
        amount = values[row, place] / column[place]
        for i in range(len(column)):
            values[row, i] -= amount * column[i]
        values[row, place] = amount
    variables[place] = variable
    updates[1][count] = place
    return leaving


@passes(20)
@kernel
def complementary_pivots(
    columns: Rows, factors: LU, updates: Updates, count: int, variables: Indices, values: Dense, entering: int,
    goal: int, noise: float, work: Vector,
) -> tuple[int, int]:  # fmt: skip
    """Bring in the complement of whatever left, until `goal` or its complement leaves, or the updates are full.

    Returns the count of updates, and the next variable to enter. `noise` is the relative error of the values.
    """
    n = len(variables)
    preferred = TOP
    for place in range(n):
        preferred = place if variables[place] == goal else preferred
    while count < len(updates[1]):
        find_column(columns, factors, updates, count, entering, work)
        place = _blocking_place(values, updates[0][count], preferred, noise)
        if place < 0:
            return count, RAY
        leaving = exchange(updates, count, variables, values, entering, place)
        count += 1
        if leaving == goal or (leaving == goal - n and goal < 2 * n):
            return count, PATH_END
        entering = (leaving + n) % (2 * n)
    return count, entering
