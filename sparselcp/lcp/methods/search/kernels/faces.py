"""A depth-first search of the complementary faces of a plain LCP, on a tableau that pivots from vertex to vertex.

Each branch fixes x_i or s_i at zero. Variable i is x_i, and n + i is s_i. A branch is dropped only if a weighted sum of
the given rows, recomputed from M and q, shows that it is empty by far more than that sum's errors.
"""

from typing import NamedTuple

from sparselcp.arrays import Dense, Indices, Table, Vector
from sparselcp.jit.compiler import fast_inner, inlined, inner, kernel, passes

NEGLIGIBLE = 1e-9  # in the equilibrated tableau
LEAST_PIVOT = 1e-7
MARGIN = 1e3  # of a weighted sum's coefficients, over the errors that they may have
PIVOTS_PER_ROW = 4  # in one branch. One that takes more is divided as it stands.
FACE, PAUSED, FINISHED = range(3)
DEPTH, NODES = range(2)  # the counts


class Tableau(NamedTuple):
    rows: Dense  # each basic variable as a sum of the nonbasic ones, and then a constant
    basic: Indices
    nonbasic: Indices


@inlined
def _tableau_at(floats: Dense, integers: Table, depth: int) -> Tableau:
    n = integers.shape[1]
    return Tableau(floats[depth * n : (depth + 1) * n], integers[2 * depth], integers[2 * depth + 1])


@fast_inner
def _pivot(tableau: Tableau, r: int, c: int) -> None:
    rows = tableau.rows
    own = rows[r]
    inverse = 1 / own[c]
    own[c] = -1.0
    for j in range(len(own)):
        own[j] *= -inverse
    for i in range(len(rows)):
        row = rows[i]
        factor = row[c]
        if i != r and factor != 0:
            row[c] = 0.0
            for j in range(len(row)):
                row[j] += factor * own[j]
    tableau.basic[r], tableau.nonbasic[c] = tableau.nonbasic[c], tableau.basic[r]


@fast_inner
def _is_refuted(M: Dense, q: Vector, tableau: Tableau, is_fixed: Indices, r: int, way: float, work: Dense) -> bool:
    """Whether row r holds on M and q: yᵀ(s − Mx) = yᵀq < 0, and no variable that may move counts negatively."""
    n = len(q)
    y = work[0]
    slope = work[1]
    size = work[2]
    for i in range(n):
        y[i] = slope[i] = size[i] = 0.0
    if tableau.basic[r] >= n:
        y[tableau.basic[r] - n] = way
    for c in range(n):
        if tableau.nonbasic[c] >= n:
            y[tableau.nonbasic[c] - n] = -way * tableau.rows[r, c]
    value = value_size = largest = 0.0
    for i in range(n):
        if y[i] != 0:
            value += y[i] * q[i]
            value_size += abs(y[i] * q[i])
            largest = max(largest, abs(y[i]))
            for j in range(n):
                slope[j] -= y[i] * M[i, j]
                size[j] += abs(y[i] * M[i, j])
    # The exact weights would leave nothing of the other basic variables. What these leave shows how far off they are.
    left = 1e-16 * largest
    growth = 1.0
    for i in range(n):
        if i != r and tableau.basic[i] < n and size[tableau.basic[i]] > 0:
            left = max(left, abs(slope[tableau.basic[i]]))
            for c in range(n + 1):
                growth = max(growth, abs(tableau.rows[i, c]))
    error = MARGIN * n * left * growth
    is_clear = value < -error - NEGLIGIBLE * value_size
    for c in range(n + 1):
        v = tableau.nonbasic[c] if c < n else tableau.basic[r]
        if not is_fixed[v]:
            is_clear &= (slope[v] > error or size[v] == 0) if v < n else (y[v - n] > error or y[v - n] == 0)
    return is_clear


@inner
def _is_empty(M: Dense, q: Vector, tableau: Tableau, is_fixed: Indices, work: Dense) -> bool:
    """Pivot to a vertex of the branch, or to a row that refutes it."""
    n = len(q)
    rows = tableau.rows
    for _ in range(PIVOTS_PER_ROW * n):
        r = -1
        worst = NEGLIGIBLE
        for i in range(n):
            miss = abs(rows[i, n]) if is_fixed[tableau.basic[i]] else -rows[i, n]
            if miss > worst:
                r = i
                worst = miss
        if r < 0:
            return False
        way = 1.0 if rows[r, n] < 0 else -1.0
        entering = -1
        best = LEAST_PIVOT
        for c in range(n):
            if way * rows[r, c] > best and not is_fixed[tableau.nonbasic[c]]:
                entering = c
                best = way * rows[r, c]
        if entering < 0:
            return _is_refuted(M, q, tableau, is_fixed, r, way, work)
        _pivot(tableau, r, entering)
    return False


@inner
def _open_pair(tableau: Tableau, is_fixed: Indices, values: Vector) -> int:
    """The one that is furthest from being complementary, or −1."""
    n = len(tableau.basic)
    for i in range(n):
        values[i] = 1.0
    for c in range(n):
        values[tableau.nonbasic[c] % n] = 0.0
    for i in range(n):
        values[tableau.basic[i] % n] *= abs(tableau.rows[i, n])
    pair = -1
    for i in range(n):
        if not (is_fixed[i] or is_fixed[n + i]) and (pair < 0 or values[i] > values[pair]):
            pair = i
    return pair


@passes(1e4)
@kernel
def next_face(
    M: Dense, q: Vector, floats: Dense, integers: Table, path: Indices, is_fixed: Indices, counts: Indices, most: int
) -> int:
    """Go on to a face that may hold a solution, which `is_fixed` then shows, or pause after `most` branches.

    There is a tableau for each depth, and three more rows of floats. `path` has the variable that each depth has fixed,
    or −1 if its branch is yet to be looked into.
    """
    n = len(q)
    work = floats[(n + 1) * n :]
    depth = counts[DEPTH]
    counts[NODES] = 0
    while depth >= 0 and counts[NODES] < most:
        tableau = _tableau_at(floats, integers, depth)
        last = path[depth]
        if last < 0:
            counts[NODES] += 1
            if _is_empty(M, q, tableau, is_fixed, work):
                depth -= 1
                continue
            chosen = _open_pair(tableau, is_fixed, work[0])
            if chosen < 0:
                counts[DEPTH] = depth - 1
                return FACE
        else:
            is_fixed[last] = 0
            chosen = last + n
            if last >= n:
                depth -= 1
                continue
        path[depth] = chosen
        is_fixed[chosen] = 1
        depth += 1
        path[depth] = -1
        below = _tableau_at(floats, integers, depth)
        for i in range(n):
            below.basic[i] = tableau.basic[i]
            below.nonbasic[i] = tableau.nonbasic[i]
            for j in range(n + 1):
                below.rows[i, j] = tableau.rows[i, j]
    counts[DEPTH] = depth
    return FINISHED if depth < 0 else PAUSED
