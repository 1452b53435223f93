"""`verify`: checks a claim from the problem and the answer alone."""

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

import numpy as np
import scipy.sparse as sp

from sparselcp.arrays import Vector
from sparselcp.certificates import exact as rational
from sparselcp.certificates.infeasibility import InfeasibilityTest
from sparselcp.certificates.solution import SolutionTest, gauges_of, hides_in_rounding
from sparselcp.certificates.witness import ENTRY_SLACK, MARGIN, normalized
from sparselcp.errors import InputError
from sparselcp.options import check_tolerance
from sparselcp.problem import Problem, as_vector
from sparselcp.result import Status
from sparselcp.scaling import Scaling, equilibrate

_CLAIMS = {
    Status.INFEASIBLE: "the problem is infeasible",
    Status.NOT_P0: "M is not P0",
    Status.NOT_SUFFICIENT: "M is not sufficient",
    Status.KAPPA_EXCEEDED: "M is not P*({kappa_max:g})",
}


@dataclass(frozen=True)
class Verification:
    """The verdict on an answer. It is true if the claim holds."""

    ok: bool
    message: str
    status: Status  # the claim that was checked
    residual: float | None = None  # for a solution
    row: int | None = None  # where the claim fails, counted from 0
    violation: float | None = None  # and by how much, in the problem's own units
    exact: bool | None = None  # with exact=True: whether it holds with no tolerance or slack at all

    def __bool__(self) -> bool:
        return self.ok


def verify(problem: Problem, answer: Any, tol: float = 1e-8, exact: bool = False) -> Verification:
    """Check a result, or a bare x from any solver. With `exact`, the arithmetic is rational.

    >>> problem = Problem([[2, 1], [1, 2]], [-4, 1])
    >>> verify(problem, [2, 0], exact=True).exact, verify(problem, [2.5, 0]).row
    (True, 0)
    """
    if not isinstance(problem, Problem):
        raise InputError(f"verify needs a Problem, such as Problem(M, q), not {type(problem).__name__}")
    check_tolerance(tol)
    problem = Problem(problem.M, problem.q, problem.lower, problem.upper)  # its attributes may have been changed
    try:
        status = Status(getattr(answer, "status", Status.SOLVED))
    except ValueError:
        raise InputError(f"the answer's status {answer.status!r} is unknown; to check its x, pass x alone") from None
    with np.errstate(all="ignore"):
        if status is Status.SOLVED:
            return _solution(problem, as_vector(getattr(answer, "x", answer), problem.n, "x", nan=True), tol, exact)
        if status not in _CLAIMS:
            return Verification(False, f"The status {status} claims nothing. To check its x, pass x alone.", status)
        if (certificate := getattr(answer, "certificate", None)) is None:
            return Verification(False, f"The answer claims {status} but has no certificate.", status)
        vector = as_vector(certificate.vector, problem.n, "the certificate", nan=True)
        if not np.isfinite(vector).all():
            return _refuted(status, "it is not finite", int(np.isfinite(vector).argmin()), math.inf)
        if status is Status.INFEASIBLE:
            verdict = _infeasibility(problem, normalized(vector), abs(vector).max(initial=0), exact)
        else:
            M = sp.csr_array(problem.M.T) if certificate.transposed else problem.M
            verdict = _witness(M, normalized(vector), status, certificate.kappa_max, exact)
    if not verdict.ok:
        return verdict
    how = "exactly, for M as stored" if verdict.exact else f"for a matrix within {ENTRY_SLACK:g} of M, entry by entry"
    how += ", but not exactly for M as stored" if verdict.exact is False else ""
    return replace(verdict, message=f"The certificate proves that {_CLAIMS[status].format(kappa_max=certificate.kappa_max)}: it holds {how}.")


def _solution(problem: Problem, x: Vector, tol: float, exact: bool) -> Verification:
    status, inexact = Status.SOLVED, False if exact else None
    outside = np.where(np.isfinite(x), np.maximum(problem.lower - x, x - problem.upper), np.inf)
    if (outside > 0).any():
        i = int(outside.argmax())
        where = f"x[{i}] = {float(x[i])!r} is {outside[i]:.3g} outside its bounds [{problem.lower[i]:g}, {problem.upper[i]:g}]"
        return Verification(False, f"Not a solution: in row {i}, {where}.", status, math.inf, i, float(outside[i]), inexact)
    scaling = equilibrate(problem.M)
    test = SolutionTest(problem, gauges_of(problem.M, scaling))
    s, residual, i, growth = test.measure_exactly(x) if exact else test.measure(x, tol)
    if not residual <= tol:
        need = ">= 0" if x[i] == problem.lower[i] else "<= 0" if x[i] == problem.upper[i] else "0"
        message = (
            f"Not a solution: in row {i}, s = {s[i]:.3g} but must be {need} at x = {float(x[i])!r}. "
            f"The relative residual is {residual:.2e}, above tol = {tol:g}."
        )
        return Verification(False, message, status, residual, i, float(abs(s[i])), inexact)
    if hides_in_rounding(growth, tol) and InfeasibilityTest(problem, scaling, test.scaled_load).certify(x, insist=True):
        message = "Not a solution: x is so large that rounding hides its error, and its direction proves infeasibility."
        return Verification(False, message, status, residual, exact=inexact)
    message = f"x solves the problem: the relative residual is {residual:.2e}, within tol = {tol:g}."
    if not exact:
        return Verification(True, message, status, residual)
    perfect = not ((s > 0) & (x > problem.lower) | (s < 0) & (x < problem.upper)).any()
    message += " In rational arithmetic it is " + ("an exact solution." if perfect else "not an exact solution.")
    return Verification(True, message, status, residual, exact=perfect)


