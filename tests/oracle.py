"""The truth about a small integer problem, in rational arithmetic. It shares no code with the solver."""

from fractions import Fraction
from itertools import combinations, product
from math import inf

import numpy as np


class Faces:
    """Decides whether x and s = Mx + q can lie in given ranges, by a bounded simplex method with Bland's rule.

    Variables 0 to n − 1 are x, and the rest are s. The tableau carries over from one question to the next.
    """

    def __init__(self, M, q):
        n = len(q)
        self.rows = {n + i: {j: Fraction(int(M[i, j])) for j in range(n) if M[i, j]} for i in range(n)}
        self.values = [Fraction(0)] * n + [Fraction(int(entry)) for entry in q]

    def feasible(self, ranges):
        rows, values = self.rows, self.values
        for j, (low, high) in enumerate(ranges):
            if j not in rows and not low <= values[j] <= high:
                self._shift(j, (low if values[j] < low else high) - values[j])
        while outside := [i for i in rows if not ranges[i][0] <= values[i] <= ranges[i][1]]:
            i = min(outside)
            need = (ranges[i][0] if values[i] < ranges[i][0] else ranges[i][1]) - values[i]
            movable = [j for j, a in rows[i].items() if values[j] != ranges[j][(a > 0) == (need > 0)]]
            if not movable:
                return False
            self._shift(j := min(movable), need / rows[i][j])
            self._pivot(i, j)
        return True

    def _shift(self, j, amount):
        self.values[j] += amount
        for i, row in self.rows.items():
            self.values[i] += row.get(j, 0) * amount

    def _pivot(self, i, j):
        old = self.rows.pop(i)
        pivot = old.pop(j)
        new = {k: -a / pivot for k, a in old.items()} | {i: 1 / pivot}
        for row in self.rows.values():
            if factor := row.pop(j, 0):
                for k, a in new.items():
                    row[k] = row.get(k, 0) + factor * a
                    if not row[k]:
                        del row[k]
        self.rows[j] = new


def _relaxation(problem):
    box = [
        tuple(b if abs(b) == inf else int(b) for b in pair) for pair in zip(problem.lower, problem.upper, strict=True)
    ]
    return box + [(0 if high == inf else -inf, 0 if low == -inf else inf) for low, high in box]


def is_feasible(problem):
    return Faces(problem.M.toarray(), problem.q).feasible(_relaxation(problem))


def is_solvable(problem):
    """Whether any complementary face is feasible, singular or not. Faces below an infeasible node are skipped."""
    faces, n = Faces(problem.M.toarray(), problem.q), problem.n

    def search(ranges, i):
        if not faces.feasible(ranges):
            return False
        if i == n:
            return True
        low, high = ranges[i]
        choices = [((low, high), (0, 0)), ((low, low), (0, inf)), ((high, high), (-inf, 0))]
        return any(
            search([*ranges[:i], x_range, *ranges[i + 1 : n + i], s_range, *ranges[n + i + 1 :]], i + 1)
            for x_range, s_range in choices
            if x_range[0] < inf and x_range[1] > -inf
        )

    return search(_relaxation(problem), 0)


def determinant(rows):
    """Bareiss's fraction-free elimination."""
    rows, sign, previous = [[int(entry) for entry in row] for row in rows], 1, 1
    while rows:
        lead = next((i for i, row in enumerate(rows) if row[0]), None)
        if lead is None:
            return 0
        top, sign = rows.pop(lead), sign * (-1) ** lead
        rows = [[(top[0] * a - row[0] * b) // previous for a, b in zip(row[1:], top[1:], strict=True)] for row in rows]
        previous = top[0]
    return sign * previous


def is_p0(M):
    subsets = (subset for size in range(1, len(M) + 1) for subset in combinations(range(len(M)), size))
    return all(determinant(M[np.ix_(subset, subset)]) >= 0 for subset in subsets)


def is_column_sufficient(M):
    """No orthant holds a y whose products y_i (My)_i are all at most zero, and not all zero."""
    if not is_p0(M):
        return False
    n, faces = len(M), Faces(M, np.zeros(len(M)))
    for k, signs in product(range(n), product((1, -1), repeat=n)):
        if signs[k] > 0:
            ranges = [(0, inf) if sign > 0 else (-inf, 0) for sign in (*signs, *(-sign for sign in signs))]
            ranges[k], ranges[n + k] = (1, inf), (-inf, -1)
            if faces.feasible(ranges):
                return False
    return True


def kappa_of(M, y):
    y = [Fraction(entry) for entry in y]
    products = [y[i] * sum(int(a) * b for a, b in zip(row, y, strict=True)) for i, row in enumerate(M)]
    return -sum(products) / (4 * sum(p for p in products if p > 0))


def _solved_exactly(rows):
    """The only solution of these equations, each its coefficients and then its right-hand side, or None."""
    rows, n = [[Fraction(entry) for entry in row] for row in rows], len(rows[0]) - 1
    for j in range(n):
        if (lead := next((i for i in range(j, len(rows)) if rows[i][j]), None)) is None:
            return None
        rows[lead], rows[j] = rows[j], [entry / rows[lead][j] for entry in rows[lead]]
        rows = [
            [a - row[j] * b for a, b in zip(row, rows[j], strict=True)] if i != j and row[j] else row
            for i, row in enumerate(rows)
        ]
    return tuple(row[-1] for row in rows[:n])


def solves(problem, x):
    s = [
        sum(int(a) * b for a, b in zip(row, x, strict=True)) + int(c)
        for row, c in zip(problem.M.toarray(), problem.q, strict=True)
    ]
    return all(
        low <= value <= high and (slack <= 0 or value == low) and (slack >= 0 or value == high)
        for value, slack, low, high in zip(x, s, problem.lower.tolist(), problem.upper.tolist(), strict=True)
    )


def vertices(problem):
    """The solutions at which n independent bounds and equations hold, by trying every choice of them."""
    M, n, found = problem.M.toarray().astype(int).tolist(), problem.n, set()
    bounds = [{int(b) for b in pair if abs(b) < inf} for pair in zip(problem.lower, problem.upper, strict=True)]
    movable = np.flatnonzero(problem.lower < problem.upper).tolist()
    for values in product(*([*bounds[j], *[None] * (j in movable)] for j in range(n))):
        free = [j for j in range(n) if values[j] is None]
        fixed = [-int(problem.q[i]) - sum(M[i][j] * (values[j] or 0) for j in range(n)) for i in range(n)]
        for rows in combinations(movable, len(free)):
            part = _solved_exactly([[*(M[i][j] for j in free), fixed[i]] for i in rows]) if free else ()
            if part is not None:
                found.add(tuple(part[free.index(j)] if j in free else Fraction(values[j]) for j in range(n)))
    return sorted(x for x in found if solves(problem, x))
