"""Rational arithmetic on floating-point data, each number taken exactly as stored."""

import math
import sys
from collections.abc import Iterable, Sequence
from fractions import Fraction
from itertools import pairwise

import numpy as np
import scipy.sparse as sp

from sparselcp.arrays import Dense, Vector
from sparselcp.errors import InputError
from sparselcp.lcp.certificates.lifting import PRIMES, ExactSystem
from sparselcp.linalg.matrices.base import Matrix

LARGEST_EXACT = 1000  # unknowns of a linear system that is solved exactly. Its time grows with their third power.

Numbers = Vector | Sequence[Fraction]


def rationals(vector: Numbers) -> list[Fraction]:
    return [Fraction(value) for value in (vector.tolist() if isinstance(vector, np.ndarray) else vector)]


def over_one_denominator(values: Numbers) -> tuple[list[int], int]:
    ratios = [value.as_integer_ratio() for value in (values.tolist() if isinstance(values, np.ndarray) else values)]
    common = math.lcm(*{denominator for _, denominator in ratios})
    return [numerator * (common // denominator) for numerator, denominator in ratios], common


def multiply_rows(A: sp.csr_array, x: Numbers) -> list[Fraction]:
    """Ax without rounding."""
    factors, common = over_one_denominator(x)
    starts = A.indptr.tolist()
    columns = A.indices.tolist()
    sums = []
    for begin, end in pairwise(starts):
        row, denominator = over_one_denominator(A.data[begin:end])
        total = sum(entry * factors[j] for entry, j in zip(row, columns[begin:end], strict=True))
        sums.append(Fraction(total, denominator * common))
    return sums


def multiply_add(M: Matrix, x: Numbers, q: Vector) -> list[Fraction]:
    """Mx + q without rounding."""
    if M.factored:
        M = M.factored
        rows = sp.hstack([M.J, sp.diags_array(M.factors.R, shape=(M.n, M.n))], format="csr")
        image = multiply_rows(rows, _solve_mass(M.H, multiply_rows(sp.csr_array(M.J.T), x)) + rationals(x))
    else:
        image = multiply_rows(M.csr, x)
    return [a + b for a, b in zip(image, rationals(q), strict=True)]


def exact_rank(A: Dense) -> int:
    return len(_system_of(A)[0].rows)


def _system_of(A: Dense) -> tuple[ExactSystem, Sequence[int]]:
    """With the factors that make its rows whole."""
    rows, scales = zip(*map(over_one_denominator, A), strict=True) if len(A) else ((), ())
    integers = np.array(rows, object).reshape(A.shape)
    system = ExactSystem(integers)
    for prime in PRIMES[1:] if len(system.rows) < min(A.shape) else ():  # a prime can divide a minor that is not zero
        system = max(system, ExactSystem(integers, prime), key=lambda each: len(each.rows))
    return system, scales


def solve_part(A: Dense, b: Sequence[Fraction]) -> list[Fraction]:
    """A solution of a largest nonsingular part of Ax = b, with 0 for the other unknowns. Earlier rows are preferred."""
    system, scales = _system_of(A)
    sides, common = over_one_denominator([b[i] * scales[i] for i in system.rows])
    x = [Fraction(0)] * A.shape[1]
    for j, value in zip(system.columns, system.solve(np.array(sides, object)), strict=True):
        x[j] = value / common
    return x


def _solve_mass(H: sp.csr_array, b: list[Fraction]) -> list[Fraction]:
    from scipy.sparse.csgraph import connected_components  # slow to import

    labels = connected_components(H, directed=False)[1]
    largest = np.bincount(labels).max(initial=0)
    if largest > LARGEST_EXACT:
        raise InputError(f"H couples {largest:,} unknowns, and exact arithmetic is limited to {LARGEST_EXACT:,}")
    v = [force / mass for force, mass in zip(b, rationals(H.diagonal()), strict=True)]
    for members in np.split(np.argsort(labels, kind="stable"), np.cumsum(np.bincount(labels))[:-1]):
        if len(members) > 1:
            for j, value in zip(
                members, solve_part(H[members][:, members].toarray(), [b[j] for j in members]), strict=True
            ):
                v[j] = value
    return v


def rounded(values: Iterable[Fraction]) -> Vector:
    """The nearest floats, infinite where there is none."""
    largest = Fraction(sys.float_info.max)
    return np.array([float(v) if abs(v) <= largest else math.inf if v > 0 else -math.inf for v in values], dtype=float)