def _infeasibility(problem: Problem, z: Vector, largest: float, exact: bool) -> Verification:
    status, test = Status.INFEASIBLE, InfeasibilityTest(problem, Scaling(*np.ones((2, problem.n))), 1.0)
    unit = largest / abs(z).max() if largest else 1.0
    if (misplaced := test.misplaced(z)).any():
        i = int(misplaced.argmax())
        return _refuted(status, "z has a sign that the bounds forbid", i, abs(z[i]) * unit)
    reading, perfect = test.read(z), None
    if exact:
        slopes = rational.multiply_add(sp.csr_array(problem.M.T), z)
        corners = np.where([slope > 0 for slope in slopes], problem.upper, problem.lower)
        open_ended = np.isinf(corners)
        factors = [*zip(rational.rationals(problem.q), rational.rationals(z), strict=True)]
        factors += zip(slopes, rational.rationals(np.where(open_ended, 0.0, corners)), strict=True)
        value = sum((a * b for a, b in factors), Fraction())
        perfect = value < 0 and not any(slopes[i] for i in np.flatnonzero(open_ended))
        reading = reading._replace(slope=rational.rounded(slopes), open_ended=open_ended, value=rational.rounded([value])[0])
    if perfect or reading.proves(ENTRY_SLACK, MARGIN):
        return Verification(True, "", status, exact=perfect)
    rising = np.where(reading.open_ended, abs(reading.slope) - ENTRY_SLACK * reading.size, 0.0)
    if (rising > 0).any():
        i = int(rising.argmax())
        return _refuted(status, "Mᵀz rises towards an infinite bound", i, abs(reading.slope[i]) * unit)
    return _refuted(status, f"zᵀ(Mx + q) reaches {reading.value * unit:.3g} in the box, and must be clearly negative")


def _witness(M: sp.csr_array, y: Vector, status: Status, kappa_max: float | None, exact: bool) -> Verification:
    weight = 0.0
    if status is Status.KAPPA_EXCEEDED:
        if kappa_max is None or not 0 <= kappa_max < math.inf:
            return _refuted(status, "it does not carry a finite kappa_max of at least 0")
        weight = 4 * kappa_max
    products, size, perfect = y * (M @ y), abs(y) * (abs(M) @ abs(y)), None
    if exact:
        true = [a * b for a, b in zip(rational.rationals(y), rational.multiply_add(M, y), strict=True)]
        positive = sum(product for product in true if product > 0)
        perfect = sum(true) + Fraction(weight) * positive < 0 and (status is Status.KAPPA_EXCEEDED or positive == 0)
        perfect = perfect and (status is not Status.NOT_P0 or all(true[i] for i in np.flatnonzero(y)))
        products = rational.rounded(true)
    if perfect:
        return Verification(True, "", status, exact=True)
    offends = (y != 0) & (products >= 0) if status is Status.NOT_P0 else products > ENTRY_SLACK * size
    if status is not Status.KAPPA_EXCEEDED and offends.any():
        i = int(np.where(offends, products, -np.inf).argmax())
        return _refuted(status, "the product y_i (My)_i is not negative", i, products[i])
    if not products.sum() < -MARGIN * size.sum():
        return _refuted(status, "yᵀMy is not clearly negative")
    if not products.sum() + weight * products[products > 0].sum() < 0:
        return _refuted(status, f"it shows only kappa >= {-products.sum() / 4 / products[products > 0].sum():.6g}")
    return Verification(True, "", status, exact=perfect)


def _refuted(status: Status, reason: str, row: int | None = None, violation: float | None = None) -> Verification:
    place = "" if row is None else f" in row {row}, by {violation:.3g}"
    size = None if violation is None else float(violation)
    return Verification(False, f"The certificate does not prove {status}: {reason}{place}.", status, None, row, size)
