"""Exact solutions of linear systems with integer entries, from one inverse modulo a prime.

Dixon, "Exact solution of linear equations using p-adic expansions" (1982). Each step gives one more digit of the
solution in base p, and the fractions follow from enough digits by Euclid's algorithm. FLINT is only 1.3 to 4 times
as fast on these systems, which is not worth a dependency.
"""

import math
from fractions import Fraction
from typing import Any

import numpy as np
import scipy.sparse as sp

from sparselcp.arrays import Indices, Table

PRIMES = 33_554_393, 33_554_383, 33_554_371  # below 2^25, so that a sum of 8,000 products fits in 64 bits
LIMB_BITS = 24


class ExactSystem:
    """A matrix of Python integers. `rows` and `columns` are those of a largest nonsingular part."""

    def __init__(self, A: Any, prime: int = PRIMES[0]) -> None:
        self._prime = prime
        self.rows, self.columns, self._inverse = _invert((A % prime).astype(np.int64), prime)
        self._A = part = A[np.ix_(self.rows, self.columns)]
        # In limbs, a product needs machine integers alone until the last few sums.
        signs = np.sign(part).astype(np.int64)
        sizes = abs(part)
        self._limbs = []
        while sizes.any():
            self._limbs.append(sp.csr_array(signs * (sizes & (2**LIMB_BITS - 1)).astype(np.int64)))
            sizes = sizes >> LIMB_BITS

    def solve(self, b: Any) -> list[Fraction]:
        """The solution of the nonsingular part, for integers b that go with its rows."""
        p = self._prime
        remainder = b
        steps = 8
        expansion = np.zeros(len(b), object)
        modulus = 1
        while True:
            digits = []
            for _ in range(steps):
                digit = self._inverse @ (remainder % p).astype(np.int64) % p
                digits.append(digit)
                for place, limb in enumerate(self._limbs):
                    remainder = remainder - ((limb @ digit).astype(object) << LIMB_BITS * place)
                remainder //= p
            expansion = expansion + _joined(digits, p) * modulus
            modulus = modulus * p**steps
            found = _fractions(expansion, modulus)
            if found and self._holds(*found, b):
                return [Fraction(numerator, found[1]) for numerator in found[0]]
            steps += steps // 2

    def _holds(self, numerators: list[int], denominator: int, b: Any) -> bool:
        return all(
            sum(row[j] * numerators[j] for j in np.flatnonzero(row)) == side * denominator
            for row, side in zip(self._A, b, strict=True)
        )


def _invert(A: Table, p: int) -> tuple[Indices, Indices, Table]:
    """Gauss–Jordan exchanges modulo p, on the diagonal where they can be. Overwrites A."""
    is_open = np.ones(len(A), bool)
    rows = []
    columns = []
    for j in range(A.shape[1]):
        candidates = np.flatnonzero(is_open & (A[:, j] != 0))
        if not len(candidates):
            continue
        i = j if j in candidates else candidates[0]
        inverse = pow(int(A[i, j]), -1, p)
        factors = A[:, j].copy()
        A[:, j] = 0
        A[i, j] = 1
        factors[i] = 0
        is_open[i] = False
        A[i] = A[i] * inverse % p
        others = np.flatnonzero(factors)
        A[others] = (A[others] - factors[others, None] * A[i]) % p
        rows.append(i)
        columns.append(j)
    return np.array(rows, np.int64), np.array(columns, np.int64), A[np.ix_(rows, columns)]


def _joined(digits: list[Indices], p: int) -> Any:
    half = len(digits) // 2
    return _joined(digits[:half], p) + _joined(digits[half:], p) * p**half if half else digits[0].astype(object)


def _fractions(expansion: Any, modulus: int) -> tuple[list[int], int] | None:
    """Numerators and a common denominator that agree with the expansion, if there are any short enough to trust."""
    bound = math.isqrt(modulus >> 32)
    denominator = 1
    numerators: list[int] = []
    for value in expansion:
        scaled = value * denominator % modulus
        above = modulus
        numerator = scaled - modulus * (modulus - scaled <= bound)
        before = 0
        factor = 1
        while numerator > bound:
            quotient, rest = divmod(above, numerator)
            above, numerator = numerator, rest
            before, factor = factor, before - quotient * factor
        if abs(factor) > 1:
            numerators = [each * abs(factor) for each in numerators]
            denominator = denominator * abs(factor)
        if denominator > bound:
            return None
        numerators.append(numerator if factor > 0 else -numerator)
    return numerators, denominator
