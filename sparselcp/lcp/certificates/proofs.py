"""The last word on a certificate, whoever made it.

The same lines run on floats or on rationals. Floats give way to rationals wherever they could overflow or underflow.
"""

import math
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from sparselcp.arrays import Vector
from sparselcp.data.result import Certificate, Status
from sparselcp.lcp.certificates import exact as rational
from sparselcp.lcp.certificates.witness import ENTRY_SLACK, MARGIN
from sparselcp.linalg.kernels.scaling import has_extremes
from sparselcp.linalg.matrices.base import Matrix
from sparselcp.run.problem import LCP
from sparselcp.thresholds import ROUNDING

SAFE = 1e90  # a product of three factors within this of 1 neither overflows nor underflows


class Finding(NamedTuple):
    flaw: str = ""  # empty if the certificate holds
    row: int | None = None
    violation: float | None = None
    exact: bool = False  # it holds with no slack, for M as stored


class Arithmetic:
    def __init__(self, exact: bool, *data: Vector) -> None:
        self._is_asked = exact
        self.exact = exact or any(has_extremes(part, SAFE) for part in data)

    def number(self, value: float) -> Any:
        return Fraction(value) if self.exact else value

    def vector(self, values: Vector) -> Any:
        return np.array(rational.rationals(values), object) if self.exact else values

    def slopes(self, M: Matrix, z: Vector) -> Any:
        return self.terms(M, z, transposed=True) if self.exact else M.slopes(z)

    def terms(self, M: Matrix, y: Vector, transposed: bool) -> Any:
        """My and |M||y|, or the same for Mᵀ."""
        if not self.exact:
            return M.terms(y, transposed=transposed)
        if not M.has_entries:  # it is symmetric, and gives a lower bound for |M||y|
            image, size = M.terms(y, transposed=True)
            product = rational.multiply_add(M, y, 0 * y) if self._is_asked else rational.rationals(image)
            return np.array([product, rational.rationals(size)], object)
        rows = M.csr.T.tocsr() if transposed else M.csr
        return np.array([rational.multiply_rows(rows, y), rational.multiply_rows(abs(rows), abs(y))], object)


def check_certificate(
    problem: LCP, status: Status, certificate: Certificate, allowances: Vector, exact: bool = False
) -> Finding:
    vector = certificate.vector
    if not np.isfinite(vector).all():
        return Finding("it is not finite", int(np.isfinite(vector).argmin()), math.inf)
    if problem.M.is_operator:
        return Finding("an operator's products cannot show whether it holds beyond their rounding errors")
    if not (problem.M.has_entries or np.isfinite(problem.M.terms(vector, transposed=True)).all()):
        return Finding("its product with M overflows")
    if status is Status.INFEASIBLE:
        data = vector, problem.M.values, problem.q, problem.lower, problem.upper, allowances
        return _infeasibility(problem, vector, allowances, Arithmetic(exact, *data))
    weight = certificate.kappa_max if status is Status.KAPPA_EXCEEDED else 0.0
    if weight is None or not 0 <= weight < math.inf:
        return Finding("it does not carry a finite kappa_max of at least 0")
    arithmetic = Arithmetic(exact, vector, problem.M.values, np.array([float(weight)]))
    return _witness(problem.M, certificate, status, weight, arithmetic)


def _infeasibility(problem: LCP, z: Vector, allowances: Vector, arithmetic: Arithmetic) -> Finding:
    misplaced = problem.forbids(z)
    if misplaced.any():
        return _worst("z has a sign that the bounds forbid", np.where(misplaced, abs(z), 0))
    is_soft = problem.M.is_soft & (z != 0)
    if is_soft.any():
        return _worst("z is not 0 where R is positive", np.where(is_soft, abs(z), 0))
    slope, size = arithmetic.slopes(problem.M, z)
    corner = np.where(slope > 0, problem.upper, problem.lower)
    rise = np.where(np.isinf(corner), abs(slope), 0)
    at_corner = slope * arithmetic.vector(np.where(np.isinf(corner), 0.0, corner))
    noise = arithmetic.vector(allowances) @ arithmetic.vector(abs(z))
    terms = np.concatenate([arithmetic.vector(problem.q) * arithmetic.vector(z), at_corner, [noise]])
    if arithmetic.exact and terms.sum() < 0 and not (rise > 0).any():
        return Finding(exact=True)
    steep = rise > arithmetic.number(ROUNDING) * size
    if steep.any():
        return _worst("Mᵀz rises towards an infinite bound", np.where(steep, rise, 0))
    if not terms.sum() < -arithmetic.number(MARGIN) * abs(terms).sum():
        where = "in the box and within atol" if allowances.any() else "in the box"
        return Finding(f"zᵀ(Mx + q) reaches {_rounded(terms.sum()):.3g} {where}, and must be clearly negative")
    return Finding()


def _witness(M: Matrix, certificate: Certificate, status: Status, kappa_max: float, arithmetic: Arithmetic) -> Finding:
    y = certificate.vector
    image, terms = arithmetic.terms(M, y, certificate.transposed)
    products = arithmetic.vector(y) * image
    size = arithmetic.vector(abs(y)) * terms
    total = products.sum()
    positive = products[products > 0].sum()
    offends = (y != 0) & (products >= 0)
    if status is Status.NOT_P0 and offends.any():
        i = int(offends.argmax())
        return Finding("the product y_i (My)_i is not negative", i, _rounded(products[i]))
    offends = products > arithmetic.number(ENTRY_SLACK) * size
    if status is Status.NOT_SUFFICIENT and offends.any():
        return _worst("the product y_i (My)_i is positive", np.where(offends, products, 0))
    if total < 0 and not total + 4 * arithmetic.number(kappa_max) * positive < 0:
        return Finding(f"it shows only kappa >= {_rounded(-total / (4 * positive)):.6g}")
    if arithmetic.exact and total < 0 and (status is Status.KAPPA_EXCEEDED or positive == 0):
        return Finding(exact=True)
    return Finding() if total < -arithmetic.number(MARGIN) * size.sum() else Finding("yᵀMy is not clearly negative")


def _worst(flaw: str, violations: Any) -> Finding:
    row = int(violations.argmax())
    return Finding(flaw, row, _rounded(violations[row]))


def _rounded(value: Any) -> float:
    return float(rational.rounded([Fraction(value)])[0])
