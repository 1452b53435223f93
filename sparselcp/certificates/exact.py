"""Rational arithmetic on floating-point data, each number taken exactly as stored."""

import math
import sys
from collections.abc import Iterable
from fractions import Fraction

import numpy as np
import scipy.sparse as sp

from sparselcp.arrays import Vector


def rationals(vector: Vector) -> list[Fraction]:
    return [Fraction(value) for value in vector.tolist()]


def multiply_add(M: sp.csr_array, x: Vector, q: Vector | None = None) -> list[Fraction]:
    """Mx + q without rounding."""
    factors = [value.as_integer_ratio() for value in x.tolist()]
    starts, columns, values = M.indptr.tolist(), M.indices.tolist(), M.data.tolist()
    sums = []
    for i, constant in enumerate([0.0] * M.shape[0] if q is None else q.tolist()):
        terms = [constant.as_integer_ratio()]
        for k in range(starts[i], starts[i + 1]):
            (a, b), (c, d) = values[k].as_integer_ratio(), factors[columns[k]]
            terms.append((a * c, b * d))
        common = max(denominator for _, denominator in terms)  # all are powers of two
        sums.append(Fraction(sum(numerator * (common // denominator) for numerator, denominator in terms), common))
    return sums


def rounded(values: Iterable[Fraction]) -> Vector:
    """The nearest floats, infinite where there is none."""
    largest = Fraction(sys.float_info.max)
    return np.array([float(v) if abs(v) <= largest else math.inf if v > 0 else -math.inf for v in values], dtype=float)
