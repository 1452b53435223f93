"""The parts of aggregation multigrid. Rows are sorted, and `middles` holds the position of each diagonal entry.

`inverse` is the reciprocal diagonal, and is zero for a variable that is pinned.
"""

import numpy as np

from sparselcp.arrays import Indices, Labels, Positions, Rows, Vector
from sparselcp.kernels.compiler import fast_kernel, fused_kernel, kernel
from sparselcp.kernels.layout import ONE

STRONG = 0.25  # of a row's most negative entry
TIE = 1.2  # a later neighbour must be this much stronger, which keeps aggregates regular on a regular mesh


@kernel
def pair_up(rows: Rows, group: Labels) -> int:
    """Join each variable to its strongest free neighbour. `group` comes in negative; returns the number of groups."""
    starts, columns, values = rows
    count = 0
    for i in range(len(group)):
        if group[i] >= 0:
            continue
        partner, strength, nearest, strongest = -1, 0.0, -1, 0.0
        for k in range(starts[i], starts[i + 1]):
            j = int(columns[k])
            if j != i and -values[k] > strongest:
                nearest, strongest = j, -values[k]
            if j != i and group[j] < 0 and -values[k] > TIE * strength:
                partner, strength = j, -values[k]
        if partner >= 0 and strength >= STRONG * strongest:
            group[i] = group[partner] = count
            count += 1
        elif nearest >= 0 and group[nearest] >= 0:
            group[i] = group[nearest]
        else:
            group[i] = count
            count += 1
    return count


@kernel
def coarse_pattern(rows: Rows, group: Labels, members: Indices, coarse: Rows, slots: Positions, marks: Indices) -> None:
    """Fill in the pattern of PᵀMP, and in `slots` the coarse entry to which each entry of M adds.

    `members` lists the variables group by group. `marks` is work space that comes in negative.
    """
    starts, columns, _ = rows
    coarse_starts, coarse_columns, _ = coarse
    end = member = 0
    for g in range(len(marks)):
        begin, first = end, member
        coarse_starts[g] = begin
        while member < len(members) and group[members[member]] == g:
            for k in range(starts[members[member]], starts[members[member] + 1]):
                h = group[columns[k]]
                if marks[h] < begin:
                    marks[h], place = begin, end
                    while place > begin and coarse_columns[place - 1] > h:
                        coarse_columns[place] = coarse_columns[place - 1]
                        place -= 1
                    coarse_columns[place] = h
                    end += 1
            member += 1
        for place in range(begin, end):
            marks[coarse_columns[place]] = place
        for m in range(first, member):
            for k in range(starts[members[m]], starts[members[m] + 1]):
                slots[k] = marks[group[columns[k]]]
    coarse_starts[len(marks)] = end


@kernel
def coarse_values(rows: Rows, inverse: Vector, slots: Positions, sums: Vector) -> None:
    """Overwrite `sums` with the entries of PᵀMP, leaving out pinned rows and columns."""
    starts, columns, values = rows
    for k in range(len(sums)):
        sums[k] = 0.0
    for i in range(len(inverse)):
        if inverse[i] != 0:
            for k in range(starts[i], starts[i + 1]):
                if inverse[columns[k]] != 0:
                    sums[slots[k]] += values[k]


@kernel
def find_diagonal(rows: Rows, middles: Positions) -> None:
    starts, columns, _ = rows
    for i in range(len(middles)):
        k = starts[i]
        while columns[k] < i:
            k += np.uint32(1)
        middles[i] = k


@fused_kernel
def smooth_and_restrict(
    rows: Rows, middles: Positions, inverse: Vector, group: Labels, rhs: Vector, x: Vector, coarse_rhs: Vector
) -> None:
    """Overwrite x with a forward Gauss–Seidel sweep from zero, and `coarse_rhs` with the summed residual."""
    starts, columns, values = rows
    n = np.uint64(len(x))
    for i in range(n):
        total, k, end = rhs[i], np.uint64(starts[i]), np.uint64(middles[i])
        while k < end:
            total -= values[k] * x[columns[k]]
            k += ONE
        x[i] = inverse[i] * total
    for g in range(len(coarse_rhs)):
        coarse_rhs[g] = 0.0
    for i in range(n):
        if inverse[i] != 0:
            total, k, end = 0.0, np.uint64(middles[i]) + ONE, np.uint64(starts[i + ONE])
            while k < end:
                total -= values[k] * x[columns[k]]
                k += ONE
            coarse_rhs[np.uint64(group[i])] += total


@fused_kernel
def prolong_and_smooth(
    rows: Rows,
    middles: Positions,
    inverse: Vector,
    group: Labels,
    coarse_x: Vector,
    rhs: Vector,
    x: Vector,
    image: Vector,
) -> None:
    """Add the coarse correction to x and sweep backwards. Overwrites `image` with Mx, zero in pinned rows."""
    starts, columns, values = rows
    n = np.uint64(len(x))
    for j in range(n):
        x[j] += coarse_x[np.uint64(group[j])] if inverse[j] != 0 else 0.0
    for back in range(n):
        i = n - ONE - back
        total, k, middle = rhs[i], np.uint64(starts[i]), np.uint64(middles[i])
        while k < middle:
            total -= values[k] * x[columns[k]]
            k += ONE
        image[i], k = total, np.uint64(starts[i + ONE]) - ONE  # what the diagonal and the upper part will give
        while k > middle:
            total -= values[k] * x[columns[k]]
            k -= ONE
        x[i] = inverse[i] * total
    for j in range(n):
        total, k, end = image[j], np.uint64(starts[j]), np.uint64(middles[j])
        while k < end:
            total += values[k] * x[columns[k]]
            k += ONE
        image[j] = total if inverse[j] != 0 else 0.0


@fast_kernel
def conjugate_step(
    z: Vector, image: Vector, p: Vector, p_image: Vector, first: bool, x: Vector, rhs: Vector, inverse: Vector
) -> float:
    """One flexible conjugate gradient step with the preconditioned residual z, whose image is Mz.

    Overwrites the direction p and its image, adds to x, lowers `rhs`, and returns the size of what is left.
    """
    overlap = energy = 0.0
    if not first:
        for i in range(len(x)):
            overlap += p[i] * image[i]
            energy += p[i] * p_image[i]
    beta = overlap / energy if energy > 0 else 0.0
    slope = energy = 0.0
    for i in range(len(x)):
        p[i] = z[i] - beta * p[i] if beta != 0 else z[i]
        p_image[i] = image[i] - beta * p_image[i] if beta != 0 else image[i]
        slope += p[i] * rhs[i]
        energy += p[i] * p_image[i]
    alpha, left = slope / energy if energy > 0 else 0.0, 0.0
    for i in range(len(x)):
        x[i] += alpha * p[i]
        rhs[i] -= alpha * p_image[i]
        left += rhs[i] * rhs[i] * inverse[i]
    return np.sqrt(left)
